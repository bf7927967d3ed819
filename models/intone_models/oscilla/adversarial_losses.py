"""The losses that set OscillaTTS against its discriminators."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from torch import Tensor

from intone_models.audio import SAMPLE_RATE
from intone_models.discriminators.losses import (
    DUEL_LOSSES,
    adversarial_loss,
    discriminator_loss,
    duel,
)
from intone_models.discriminators.waveform import Verdicts
from intone_models.layers.masking import crop, random_starts
from intone_models.oscilla.training_forward import Pair, Rehearsal

CONTEST_LOSSES = (
    *DUEL_LOSSES,
    *("speech_lm_features", "speech_lm_adversarial", "speech_lm_discriminator"),
)


class Contest:
    """The generator's turn leaves its speech in `shared`, where the discriminators' finds it."""

    def __init__(
        self,
        run: Rehearsal,
        speech: Callable[[], Pair],
        speech_lm: Callable[[Tensor], Tensor],
        shared: dict[str, Any],
    ) -> None:
        self.run, self.speech, self.speech_lm, self.shared = run, speech, speech_lm, shared

    def formulas(self) -> dict[str, Callable[[], Tensor]]:
        return {
            **duel(self._judge, lambda: self._clips, self.shared),
            "speech_lm_features": self._speech_lm_features,
            "speech_lm_adversarial": lambda: adversarial_loss(self._judge_states(self._states[1])),
            "speech_lm_discriminator": lambda: discriminator_loss(
                *map(self._judge_states, self.shared.get("states") or self._states)
            ),
        }

    @cached_property
    def _clips(self) -> tuple[Tensor, Tensor]:
        """The same crop of the real speech and of the made."""
        made, real, lengths = self.speech()
        seconds = self.run.model.config.objective.judged_seconds
        size = min(round(seconds * SAMPLE_RATE), made.shape[1])
        starts = random_starts(lengths, size)
        return crop(real, starts, size), crop(made, starts, size)

    @cached_property
    def _states(self) -> tuple[Tensor, Tensor]:
        """The speech LM's states for real speech, and for speech made from text alone."""
        real, made = (
            self.speech_lm(self.run.from_text.real),
            self.speech_lm(self.run.from_text.made),
        )
        self.shared["states"] = real, made.detach()
        return real, made

    def _judge(self, audio: Tensor) -> Verdicts:
        judges = (self.run.model.period_discriminator, self.run.model.spectral_discriminator)
        return [view for judge in judges if judge for view in judge(audio)]

    def _judge_states(self, states: Tensor) -> Verdicts:
        assert self.run.model.speech_lm_discriminator is not None
        return self.run.model.speech_lm_discriminator(states)

    def _speech_lm_features(self) -> Tensor:
        real, made = map(self.speech_lm, self._clips)
        return (made - real).abs().float().mean((1, 2))
