"""Train CLSP. A stage's loss says which of the paper's two stages it is."""

import itertools
import random
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch
from torch import Tensor

from intone_kernels import info_nce, multi_positive_info_nce
from intone_models.bundles.hub import UntrustedCodeError
from intone_models.clsp import bundle as bundles
from intone_models.clsp.captions import FINE, GLOBAL, texts_of
from intone_models.clsp.clips import Clip
from intone_models.clsp.config import ClspConfig
from intone_models.clsp.model import Clsp
from intone_models.clsp.text_encoder import SmallTextEncoder
from intone_platform.data.sampling import DurationBuckets, Sampler
from intone_platform.data.shards import Row, Shards
from intone_platform.errors import UsageError
from intone_platform.training.recipe import DataConfig, Recipe, Stage
from intone_platform.training.task import Batch, ContrastiveTask, Pass, parts_of

_SINGLE, _MULTIPLE = "info_nce", "multi_positive"
_OTHER_FINE = "other"
_ROWS_FOR_WORDS = 20_000


class ClspTask(ContrastiveTask):
    config_type = ClspConfig
    columns = ("audio", "pitch", "captions")
    loss_names = (_SINGLE, _MULTIPLE)
    # Its batches are large, and not sorted by length.
    window_batches = 8
    model: Clsp

    def __init__(self, config: ClspConfig) -> None:
        try:
            self.config, self.model = config, Clsp(config)
        except UntrustedCodeError as error:
            advice = "if you trust it, add --set model.trust_remote_code=true"
            raise UsageError(f"{error}; {advice}") from None

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        parent = bundles.read_style_card(bundle).model
        return settings | {k: parent[k] for k in ("speech", "text", "dimensions") if k in parent}

    @staticmethod
    def usable(window: pa.Table) -> np.ndarray:
        return pc.list_value_length(window["captions"]).to_numpy() > 0

    def needs_weights(self, recipe: Recipe) -> set[str]:
        sides = (side for side in ("speech", "text") if getattr(self.config, side).base)
        return set(parts_of(self)) - {"temperature", *(f"{side}_encoder" for side in sides)}

    def check(self, recipe: Recipe, shards: Shards) -> None:
        if any(len(stage.losses) > 1 or len(stage.optimisers) > 1 for stage in recipe.stages):
            raise UsageError(f"a CLSP stage has one optimiser, with {_SINGLE} or {_MULTIPLE}")
        if recipe.engine.zero_stage == 3 and self.config.speech.base:
            raise UsageError(
                "a pretrained speech encoder may run clip by clip, and ZeRO-3 needs every worker "
                "to make the same calls; use a lower engine.zero_stage"
            )
        if recipe.data.batch_size < 2:
            raise UsageError("a contrastive loss needs a data.batch_size of at least 2")
        for split, least in (("train", 2), ("validation", 1)):
            rows = (row for row in shards.rows(split, ["captions"]) if row["captions"])  # type: ignore[arg-type]
            if len(list(itertools.islice(rows, least))) < least:
                raise UsageError(
                    f"{shards.folder} is too small: CLSP needs a minimum of 2 captioned utterances "
                    "to learn from and 1 to validate on"
                )

    def begin(self, stage: Stage, shards: Shards) -> None:
        encoder = self.model.text_encoder
        if isinstance(encoder, SmallTextEncoder) and "text_encoder" in stage.parts:
            rows = itertools.islice(shards.rows("train", ["captions"]), _ROWS_FOR_WORDS)
            encoder.learn_words(caption["text"] for row in rows for caption in row["captions"])

    def sampler(self, stage: Stage, data: DataConfig) -> Sampler:
        return DurationBuckets(data.batch_size, data.batch_seconds, self.config.length_buckets)

    def collate(self, rows: list[Row]) -> Batch:
        batch = self.model.speech_encoder.collate([Clip.of_row(row) for row in rows])
        drawn = [_draw_captions(row) for row in rows]
        for name in drawn[0]:
            texts = self.model.text_encoder.collate([captions[name] for captions in drawn])
            batch |= {f"{name}.{key}": value for key, value in texts.items()}
        return batch

    def embed(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        def text(name: str) -> Tensor:
            return self.model.embed_text(batch[f"{name}.tokens"], batch[f"{name}.mask"])

        embeddings = {"speech": self.model.embed_speech(batch), "fine": text(FINE)}
        if _MULTIPLE in turn.wanted:
            embeddings["paired"] = text(GLOBAL if self.is_task_one(turn) else _OTHER_FINE)
        return embeddings | {"scale": self.model.temperature()}

    def is_task_one(self, turn: Pass) -> bool:
        """Whether this step uses a global caption. Validation always does, to stay comparable."""
        probability = self.config.schedule.probability(turn.step)
        return turn.optimiser is None or random.Random(turn.seed).random() < probability

    def contrast(self, embeddings: dict[str, Tensor], turn: Pass) -> dict[str, Tensor]:
        speech, fine, scale = (embeddings[name] for name in ("speech", "fine", "scale"))
        if _MULTIPLE not in turn.wanted:
            return {_SINGLE: info_nce(speech, fine, scale), "scale": scale}
        both = torch.cat([embeddings["paired"], fine])
        return {
            _MULTIPLE: multi_positive_info_nce(speech, both, scale, self.config.weight),
            "scale": scale,
            "task_one": scale.new_full((), float(self.is_task_one(turn))),
        }

    def export(self, bundle: Path, shards: Shards) -> None:
        bundles.write_bundle(bundle, self.model)

    def load(self, bundle: Path) -> set[str]:
        bundles.load_weights(self.model, bundle)
        return set(parts_of(self))


def _draw_captions(row: Row) -> dict[str, str]:
    """Where a row lacks a kind, as FCaps-Emilia lacks global captions, the other stands in."""
    rng = random.Random(row.get("draw", 0))
    global_texts, fine = texts_of(row, GLOBAL), texts_of(row, FINE)
    first, *others = rng.sample(fine or global_texts, min(2, len(fine or global_texts)))
    other = others[0] if others else first
    return {FINE: first, _OTHER_FINE: other, GLOBAL: rng.choice(global_texts or [other])}
