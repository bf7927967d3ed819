"""OscillaTTS's adversarial losses: on the waveform, and on a speech LM's hidden states."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from torch import Tensor

from intone_models.audio import SAMPLE_RATE
from intone_models.discriminators.losses import (
    adversarial_loss,
    discriminator_loss,
    gan_losses,
)
from intone_models.discriminators.waveform import DiscriminatorOutputs, discriminate
from intone_models.layers.masking import crop, random_starts
from intone_models.oscilla.training_forward import AudioPair, TrainingForward

SPEECH_LM_LOSSES = ("speech_lm_features", "speech_lm_adversarial", "speech_lm_discriminator")


class AdversarialLosses:
    """The generator's pass stores its output in `shared`, for the discriminators' pass to reuse."""

    def __init__(
        self,
        forward: TrainingForward,
        speech: Callable[[], AudioPair],
        speech_lm: Callable[[Tensor], Tensor],
        shared: dict[str, Any],
    ) -> None:
        self.forward, self.speech, self.speech_lm, self.shared = forward, speech, speech_lm, shared

    def formulas(self) -> dict[str, Callable[[], Tensor]]:
        return {
            **gan_losses(self._discriminate, lambda: self._clips, self.shared),
            "speech_lm_features": self._speech_lm_features,
            "speech_lm_adversarial": lambda: adversarial_loss(
                self._discriminate_states(self._states[1])
            ),
            "speech_lm_discriminator": lambda: discriminator_loss(
                *map(self._discriminate_states, self.shared.get("states") or self._states)
            ),
        }

    @cached_property
    def _clips(self) -> tuple[Tensor, Tensor]:
        """The same crop of the real speech and of the generated speech."""
        fake, real, lengths = self.speech()
        seconds = self.forward.model.config.objective.judged_seconds
        size = min(round(seconds * SAMPLE_RATE), fake.shape[1])
        starts = random_starts(lengths, size)
        return crop(real, starts, size), crop(fake, starts, size)

    @cached_property
    def _states(self) -> tuple[Tensor, Tensor]:
        """The speech LM's states for real speech, and for speech generated from text alone."""
        pair = self.forward.from_text
        real, fake = self.speech_lm(pair.real), self.speech_lm(pair.fake)
        self.shared["states"] = real, fake.detach()
        return real, fake

    def _discriminate(self, audio: Tensor) -> DiscriminatorOutputs:
        model = self.forward.model
        return discriminate((model.period_discriminator, model.spectral_discriminator), audio)

    def _discriminate_states(self, states: Tensor) -> DiscriminatorOutputs:
        assert self.forward.model.speech_lm_discriminator is not None
        return self.forward.model.speech_lm_discriminator(states)

    def _speech_lm_features(self) -> Tensor:
        real, fake = map(self.speech_lm, self._clips)
        return (fake - real).abs().float().mean((1, 2))
