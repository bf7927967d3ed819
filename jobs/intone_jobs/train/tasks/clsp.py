"""Train CLSP. A stage's loss says which of the paper's two stages it is, or the reader's."""

import contextlib
import itertools
import random
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch
from torch import Tensor

from intone_jobs.scoring.style_features import (
    CAPTION_FEATURES,
    SPEECH_FEATURES,
    compute_features,
    decode,
    features_of_caption,
)
from intone_kernels import info_nce, multi_positive_info_nce
from intone_models.bundles.card import read_model_config
from intone_models.bundles.hub import UntrustedCodeError
from intone_models.clsp import RELEASED
from intone_models.clsp import bundle as bundles
from intone_models.clsp.captions import FINE, GLOBAL
from intone_models.clsp.clips import Clip
from intone_models.clsp.config import ClspConfig
from intone_models.clsp.frozen import with_pins
from intone_models.clsp.instructions.examples import draw_example
from intone_models.clsp.model import Clsp
from intone_models.clsp.text_encoder import SmallTextEncoder
from intone_platform.data.sampling import DurationBuckets, Sampler
from intone_platform.data.shards import Row, Shards
from intone_platform.errors import UsageError
from intone_platform.training.recipe import DataConfig, Recipe, Stage
from intone_platform.training.task import Batch, ContrastiveTask, Pass, parts_of

_SINGLE, _MULTIPLE = "info_nce", "multi_positive"
_INSTRUCTIONS, _READER = "instructions", "instruction_reader"
_ENCODERS = ("speech_encoder", "text_encoder", _READER)
_OTHER_FINE = "other"
_ROWS_FOR_WORDS, _ROWS_FOR_STATISTICS, _SHARDS_FOR_STATISTICS = 20_000, 4096, 32


class ClspTask(ContrastiveTask):
    config_type = ClspConfig
    columns = ("audio", "pitch", "captions")
    loss_names = (_SINGLE, _MULTIPLE, _INSTRUCTIONS)
    # Its batches are large, and not sorted by length.
    window_batches = 8
    model: Clsp

    def __init__(self, config: ClspConfig) -> None:
        with _advice_on_trust():
            self.config, self.model = config, Clsp(config)
        self._trains_reader = False

    @classmethod
    def complete_config(cls, config: ClspConfig, shards: Shards) -> ClspConfig:
        with _advice_on_trust():
            return with_pins(config)

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        parent = bundles.read_style_card(bundle).model
        if parent.get(RELEASED):
            raise UsageError("the authors' released model can be used, but not trained further")
        if reader := parent.get(_READER):
            # Whether the model hears moods depends on this run's speech.
            parent[_READER] = {"rank": reader["rank"]}
        inherited = ("speech", "text", "dimensions", _READER)
        return settings | {key: parent[key] for key in inherited if key in parent}

    @staticmethod
    def usable(window: pa.Table) -> np.ndarray:
        return pc.list_value_length(window["captions"]).to_numpy() > 0

    def needs_weights(self, recipe: Recipe) -> set[str]:
        encoders = {"speech_encoder": self.config.speech, "text_encoder": self.config.text}
        pretrained = (part for part, side in encoders.items() if side.base and not side.frozen)
        return set(parts_of(self)) - {"temperature", *pretrained}

    def absent(self) -> tuple[set[str], set[str]]:
        parts = {"speech_head", _READER} - set(parts_of(self))
        return parts, {_INSTRUCTIONS} if _READER in parts else set()

    def contrasts(self, stage: Stage) -> bool:
        return _INSTRUCTIONS not in stage.losses

    def check(self, recipe: Recipe, shards: Shards) -> None:
        if any(len(stage.losses) > 1 or len(stage.optimisers) > 1 for stage in recipe.stages):
            raise UsageError("a CLSP stage has one optimiser, and one loss")
        if any((_READER in stage.parts) == self.contrasts(stage) for stage in recipe.stages):
            raise UsageError(f"the loss {_INSTRUCTIONS} trains the {_READER}, and no other does")
        speech = self.config.speech
        if recipe.engine.zero_stage == 3 and speech.base and not speech.frozen:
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

    def precompute(self, shards: Shards) -> Shards:
        is_frozen = self.config.speech.frozen or self.config.text.frozen
        return compute_features(shards, self.config) if is_frozen else shards

    def fit_to_corpus(self, shards: Shards, inherited: set[str]) -> None:
        sample = shards.subset("train", _SHARDS_FOR_STATISTICS)
        for part, column in (
            ("speech_encoder", SPEECH_FEATURES),
            ("text_encoder", CAPTION_FEATURES),
        ):
            if shards.present([column]) and part not in inherited:
                encoder = getattr(self.model, part)
                rows = itertools.islice(sample.rows("train", [column]), _ROWS_FOR_STATISTICS)
                encoder.fit(decode(b"".join(row[column] for row in rows), encoder.size))

    def reads(self, stage: Stage, shards: Shards) -> Sequence[str]:
        if not self.contrasts(stage):
            return ["captions"]
        return shards.present([*self.columns, SPEECH_FEATURES, CAPTION_FEATURES])

    def begin(self, stage: Stage, shards: Shards) -> None:
        self._trains_reader = not self.contrasts(stage)
        encoder = self.model.text_encoder
        if isinstance(encoder, SmallTextEncoder) and "text_encoder" in stage.parts:
            rows = itertools.islice(shards.rows("train", ["captions"]), _ROWS_FOR_WORDS)
            encoder.learn_words(caption["text"] for row in rows for caption in row["captions"])

    def sampler(self, stage: Stage, data: DataConfig) -> Sampler:
        return DurationBuckets(data.batch_size, data.batch_seconds, self.config.length_buckets)

    def collate(self, rows: list[Row]) -> Batch:
        """Without cached features, as in a dry run, a frozen encoder computes them here."""
        speech, text, reader = (getattr(self.model, part) for part in _ENCODERS)
        if self._trains_reader:
            # The reader learns from text alone, so a row gives only its random number.
            return reader.collate([draw_example(row["draw"]) for row in rows])
        if SPEECH_FEATURES in rows[0]:
            batch = {"features": decode(b"".join(r[SPEECH_FEATURES] for r in rows), speech.size)}
        else:
            batch = speech.collate([Clip.of_row(row) for row in rows])
        drawn = [_draw_captions(row) for row in rows]
        for name in drawn[0]:
            chosen = [(row, places[name]) for row, places in zip(rows, drawn, strict=True)]
            if CAPTION_FEATURES in rows[0]:
                parts = (features_of_caption(row, place) for row, place in chosen)
                texts = {"features": decode(b"".join(parts), text.size)}
            else:
                texts = text.collate([row["captions"][place]["text"] for row, place in chosen])
            batch |= {f"{name}.{key}": value for key, value in texts.items()}
        return batch

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        if self._trains_reader and (reader := self.model.instruction_reader):
            return {_INSTRUCTIONS: reader.losses(batch)}
        return super().losses(batch, turn)

    def embed(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        def text(name: str) -> Tensor:
            return self.model.embed_text(*(v for k, v in batch.items() if k.startswith(f"{name}.")))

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
        parent = read_model_config(bundle, bundles.read_style_card(bundle), ClspConfig)
        for ours, theirs in ((self.config.speech, parent.speech), (self.config.text, parent.text)):
            if ours.pin and theirs.pin and ours.pin.digest != theirs.pin.digest:
                raise UsageError(f"{ours.base} is not the encoder that --init was trained on")
        return bundles.load_weights(self.model, bundle, _READER) & set(parts_of(self))


@contextlib.contextmanager
def _advice_on_trust() -> Iterator[None]:
    try:
        yield
    except UntrustedCodeError as error:
        advice = "if you trust it, add --set model.trust_remote_code=true"
        raise UsageError(f"{error}; {advice}") from None


def _draw_captions(row: Row) -> dict[str, int]:
    """Places among the row's captions.

    Where a row lacks a kind, as FCaps-Emilia lacks global captions, the other stands in.
    """
    rng, kinds = random.Random(row.get("draw", 0)), [c["kind"] for c in row["captions"]]
    broad, fine = ([n for n, kind in enumerate(kinds) if kind == k] for k in (GLOBAL, FINE))
    first, *others = rng.sample(fine or broad, min(2, len(fine or broad)))
    other = others[0] if others else first
    return {FINE: first, _OTHER_FINE: other, GLOBAL: rng.choice(broad or [other])}
