"""Train OscillaTTS."""

import copy
from collections import defaultdict
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from intone_jobs.tasks.pictures import alignment_picture, spectrogram_picture
from intone_jobs.tasks.reference_clips import GROUP, ReferenceClips
from intone_kernels import backend_for
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.write import encode_audio
from intone_models.bundle import Speaker
from intone_models.errors import InputError
from intone_models.layers.activation import hand_over
from intone_models.oscilla.batch import COLUMNS, collate, spelt_phonemes
from intone_models.oscilla.bundle import StyleName, write_bundle
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.inheritance import inherit_settings, inherit_weights, settle_activation
from intone_models.oscilla.losses import LOSSES, STYLE_LOSSES, OscillaLosses, absent_losses
from intone_models.oscilla.model import OscillaTts
from intone_models.oscilla.rehearsal import Rehearsal
from intone_models.oscilla.synthesiser import speak
from intone_models.speech import Delivery
from intone_models.text.script import Sentence
from intone_models.text.symbols import BOUNDARY
from intone_platform.recipe import Stage
from intone_platform.shards import Row, Shards
from intone_platform.training.task import Batch, Pass, Task

_CLIPS_FOR_A_STYLE = 64
_OPTIONAL_PARTS = (
    *("bert", "bert_projection", "prosodic_style_encoder", "text_style", "diffusion"),
    *("pitch_extractor", "period_discriminator", "spectral_discriminator"),
    "speech_lm_discriminator",
)


class OscillaTask(Task):
    config_type = OscillaConfig
    columns = (*COLUMNS, "speaker")
    optional_columns = ("emotion",)
    loss_names = LOSSES
    model: OscillaTts

    def __init__(self, config: OscillaConfig) -> None:
        if config.style_encoder is None or config.aligner_channels is None:
            raise InputError("training needs model.style_encoder and model.aligner_channels")
        self.model = OscillaTts(config)
        self.criterion = OscillaLosses(config)
        self.references: ReferenceClips | None = None
        self.trains_generator = False

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        return inherit_settings(settings, bundle)

    def absent(self) -> tuple[set[str], set[str]]:
        return set(_OPTIONAL_PARTS) - self.needs_weights(), absent_losses(self.model)

    def needs_weights(self) -> set[str]:
        return {part for part in _OPTIONAL_PARTS if getattr(self.model, part) is not None}

    def begin(self, stage: Stage, shards: Shards) -> None:
        self.trains_generator = "generator" in stage.parts
        if stage.losses & set(STYLE_LOSSES):
            self.references = ReferenceClips(shards, copy.deepcopy(self.model.mel).cpu())

    def collate(self, rows: list[Row]) -> Batch:
        references = self.references.collate(rows) if self.references else {}
        return collate(rows, self.model.config) | references

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        if turn.optimiser and self.trains_generator:
            hand_over(self.model.generator, (turn.step + 1) / self.model.config.handover.steps)
        return self.criterion.to(self.device)(self.model, batch, turn.wanted, turn.shared)

    @property
    def device(self) -> torch.device:
        return self.model.mel.window.device

    def tags(self) -> dict[str, str]:
        return {"intone.kernels": backend_for(self.device)}

    def samples(self, rows: list[Row]) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        for number, row in enumerate(rows):
            run, sentence = self._listen(row), Sentence.plain(row["phonemes"], row["language"])
            made = speak(self.model, sentence, run.style, Delivery("", style="voice")).samples
            durations, scores, _ = run.alignment
            tokens = int(run.token_lengths)
            mels = {
                "recording": run.mel[0, :, : int(run.frame_lengths)],
                "from text": self.model.mel(torch.from_numpy(made)[None].to(self.device))[0],
            }
            symbols = BOUNDARY + spelt_phonemes(row, self.model.config) + BOUNDARY
            files |= {
                f"{number}-recording.flac": row["audio"],
                f"{number}-synthesis.wav": encode_audio(made, SAMPLE_RATE, "wav"),
                f"{number}-spectrogram.png": spectrogram_picture(row["id"], mels),
                f"{number}-alignment.png": alignment_picture(
                    row["id"],
                    symbols[:tokens],
                    scores[0, : int(run.slots), :tokens],
                    durations[0, :tokens],
                ),
            }
        return files

    @torch.no_grad()
    def export(self, bundle: Path, shards: Shards) -> None:
        """Each speaker becomes a voice, with a mean style for itself and for each emotion."""
        self.model.eval()
        heard: dict[StyleName, list[Tensor]] = defaultdict(list)
        languages: dict[str, str] = {}
        for row in shards.sample_groups(shards.present(GROUP), _CLIPS_FOR_A_STYLE, COLUMNS):
            style = self._listen(row).style[0]
            for emotion in {None, row.get("emotion") or None}:
                heard[row["speaker"], emotion].append(style)
            languages.setdefault(row["speaker"], row["language"])
        styles = {name: torch.stack(clips).mean(0) for name, clips in heard.items()}
        speakers = {
            name: Speaker(name=name, language=languages[name]) for name in sorted(languages)
        }
        for name, emotion in sorted((name, emotion) for name, emotion in styles if emotion):
            speakers[name].emotions.append(emotion)
            if emotion == "neutral":
                styles[name, None] = styles[name, emotion]
        write_bundle(bundle, *settle_activation(self.model), list(speakers.values()), styles)

    def load(self, bundle: Path) -> set[str]:
        return inherit_weights(self.model, bundle)

    def _listen(self, row: Row) -> Rehearsal:
        batch = collate([row], self.model.config)
        return Rehearsal(self.model, {key: value.to(self.device) for key, value in batch.items()})
