"""A training job: what every worker is given, checked before any of them starts."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import ValidationError

from intone_platform.errors import UsageError
from intone_platform.recipe import Recipe
from intone_platform.sampling import Among, LengthBuckets, Sampler
from intone_platform.settings_files import invalid
from intone_platform.shards import Shards, Split
from intone_platform.streaming import Stream
from intone_platform.training.task import Task, parts_of


@dataclass(frozen=True)
class Job:
    task_type: type[Task]
    recipe: Recipe
    shards: Shards
    workers: int

    @classmethod
    def checked(cls, task_type: type[Task], recipe: Recipe, shards: Shards, workers: int) -> "Job":
        """Refuse what cannot train, and fill the model's defaults into the recipe."""
        try:
            model = task_type.config_type.model_validate(recipe.model).model_dump(mode="json")
        except ValidationError as error:
            raise invalid("recipe", error, "model") from None
        job = cls(task_type, recipe.model_copy(update={"model": model}), shards, workers)
        task = job.build_task()
        job = replace(job, recipe=job.recipe.without(*task.absent()))
        job._check_names(task)
        job._check_data()
        task.check(job.recipe, shards)
        return job

    def inheriting(self, task: Task, parts: set[str]) -> "Job":
        """The job of a run that starts with the trained weights of these parts."""
        recipe = self.recipe.without((), (), parts)
        trained = parts.union(*(stage.parts for stage in recipe.stages))
        if random := sorted(task.needs_weights() - trained):
            raise UsageError(
                f"no stage trains {', '.join(random)}, and no --init brings the weights. List "
                "each under an optimiser's parts, or take it out of the recipe's model"
            )
        return replace(self, recipe=recipe)

    def build_task(self) -> Task:
        return self.task_type(self.task_type.config_type.model_validate(self.recipe.model))

    def seed(self, *purpose: int) -> int:
        return int(np.random.SeedSequence([self.recipe.seed, *purpose]).generate_state(1)[0])

    def stream(self, split: Split, task: Task, stage: int) -> Stream:
        """Training uses the task's sampler. Any other split needs every row exactly once."""
        data = self.recipe.data
        sampler: Sampler = LengthBuckets(data.batch_size, data.batch_seconds)
        if split == "train":
            sampler = task.sampler(self.recipe.stages[stage], data)
        optional = self.shards.present(task.optional_columns)
        return Stream(
            self.shards,
            split,
            columns=tuple(dict.fromkeys(("id", "seconds", *task.columns, *optional))),
            sampler=Among(self.task_type.usable, sampler),
            seed=self.seed(stage),
            window_rows=max(data.window_rows, task.window_batches * data.batch_size),
            workers=self.workers,
            min_share=self.recipe.engine.accumulation,
            parallel_reads=data.parallel_reads,
        )

    def _check_names(self, task: Task) -> None:
        known = {"parts": list(parts_of(task)), "losses": self.task_type.loss_names}
        for stage in self.recipe.stages:
            for optimiser in stage.optimisers.values():
                for kind, names in known.items():
                    if unknown := [n for n in getattr(optimiser, kind) if n not in names]:
                        raise UsageError(
                            f"invalid recipe: stage {stage.name} names {', '.join(unknown)}, "
                            f"but the task's {kind} are {', '.join(names)}"
                        )

    def _check_data(self) -> None:
        manifest, recipe = self.shards.manifest, self.recipe
        self.shards.require(self.task_type.columns)
        if not (manifest.rows("train") and manifest.rows("validation")):
            raise UsageError(
                f"{self.shards.folder} is too small: training needs a minimum of 2 utterances "
                "with different transcripts, one to learn from and one to validate on"
            )
        if recipe.data.batch_size < self.workers * recipe.engine.accumulation:
            raise UsageError(
                f"data.batch_size ({recipe.data.batch_size}) counts the rows of a whole step, so "
                f"it cannot be less than workers ({self.workers}) × engine.accumulation "
                f"({recipe.engine.accumulation})"
            )
