"""A training job: what every worker is given, checked before any of them starts."""

from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import ValidationError

from intone_platform.data.quality import QualityBand, quality_column
from intone_platform.data.sampling import FilteredSampler, LengthBuckets, Sampler
from intone_platform.data.shards import Shards, Split
from intone_platform.data.streaming import Stream
from intone_platform.errors import UsageError
from intone_platform.settings_files import invalid
from intone_platform.storage.driver_files import with_local_copies
from intone_platform.training.recipe import Recipe
from intone_platform.training.task import Task, parts_of

RESTARTS = 5


@dataclass(frozen=True)
class Job:
    task_type: type[Task]
    recipe: Recipe
    shards: Shards
    workers: int
    # An elastic run trains on as few workers as this.
    min_workers: int | None = None
    # How often in a row lost workers are replaced, with no new checkpoint between.
    restarts: int = RESTARTS
    # A `label_selector` for the nodes that see the shards.
    nodes: dict[str, str] = field(default_factory=dict)

    @classmethod
    def checked(cls, task_type: type[Task], recipe: Recipe, shards: Shards, workers: int) -> "Job":
        """Refuse what cannot train, and fill the model's defaults into the recipe."""
        try:
            config = task_type.config_type.model_validate(recipe.model)
        except ValidationError as error:
            raise invalid("recipe", error, "model") from None
        model = task_type.complete_config(config, shards).model_dump(mode="json")
        job = cls(task_type, recipe.model_copy(update={"model": model}), shards, workers)
        task = job.build_task()
        job = replace(job, recipe=job.recipe.without(*task.absent()))
        job._check_names(task)
        job._check_data()
        task.check(job.recipe, shards)
        return job

    def with_warm_start(self, task: Task, parts: set[str]) -> "Job":
        """The job of a run that is warm-started with the weights of these parts."""
        recipe = self.recipe.without((), (), parts)
        trained = parts.union(*(stage.parts for stage in recipe.stages))
        if untrained := sorted(task.needs_weights(recipe) - trained):
            raise UsageError(
                f"no stage trains {', '.join(untrained)}, and no --init brings the weights. List "
                "each under an optimiser's parts, or take it out of the recipe's model"
            )
        return replace(self, recipe=recipe)

    @property
    def quality_column(self) -> str | None:
        """The column that ranks the rows, if any stage chooses them by quality."""
        return quality_column(self.shards) if any(s.quality for s in self.recipe.stages) else None

    def build_task(self) -> Task:
        settings = with_local_copies(self.recipe.model)
        return self.task_type(self.task_type.config_type.model_validate(settings))

    def seed(self, *purpose: int) -> int:
        return int(np.random.SeedSequence([self.recipe.seed, *purpose]).generate_state(1)[0])

    def stream(self, split: Split, task: Task, stage: int) -> Stream:
        """Training uses the task's sampler. Another split has each row of some shards once."""
        data = self.recipe.data_of(stage_config := self.recipe.stages[stage])
        sampler: Sampler = LengthBuckets(data.batch_size, data.batch_seconds)
        columns = ["id", "seconds", *task.reads(stage_config, self.shards)]
        if split == "train":
            sampler = task.sampler(stage_config, data)
            if stage_config.quality:
                band = QualityBand.of(self.shards, stage_config.quality)
                sampler, columns = FilteredSampler(band, sampler), [*columns, band.column]
        # Only if it is overridden: a reference to the task makes every read task import PyTorch.
        if self.task_type.usable is not Task.usable:
            sampler = FilteredSampler(self.task_type.usable, sampler)
        return Stream(
            self.shards if split == "train" else self.shards.subset(split, data.validation_shards),
            split,
            columns=tuple(dict.fromkeys(columns)),
            sampler=sampler,
            seed=self.seed(stage),
            window_rows=max(data.window_rows, task.window_batches * data.batch_size),
            workers=self.workers,
            micro_batches=self.recipe.engine.accumulation,
            parallel_reads=data.parallel_reads,
            nodes=self.nodes,
        )

    def _check_names(self, task: Task) -> None:
        known = {"parts": list(parts_of(task)), "losses": self.task_type.loss_names}
        for stage in self.recipe.stages:
            if unknown := [
                name for name in stage.frozen_if_inherited if name not in known["parts"]
            ]:
                raise UsageError(
                    f"invalid recipe: stage {stage.name} would freeze {', '.join(unknown)}, but "
                    f"the task's parts are {', '.join(known['parts'])}"
                )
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
        for ranks in {stage.quality for stage in recipe.stages if stage.quality}:
            QualityBand.of(self.shards, ranks)
        size = min(recipe.data_of(stage).batch_size for stage in recipe.stages)
        if size < self.workers * recipe.engine.accumulation:
            raise UsageError(
                f"data.batch_size ({size}) counts the rows of a whole step, so "
                f"it cannot be less than workers ({self.workers}) × engine.accumulation "
                f"({recipe.engine.accumulation})"
            )
