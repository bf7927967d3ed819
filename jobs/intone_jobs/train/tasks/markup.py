"""Train a model that writes SSML: the cascade, the small tagger, or a baseline."""

import itertools
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
from torch import Tensor

from intone_models.bundles.card import Card, read_card
from intone_models.errors import InputError
from intone_models.markup import CASCADE, TAGGER
from intone_models.markup import bundle as bundles
from intone_models.markup.card import read_markup_card
from intone_models.markup.cascade import Cascade
from intone_models.markup.config import MarkupConfig
from intone_models.markup.network import MarkupNetwork
from intone_models.markup.passage import Passage
from intone_models.markup.quantised import four_bit_layers, unpack_gguf
from intone_platform.data.sampling import Batches, Sampler, sample_subset
from intone_platform.data.shards import Row, Shards
from intone_platform.errors import UsageError
from intone_platform.notices import notices
from intone_platform.storage.cache import cached_folder
from intone_platform.training.recipe import DataConfig, Recipe, Stage
from intone_platform.training.task import Batch, Pass, Task, parts_of

_ROWS_FOR_STATISTICS = 20_000
_AGAIN = "to add them, run `intone prepare` or `intone annotate` again with --overwrite"
_PARTS_BY_LABELS = {"prosody", "prosody_head", "prosody_layout", "raw_statistics"}


@dataclass(frozen=True)
class Bootstrap:
    """Repeats each row a Poisson number of times, which is how a stream is resampled."""

    sampler: Sampler
    number: int

    def __call__(self, window: pa.Table, rng: np.random.Generator) -> Batches:
        seeds = ([self.number, zlib.crc32(name.encode())] for name in window["id"].to_pylist())
        rows = np.repeat(
            np.arange(len(window)), [np.random.default_rng(s).poisson() for s in seeds]
        )
        return sample_subset(rows, self.sampler, window, rng)


class MarkupTask(Task):
    kind: ClassVar[str]
    columns, optional_columns = ("text", "phrases"), ("log_ratios",)
    model: MarkupNetwork

    def __init__(self, config: MarkupConfig) -> None:
        self.config = config
        if (base := getattr(config, "base", "")).lower().endswith(".gguf"):
            config = config.model_copy(update={"base": str(_unpacked(Path(base)))})
        self.model = bundles.NETWORKS[self.kind](config)

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        card = read_markup_card(bundle)
        if (cls.kind, card.kind) == (CASCADE, TAGGER):
            return settings | {"tagger": card.model}
        if card.kind != cls.kind:
            raise InputError(f"{bundle} holds a {card.kind!r} model, and not a {cls.kind!r}")
        return settings | card.model | {"labels": settings.get("labels", "paper")}

    @classmethod
    def complete_config(cls, config: MarkupConfig, shards: Shards) -> MarkupConfig:
        if config.labels == "auto" and not shards.present(["log_ratios"]):
            if shards.present(["phrases"]):
                notices.info(f"These shards have no raw labels, so it learns the paper's; {_AGAIN}")
            return config.model_copy(update={"labels": "paper", "against_voice": False})
        if config.labels == "paper":
            return config
        shards.require(cls.columns)
        if not shards.present(["log_ratios"]):
            raise UsageError(f"model.labels is raw, but the shards have no log_ratios; {_AGAIN}")
        against_voice = bool(shards.present(["measures"]))
        return config.model_copy(update={"labels": "raw", "against_voice": against_voice})

    def needs_weights(self, recipe: Recipe) -> set[str]:
        return set(parts_of(self)) - {"encoder"}

    def begin(self, stage: Stage, shards: Shards) -> None:
        if "tagger" in stage.parts:
            raise UsageError(
                "a cascade's tagger stays frozen; train it with the recipe ssml-tagger"
            )
        if getattr(self.config, "recompute", False) and len(stage.losses) > 1:
            raise UsageError("with model.recompute, each adapter needs a stage of its own")
        rows = itertools.islice(
            shards.rows("train", self.reads(stage, shards)), _ROWS_FOR_STATISTICS
        )
        self.model.fit_statistics(list(map(Passage.of_row, rows)))

    def sampler(self, stage: Stage, data: DataConfig) -> Sampler:
        sampler = super().sampler(stage, data)
        return Bootstrap(sampler, self.config.bootstrap) if self.config.bootstrap else sampler

    def collate(self, rows: list[Row]) -> Batch:
        return self.model.collate(list(map(Passage.of_row, rows)))

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        return self.model.losses(batch, turn.wanted)

    def tags(self) -> dict[str, str]:
        if not isinstance(self.model, Cascade):
            return {}
        return {"intone.nf4_layers": str(len(four_bit_layers(self.model.language_model.base)))}

    def export(self, bundle: Path, shards: Shards) -> None:
        languages = [code for code, _ in shards.speakers.languages.most_common()]
        bundles.write_bundle(bundle, self.kind, self.config, self.model, languages)

    def load(self, bundle: Path) -> set[str]:
        if isinstance(self.model, Cascade) and read_card(bundle).kind == TAGGER:
            if self.model.tagger is None:
                raise UsageError("--init names a tagger, but model.tagger is set to none")
            if _load_what_fits(self.model.tagger, bundle):
                notices.warning(
                    "model.tagger.labels differs from --init's, so only its breaks load"
                )
            return {"tagger"}
        return set(parts_of(self)) - _load_what_fits(self.model, bundle)


def _is_raw(card: Card) -> bool:
    return card.model.get("labels") == "raw"


def _load_what_fits(network: MarkupNetwork, bundle: Path) -> set[str]:
    """Returns the parts that are left out, as they learnt the other kind of labels."""
    unfit = set() if _is_raw(read_card(bundle)) == network.config.is_raw else _PARTS_BY_LABELS
    bundles.load_weights(network, bundle, unfit)
    return unfit


def _unpacked(gguf: Path) -> Path:
    """The model as a folder. It is cached, since a run builds its task several times."""
    if not gguf.is_file():
        raise InputError(f"the language model {gguf} does not exist")
    identity = repr((gguf.resolve(), gguf.stat().st_size, gguf.stat().st_mtime_ns))
    return cached_folder("language-models", identity, lambda folder: unpack_gguf(gguf, folder))


def markup_task(kind: str) -> type[Task]:
    network = bundles.NETWORKS[kind]
    attributes = {
        "kind": kind,
        "config_type": network.config_type,
        "loss_names": network.loss_names,
    }
    return type(f"{network.__name__}Task", (MarkupTask,), attributes)
