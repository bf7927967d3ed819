"""Train or fine-tune a vocoder: BigVGAN, or the source-filter generator."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import soxr
import torch
from torch import Tensor, nn

from intone_jobs.train.tasks.samples import speech_samples
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.distances import FlatnessDistance, MelDistance
from intone_models.audio.pitch import pitch_at
from intone_models.audio.read import decode_flac
from intone_models.bundles.card import WEIGHTS
from intone_models.bundles.weights import DISCRIMINATORS, load_parts, read_tensors, select_parts
from intone_models.discriminators.losses import GAN_LOSSES, gan_losses
from intone_models.errors import InputError
from intone_models.layers.activation import advance_handover, as_previous
from intone_models.layers.activation_handover import with_previous_activation
from intone_models.vocoders.bigvgan import BigVgan, build_generator
from intone_models.vocoders.bundle import (
    analyse,
    check_same_mel,
    read_config,
    to_mel_rate,
    write_bundle,
)
from intone_models.vocoders.config import BigVganConfig
from intone_models.vocoders.source_filter import SourceFilterVocoder
from intone_platform.data.shards import Row, Shards
from intone_platform.errors import UsageError
from intone_platform.training.recipe import Recipe, Stage
from intone_platform.training.task import Batch, Pass, Task

_DISCRIMINATOR_KINDS = ("period", "spectral")
_MEL_NOISE = 0.4


def check_pitch_loss(stage: Stage, name: str) -> None:
    """Training gives the generator the true pitch, so no other loss reaches its estimator."""
    if name not in stage.losses:
        raise UsageError(
            f"the stage {stage.name} needs the loss {name}, for its source-filter vocoder"
        )


class BigVganTask(Task):
    config_type = BigVganConfig
    columns = ("audio", "pitch")
    loss_names = ("mel", "flatness", "pitch", *GAN_LOSSES)
    model: BigVgan

    def __init__(self, config: BigVganConfig) -> None:
        self.config, self.model, self.distance = config, BigVgan(config), MelDistance("absolute")
        self.flatness = FlatnessDistance()
        # The frames at each end of a crop's spectrogram that see beyond the crop.
        self.margin = -(-config.mel.window // (2 * config.mel.hop))

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        parent = read_config(bundle)
        stored = parent.model_dump(
            mode="json", include={"mel", "generator", "source_filter", "activation"}
        )
        return with_previous_activation(settings | stored, parent.previous or parent.activation)

    def absent(self) -> tuple[set[str], set[str]]:
        off = {
            name
            for name in _DISCRIMINATOR_KINDS
            if getattr(self.config.discriminators, name) is None
        }
        losses = set(GAN_LOSSES) if off == set(_DISCRIMINATOR_KINDS) else set()
        if not self.config.source_filter:
            losses |= {"flatness", "pitch"}
        return {f"{name}_discriminator" for name in off}, losses

    def check(self, recipe: Recipe, shards: Shards) -> None:
        for stage in recipe.stages if self.config.source_filter else ():
            if "generator" in stage.parts:
                check_pitch_loss(stage, "pitch")

    def needs_weights(self, recipe: Recipe) -> set[str]:
        return {"generator"}

    def collate(self, rows: list[Row]) -> Batch:
        mel, frames = self.config.mel, np.arange(self.config.crop_frames)
        size, margin, crops, pitches = len(frames) * mel.hop, self.margin * mel.hop, [], []
        for row in rows:
            samples = to_mel_rate(decode_flac(row["audio"]), mel)
            start = row["draw"] % (max(len(samples) - size, 0) + 1)
            crops.append(np.pad(samples, (margin, margin + size))[start:][: size + 2 * margin])
            seconds = (start + (frames + 0.5) * mel.hop) / mel.rate
            pitches.append(pitch_at(np.append(row["pitch"], 0), seconds * SAMPLE_RATE / HOP))
        return {
            "audio": torch.from_numpy(np.stack(crops)),
            "pitch": torch.from_numpy(np.stack(pitches)),
        }

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        generator, margin, audio = self.model.generator, self.margin, batch["audio"]
        if turn.optimiser:
            advance_handover(generator, (turn.step + 1) / self.config.handover.steps)
        mel = self.model.mel.to(audio.device)(audio)[..., margin:-margin]

        @functools.cache
        def clips() -> tuple[Tensor, Tensor]:
            fake = generator(mel, batch["pitch"]) if self.config.source_filter else generator(mel)
            return audio[:, margin * self.config.mel.hop :][:, : fake.shape[1]], fake

        def distance(measure: nn.Module) -> Tensor:
            real, fake = clips()
            lengths = torch.full(real.shape[:1], real.shape[1], device=real.device)
            return measure.to(real.device)(fake, real, lengths)

        def pitch() -> Tensor:
            assert isinstance(generator, SourceFilterVocoder)
            # A voice's spectrograms are less exact than a recording's.
            spread = _MEL_NOISE * bool(turn.optimiser) * torch.rand_like(mel[:, :1, :1])
            noisy = mel + spread * torch.randn_like(mel)
            return generator.pitch_estimator.loss(noisy.mT, batch["pitch"])

        formulas = {
            "mel": lambda: distance(self.distance),
            "flatness": lambda: distance(self.flatness),
            "pitch": pitch,
            **gan_losses(self.model.discriminate, clips, turn.shared),
        }
        return {name: formulas[name]() for name in self.loss_names if name in turn.wanted}

    def samples(self, rows: list[Row]) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        for number, row in enumerate(rows):
            mel = analyse(self.model.mel, decode_flac(row["audio"]))
            audio = self.model.generator(mel[None])[0].cpu().numpy()
            audio = soxr.resample(audio, self.config.mel.rate, SAMPLE_RATE)
            files |= speech_samples(number, row, audio, "from its spectrogram")
        return files

    def export(self, bundle: Path, shards: Shards) -> None:
        write_bundle(bundle, self.config, select_parts(self.model.folded(), self.learnt_parts))

    def load(self, bundle: Path) -> set[str]:
        """A discriminator's weights are loaded only if it is configured as the parent's was."""
        parent, config = read_config(bundle), self.config
        check_same_mel(bundle, parent.mel, config.mel)
        plain = nn.ModuleDict({"generator": (generator := build_generator(config))})
        weights = read_tensors(bundle / WEIGHTS)
        if (config.activation, config.previous) != (parent.activation, parent.previous):
            if parent.previous or config.previous != parent.activation:
                raise InputError(
                    f"{bundle} has the activation {parent.activation}; to leave it, set "
                    f"model.handover.previous={parent.activation} once any blend of its own is over"
                )
            weights = as_previous(weights, plain)
        load_parts(plain, ["generator"], weights, bundle)
        self.model.set_generator(generator)
        if not (bundle / DISCRIMINATORS).is_file():
            return {"generator"}
        matching = config.discriminators.parts_matching(parent.discriminators)
        load_parts(self.model, matching, read_tensors(bundle / DISCRIMINATORS), bundle)
        return {"generator", *matching}
