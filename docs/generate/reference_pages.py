"""The generated pages, with the text that introduces each."""

from command_tables import command_sections
from key_tables import KeyTables
from markdown_text import code

from intone_jobs.cli.app import app
from intone_jobs.train.tasks import TASKS
from intone_platform.training.recipe import Recipe
from intone_serve.settings import Settings

_NOTICE = "<!-- `make docs` writes this page from the code. Edit the code, not the page. -->"

_COMMANDS = """\
# Commands

This page lists every command with its arguments and options, as `--help` does. A `REF` names a
model; [Tracking](tracking.md) explains its forms."""

_RECIPE_KEYS = """\
# Recipe keys

This page lists every key of a recipe, in the dotted form that `intone train --set` takes. `N`
stands for a position in a list, counted from 0, and `NAME` for a name that you choose. The defaults
apply to keys that a recipe leaves out; the shipped recipes set many of them.

[Training](training.md) explains how the keys work together, and describes `sweeps`."""

_SETTINGS = """\
# Service settings

This page lists every key under `args` in `serve.yaml`. `N` stands for a position in a list. An
entry of `models` may be just a REF, and any key that it leaves out comes from the section for its
kind of model. [Serving](serving.md) explains how to choose the values.

The environment variables of the service, and of every other command, are listed in
[Setup](../setup.md#settings)."""


def render_pages() -> dict[str, str]:
    """Each page's Markdown, by its file name in `docs/reference`."""
    pages = {
        "commands.md": [_COMMANDS, *command_sections(app)],
        "recipe-keys.md": [_RECIPE_KEYS, *_recipe_sections()],
        "settings.md": [_SETTINGS, KeyTables({"": Settings}).table("")],
    }
    return {name: "\n\n".join([_NOTICE, *blocks]) + "\n" for name, blocks in pages.items()}


def _recipe_sections() -> list[str]:
    blocks = ["## Keys of every recipe", KeyTables({"": Recipe}).table("")]
    models = KeyTables({name: task.config_type for name, task in TASKS.items()}, prefix="model.")
    for name, task in TASKS.items():
        losses = ", ".join(map(code, task.loss_names))
        blocks += [f"## Task {code(name)}", f"Losses: {losses}.", models.table(name)]
    return blocks
