"""OscillaTTS's losses, each with one value for each utterance."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from intone_models.audio.distances import FlatnessDistance, MelDistance
from intone_models.discriminators.losses import GAN_LOSSES, RELATIVISTIC_LOSSES
from intone_models.discriminators.speech_lm import SpeechLm
from intone_models.layers.masking import row_mean
from intone_models.oscilla.adversarial_losses import SPEECH_LM_LOSSES, AdversarialLosses
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.jdc import HERTZ_PER_UNIT
from intone_models.oscilla.model import OscillaTts
from intone_models.oscilla.training_forward import TrainingForward

# These need a reference clip of each row's speaker in the batch.
STYLE_LOSSES = ("text_style", "diffusion", "sampled_style", "speech_lm_adversarial")
LOSSES = (
    *(
        "mel",
        "joint_mel",
        "predicted_energy_mel",
        "flatness",
        "alignment",
        "duration",
        "duration_bce",
    ),
    *("pitch", "voicing", "energy", "jdc", "text_style", "diffusion", "sampled_style"),
    *GAN_LOSSES,
    *RELATIVISTIC_LOSSES,
    *SPEECH_LM_LOSSES,
)


def absent_losses(model: OscillaTts) -> set[str]:
    """The losses that need a part which the model's configuration leaves out."""
    needs = {
        ("voicing",): model.features.pitch_outputs > 1,
        ("alignment",): model.aligner,
        ("jdc",): model.pitch_extractor,
        ("text_style",): model.text_style,
        ("diffusion", "sampled_style"): model.diffusion,
        (*GAN_LOSSES, *RELATIVISTIC_LOSSES): model.period_discriminator
        or model.spectral_discriminator,
        SPEECH_LM_LOSSES: model.speech_lm_discriminator,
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
        """Each wanted loss [B]. `shared` carries the speech to the discriminators' pass."""
        forward, features = TrainingForward(model, batch), model.features

        def speech() -> Any:
            if "predicted_energy_mel" in wanted:
                return forward.reconstruction_from_predicted_energy
            return forward.joint_reconstruction if "joint_mel" in wanted else forward.reconstruction

        def duration_targets() -> Tensor:
            """[B, N, max_duration]: 1 at index k if the token lasts more than k slots."""
            steps = torch.arange(self.config.predictor.max_duration, device=forward.tokens.device)
            return (steps < forward.durations[..., None]).float()

        def duration_bce() -> Tensor:
            logits = forward.duration_outputs[1]
            errors = binary_cross_entropy_with_logits(logits, duration_targets(), reduction="none")
            return row_mean(errors.mean(2), forward.text_mask)

        def from_style(part: Callable[..., Tensor] | None) -> Tensor:
            assert part is not None
            return (part(*forward.condition) - forward.style.detach()).abs().mean(1)

        def diffusion() -> Tensor:
            assert model.diffusion is not None
            return model.diffusion.loss(forward.style.detach(), forward.condition)

        formulas: dict[str, Callable[[], Tensor]] = {
            "mel": lambda: self.mel(*forward.reconstruction),
            "joint_mel": lambda: self.mel(*forward.joint_reconstruction),
            "predicted_energy_mel": lambda: self.mel(*forward.reconstruction_from_predicted_energy),
            "flatness": lambda: self.flatness(*speech()),
            "alignment": lambda: forward.alignment.loss,
            "duration": lambda: row_mean(
                (forward.duration_outputs[1].sigmoid() - duration_targets()).sum(2).abs(),
                forward.text_mask,
            ),
            "duration_bce": duration_bce,
            "pitch": lambda: features.pitch_loss(
                forward.contours.pitch,
                forward.measured[0],
                forward.pitch_track > 0,
                forward.frame_mask,
            ),
            "voicing": lambda: features.voicing_loss(
                forward.contours.pitch, forward.pitch_track > 0, forward.frame_mask
            ),
            "energy": lambda: features.energy_loss(
                forward.contours.energy, forward.measured[1], forward.frame_mask
            ),
            "jdc": lambda: row_mean(
                (forward.jdc_pitch - batch["pitch"]).abs() / HERTZ_PER_UNIT, forward.frame_mask
            ),
            "text_style": lambda: from_style(model.text_style),
            "diffusion": diffusion,
            "sampled_style": lambda: (forward.sampled_style - forward.style.detach()).abs().mean(1),
            **AdversarialLosses(
                forward, speech, lambda audio: self.speech_lm(audio), shared
            ).formulas(),
        }
        return {name: formulas[name]() for name in LOSSES if name in wanted}
