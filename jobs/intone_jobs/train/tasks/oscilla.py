"""Train OscillaTTS."""

import copy
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from intone_jobs.train.tasks.reference_clips import ReferenceClips
from intone_jobs.train.tasks.samples import alignment_picture, speech_samples
from intone_jobs.train.tasks.voices import compute_voices, copy_with_parts
from intone_kernels import backend_for
from intone_models.audio import HOP
from intone_models.errors import InputError
from intone_models.layers.activation import advance_handover
from intone_models.layers.masking import pad_rows
from intone_models.oscilla import STYLE_ENCODERS
from intone_models.oscilla.batch import COLUMNS, FRAME_MULTIPLE, collate, spelt_phonemes
from intone_models.oscilla.bundle import write_bundle
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.losses import LOSSES, STYLE_LOSSES, OscillaLosses, absent_losses
from intone_models.oscilla.model import OscillaTts
from intone_models.oscilla.torch_engine import speak
from intone_models.oscilla.training_forward import TrainingForward
from intone_models.oscilla.warm_start import (
    finalise_handover,
    warm_start_settings,
    warm_start_weights,
)
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.text.phonemised import Sentence
from intone_models.text.symbols import BOUNDARY
from intone_platform.data.shards import Row, Shards
from intone_platform.training.recipe import Recipe, Stage
from intone_platform.training.task import Batch, Pass, Task

_OPTIONAL_PARTS = (
    *("bert", "bert_projection", "prosodic_style_encoder", "text_style", "diffusion"),
    *("pitch_extractor", "period_discriminator", "spectral_discriminator"),
    *("speech_lm_discriminator", "aligner"),
)


class OscillaTask(Task):
    config_type = OscillaConfig
    columns = (*COLUMNS, "speaker")
    optional_columns = ("emotion",)
    loss_names = LOSSES
    reads_speakers = True
    model: OscillaTts

    def __init__(self, config: OscillaConfig) -> None:
        self.has_teacher = config.objective.durations == "teacher"
        if config.style_encoder is None or not (config.aligner_channels or self.has_teacher):
            raise InputError("training needs model.style_encoder and model.aligner_channels")
        self.model = OscillaTts(config)
        self.criterion = OscillaLosses(config)
        self.references: ReferenceClips | None = None
        self.trains_generator = False

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        return warm_start_settings(settings, bundle)

    def absent(self) -> tuple[set[str], set[str]]:
        parts = {part for part in _OPTIONAL_PARTS if getattr(self.model, part) is None}
        return parts, absent_losses(self.model)

    def needs_weights(self, recipe: Recipe) -> set[str]:
        return set(_OPTIONAL_PARTS) - self.absent()[0]

    def check(self, recipe: Recipe, shards: Shards) -> None:
        shards.require(["durations"] * self.has_teacher)
        config = self.model.config
        unseen = {config.default_voice, *config.unemphasised_voices} - {None}
        rows = shards.rows("train", ["speaker"])
        while unseen and (row := next(rows, None)):
            unseen.discard(row["speaker"])
        if unseen:
            raise InputError(
                f"model.default_voice or model.unemphasised_voices names {unseen.pop()!r}, "
                "who speaks no training row"
            )

    def reads(self, stage: Stage, shards: Shards) -> Sequence[str]:
        return (*super().reads(stage, shards), *["durations"] * self.has_teacher)

    def begin(self, stage: Stage, shards: Shards) -> None:
        self.trains_generator = "generator" in stage.parts
        if stage.losses & set(STYLE_LOSSES):
            mel = copy.deepcopy(self.model.mel).cpu()
            self.references = ReferenceClips(shards, lambda x: mel(torch.from_numpy(x)[None])[0].T)

    def collate(self, rows: list[Row]) -> Batch:
        references = self.references.collate(rows) if self.references else {}
        return collate(rows, self.model.config) | references

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        if turn.optimiser and self.trains_generator:
            advance_handover(
                self.model.generator, (turn.step + 1) / self.model.config.handover.steps
            )
        return self.criterion.to(self.device)(self.model, batch, turn.wanted, turn.shared)

    @property
    def device(self) -> torch.device:
        return self.model.mel.window.device

    def tags(self) -> dict[str, str]:
        return {"intone.kernels": backend_for(self.device)}

    def samples(self, rows: list[Row]) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        for number, row in enumerate(rows):
            forward = self._forward_row(row)
            sentence = Sentence.plain(row["phonemes"], row["language"])
            audio = speak(
                self.model, sentence, forward.style, SynthesisOptions("", style="voice")
            ).samples
            files |= speech_samples(number, row, audio, "from text")
            if not self.has_teacher:
                files[f"{number}-alignment.png"] = self._alignment_picture(row, forward)
        return files

    def _alignment_picture(self, row: Row, forward: TrainingForward) -> bytes:
        (durations, scores, _), tokens = forward.alignment, int(forward.token_lengths)
        symbols = BOUNDARY + spelt_phonemes(row, self.model.config) + BOUNDARY
        scores = scores[0, : int(forward.slots), :tokens]
        return alignment_picture(row["id"], symbols[:tokens], scores, durations[0, :tokens])

    def export(self, bundle: Path, shards: Shards) -> None:
        encoders = copy_with_parts(self.model.eval(), ("mel", *STYLE_ENCODERS))
        speakers, styles = compute_voices(shards, functools.partial(_styles_of, encoders))
        speakers.sort(key=lambda speaker: speaker.name != self.model.config.default_voice)
        with torch.no_grad():
            write_bundle(bundle, *finalise_handover(self.model), speakers, styles)

    def load(self, bundle: Path) -> set[str]:
        return warm_start_weights(self.model, bundle)

    def _forward_row(self, row: Row) -> TrainingForward:
        batch = collate([row], self.model.config)
        return TrainingForward(
            self.model, {key: value.to(self.device) for key, value in batch.items()}
        )


def _styles_of(model: OscillaTts, clips: Sequence[np.ndarray]) -> Tensor:
    lengths = torch.tensor([len(clip) // HOP for clip in clips])
    return model.encode_style(model.mel(pad_rows(clips, FRAME_MULTIPLE * HOP)), lengths)
