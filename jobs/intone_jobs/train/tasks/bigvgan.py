"""Train or fine-tune BigVGAN."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import soxr
import torch
from torch import Tensor, nn

from intone_jobs.train.tasks.samples import speech_samples
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.distances import MelDistance
from intone_models.audio.read import decode_flac
from intone_models.bundles.card import WEIGHTS
from intone_models.bundles.weights import DISCRIMINATORS, load_parts, only, read_tensors
from intone_models.discriminators.losses import DUEL_LOSSES, duel
from intone_models.errors import InputError
from intone_models.layers.activation import as_previous, hand_over
from intone_models.vocoders.bigvgan import BigVgan, Generator
from intone_models.vocoders.bundle import (
    analyse,
    at_rate,
    check_same_mel,
    read_config,
    write_bundle,
)
from intone_models.vocoders.config import BigVganConfig
from intone_platform.data.shards import Row, Shards
from intone_platform.training.recipe import Recipe
from intone_platform.training.task import Batch, Pass, Task

_JUDGES = ("period", "spectral")


class BigVganTask(Task):
    config_type = BigVganConfig
    columns = ("audio",)
    loss_names = ("mel", *DUEL_LOSSES)
    model: BigVgan

    def __init__(self, config: BigVganConfig) -> None:
        self.config, self.model, self.distance = config, BigVgan(config), MelDistance("absolute")
        # The frames at each end of a crop's spectrogram that see beyond the crop.
        self.margin = -(-config.mel.window // (2 * config.mel.hop))

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        parent = read_config(bundle)
        stored = parent.model_dump(mode="json", include={"mel", "generator", "activation"})
        previous = {"previous": parent.previous or parent.activation}
        return settings | stored | {"handover": settings.get("handover", {}) | previous}

    def absent(self) -> tuple[set[str], set[str]]:
        off = {name for name in _JUDGES if getattr(self.config.discriminators, name) is None}
        return {f"{name}_discriminator" for name in off}, set(DUEL_LOSSES * (off == set(_JUDGES)))

    def needs_weights(self, recipe: Recipe) -> set[str]:
        return {"generator"}

    def collate(self, rows: list[Row]) -> Batch:
        hop = self.config.mel.hop
        size, margin, crops = self.config.crop_frames * hop, self.margin * hop, []
        for row in rows:
            samples = at_rate(decode_flac(row["audio"]), self.config.mel)
            start = row["draw"] % (max(len(samples) - size, 0) + 1)
            crops.append(np.pad(samples, (margin, margin + size))[start:][: size + 2 * margin])
        return {"audio": torch.from_numpy(np.stack(crops))}

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        model, margin, audio = self.model, self.margin, batch["audio"]
        if turn.optimiser:
            hand_over(model.generator, (turn.step + 1) / self.config.handover.steps)

        @functools.cache
        def clips() -> tuple[Tensor, Tensor]:
            made = model.generator(model.mel(audio)[..., margin:-margin])
            return audio[:, margin * self.config.mel.hop :][:, : made.shape[1]], made

        def mel() -> Tensor:
            real, made = clips()
            lengths = torch.full(real.shape[:1], real.shape[1], device=real.device)
            return self.distance.to(real.device)(made, real, lengths)

        formulas = {"mel": mel, **duel(model.judge, clips, turn.shared)}
        return {name: formulas[name]() for name in self.loss_names if name in turn.wanted}

    def samples(self, rows: list[Row]) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        for number, row in enumerate(rows):
            mel = analyse(self.model.mel, decode_flac(row["audio"]))
            made = self.model.generator(mel[None])[0].cpu().numpy()
            made = soxr.resample(made, self.config.mel.rate, SAMPLE_RATE)
            files |= speech_samples(number, row, made, "from its spectrogram")
        return files

    def export(self, bundle: Path, shards: Shards) -> None:
        write_bundle(bundle, self.config, only(self.model.folded(), self.learnt))

    def load(self, bundle: Path) -> set[str]:
        """Its discriminators are kept where they are set up alike."""
        parent, config = read_config(bundle), self.config
        check_same_mel(bundle, parent.mel, config.mel)
        plain = nn.ModuleDict({"generator": (generator := Generator(config))})
        found = read_tensors(bundle / WEIGHTS)
        if (config.activation, config.previous) != (parent.activation, parent.previous):
            if parent.previous or config.previous != parent.activation:
                raise InputError(
                    f"{bundle} has the activation {parent.activation}; to leave it, set "
                    f"model.handover.previous={parent.activation} once any blend of its own is over"
                )
            found = as_previous(found, plain)
        load_parts(plain, ["generator"], found, bundle)
        self.model.adopt(generator)
        if not (bundle / DISCRIMINATORS).is_file():
            return {"generator"}
        alike = {
            f"{name}_discriminator"
            for name, setting in config.discriminators
            if setting and setting == getattr(parent.discriminators, name)
        }
        load_parts(self.model, alike, read_tensors(bundle / DISCRIMINATORS), bundle)
        return {"generator", *alike}
