"""Put a recipe, its task and shards together as a training run."""

from collections.abc import Sequence
from pathlib import Path

from intone_jobs.tasks import TASKS
from intone_platform.errors import UsageError
from intone_platform.recipe import load_recipe
from intone_platform.shards import Shards
from intone_platform.training.job import Job

_RECIPES = Path(__file__).parent / "recipes"


def find_recipe(name: str) -> Path:
    """A shipped recipe by name, or else a YAML file."""
    shipped = {path.stem: path for path in sorted(_RECIPES.glob("*.yaml"))}
    path = shipped.get(name, Path(name))
    if not path.is_file():
        raise UsageError(f"{name!r} is neither a file nor one of the recipes: {', '.join(shipped)}")
    return path


def plan_job(
    recipe_name: str,
    data: Path,
    workers: int = 1,
    overrides: Sequence[str] = (),
    steps: int | None = None,
) -> Job:
    recipe = load_recipe(find_recipe(recipe_name), overrides)
    if recipe.task not in TASKS:
        raise UsageError(f"invalid recipe: task must be one of {', '.join(TASKS)}")
    capped = recipe.capped(steps) if steps else recipe
    return Job.checked(TASKS[recipe.task], capped, Shards.open(data), workers)
