"""Speak with a bundle, whatever kind of model it holds."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np

from intone_models.bundle import Card, read_card
from intone_models.errors import InputError
from intone_models.oscilla.synthesiser import KIND as OSCILLA
from intone_models.oscilla.synthesiser import OscillaSynthesiser
from intone_models.text.front_end import write_script

SPEEDS = (0.25, 4.0)
_SENTENCE_GAP_SECONDS = 0.2
_FADE_SECONDS = 0.005


class Synthesiser(Protocol):
    def __call__(self, phonemes: str, voice: str, speed: float) -> np.ndarray:
        """One sentence as float32 samples [N]. Equal arguments give equal samples."""


_KINDS: dict[str, Callable[[Path, Card, str], Synthesiser]] = {OSCILLA: OscillaSynthesiser}


class Voice:
    """A loaded model, with one or more named voices. Make one with `load_voice`."""

    def __init__(self, card: Card, synthesiser: Synthesiser) -> None:
        self._card, self._synthesiser = card, synthesiser
        self.sample_rate = card.sample_rate
        self.voices = [speaker.name for speaker in card.voices]

    def say(self, text: str, *, voice: str | None = None, speed: float = 1.0) -> np.ndarray:
        """Float32 samples [N] at `sample_rate`. Warns of characters that it cannot read."""
        script = write_script(text, self._card.speaker(voice).language)
        for warning in script.warnings:
            warnings.warn(warning, stacklevel=2)
        return np.concatenate(
            [
                self.say_phonemes(sentence, voice=voice, speed=speed, follows=index > 0)
                for index, sentence in enumerate(script.sentences)
            ]
        )

    def say_phonemes(
        self, phonemes: str, *, voice: str | None = None, speed: float = 1.0, follows: bool = False
    ) -> np.ndarray:
        """One sentence of IPA, after a pause if it `follows` another. Both ends are faded."""
        if not SPEEDS[0] <= speed <= SPEEDS[1]:
            raise InputError(f"the speed must be between {SPEEDS[0]} and {SPEEDS[1]}, got {speed}")
        samples = self._synthesiser(phonemes, self._card.speaker(voice).name, speed)
        fade = np.linspace(0, 1, round(_FADE_SECONDS * self.sample_rate), dtype=np.float32)
        samples[: len(fade)] *= fade
        samples[-len(fade) :] *= fade[::-1]
        return np.pad(
            samples, (round(follows * _SENTENCE_GAP_SECONDS / speed * self.sample_rate), 0)
        )


def load_voice(bundle: str | os.PathLike[str], *, device: str = "cpu") -> Voice:
    """Load the model in a bundle's folder. Raises `InputError` if it is not whole."""
    folder = Path(bundle)
    card = read_card(folder)
    if card.kind not in _KINDS:
        raise InputError(
            f"{folder} holds a {card.kind!r} model, which this release cannot speak with"
        )
    return Voice(card, _KINDS[card.kind](folder, card, device))
