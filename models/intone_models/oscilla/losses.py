"""OscillaTTS's losses, each with one value for each utterance."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from intone_models.audio.distances import FlatnessDistance, MelDistance
from intone_models.discriminators.speech_lm import SpeechLm
from intone_models.layers.masking import row_mean
from intone_models.oscilla.adversarial_losses import CONTEST_LOSSES, Contest
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.jdc import HERTZ_PER_UNIT
from intone_models.oscilla.model import OscillaTts
from intone_models.oscilla.training_forward import Rehearsal

# These need a reference clip of each row's speaker in the batch.
STYLE_LOSSES = ("text_style", "diffusion", "sampled_style", "speech_lm_adversarial")
LOSSES = (
    *("mel", "joint_mel", "flatness", "alignment", "duration", "duration_bce"),
    *("pitch", "voicing", "energy", "jdc", "text_style", "diffusion", "sampled_style"),
    *CONTEST_LOSSES,
)


def absent_losses(model: OscillaTts) -> set[str]:
    """Those that need a part which the model's configuration leaves out."""
    needs = {
        ("voicing",): model.features.pitch_outputs > 1,
        ("jdc",): model.pitch_extractor,
        ("text_style",): model.text_style,
        ("diffusion", "sampled_style"): model.diffusion,
        CONTEST_LOSSES[:3]: model.period_discriminator or model.spectral_discriminator,
        CONTEST_LOSSES[3:]: model.speech_lm_discriminator,
    }
    return {name for names, part in needs.items() if not part for name in names}


class OscillaLosses(nn.Module):
    def __init__(self, config: OscillaConfig) -> None:
        super().__init__()
        self.config = config
        self.mel, self.flatness = MelDistance(config.objective.mel), FlatnessDistance()

    @cached_property
    def speech_lm(self) -> SpeechLm:
        assert self.config.discriminators.speech_lm is not None
        return SpeechLm(self.config.discriminators.speech_lm)

    def forward(
        self,
        model: OscillaTts,
        batch: Mapping[str, Tensor],
        wanted: Collection[str],
        shared: dict[str, Any],
    ) -> dict[str, Tensor]:
        """Each wanted loss [B]. `shared` carries the speech to the discriminators' turn."""
        run, features = Rehearsal(model, batch), model.features

        def speech() -> Any:
            return run.joint_reconstruction if "joint_mel" in wanted else run.reconstruction

        def lasts() -> Tensor:
            steps = torch.arange(self.config.predictor.max_duration, device=run.tokens.device)
            return (steps < run.durations[..., None]).float()

        def duration_bce() -> Tensor:
            errors = binary_cross_entropy_with_logits(run.timing[1], lasts(), reduction="none")
            return row_mean(errors.mean(2), run.in_text)

        def from_style(part: Callable[..., Tensor] | None) -> Tensor:
            assert part is not None
            return (part(*run.condition) - run.style.detach()).abs().mean(1)

        def diffusion() -> Tensor:
            assert model.diffusion is not None
            return model.diffusion.loss(run.style.detach(), run.condition)

        formulas: dict[str, Callable[[], Tensor]] = {
            "mel": lambda: self.mel(*run.reconstruction),
            "joint_mel": lambda: self.mel(*run.joint_reconstruction),
            "flatness": lambda: self.flatness(*speech()),
            "alignment": lambda: run.alignment.loss,
            "duration": lambda: row_mean(
                (run.timing[1].sigmoid() - lasts()).sum(2).abs(), run.in_text
            ),
            "duration_bce": duration_bce,
            "pitch": lambda: features.pitch_loss(
                run.contours.pitch, run.measured[0], run.pitch_track > 0, run.in_audio
            ),
            "voicing": lambda: features.voicing_loss(
                run.contours.pitch, run.pitch_track > 0, run.in_audio
            ),
            "energy": lambda: features.energy_loss(
                run.contours.energy, run.measured[1], run.in_audio
            ),
            "jdc": lambda: row_mean(
                (run.jdc_pitch - batch["pitch"]).abs() / HERTZ_PER_UNIT, run.in_audio
            ),
            "text_style": lambda: from_style(model.text_style),
            "diffusion": diffusion,
            "sampled_style": lambda: (run.sampled_style - run.style.detach()).abs().mean(1),
            **Contest(run, speech, lambda audio: self.speech_lm(audio), shared).formulas(),
        }
        return {name: formulas[name]() for name in LOSSES if name in wanted}
