"""Find the emotion, rate and pitch at which a voice best fits an instruction.

A *manner* is judged by how the voice says a few fixed sentences in it. That does not depend on the
instruction, so a voice's embeddings serve all of its instructions. Nothing here needs torch.
"""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from intone_models.prosody import PITCHES, RATES
from intone_models.speech import Delivery
from intone_models.text.languages import find_language
from intone_models.text.script import Sentence

# Each runs outwards from the voice's own.
_RATES = (1.0, 0.87, 1.15, 0.76, 1.32, 0.66)
_SEMITONES = (0, -2, 2, -4, 4, 6)
# A change must earn this much cosine for each step, or noise in the scores would make it.
_COST_OF_A_STEP = 0.01
_RATE_STEP, _PITCH_STEP, _ROUNDS = np.log(1.15), 2, 2
_PROBES = {
    "en": ("We left the keys on the table.", "The next train goes at seven."),
    "fr": ("Les clés sont sur la table.", "Le train partira vers midi."),
    "ru": ("Ключи лежат на столе.", "Поезд уходит в полдень."),
    "de": ("Der Schlüssel liegt auf dem Tisch.", "Der Zug fährt gegen Mittag."),
    "es": ("La llave está en la mesa.", "El tren sale a las siete."),
    "it": ("La chiave è sul tavolo.", "Il treno parte alle sette."),
}


class Manner(NamedTuple):
    emotion: str | None = None
    rate: float = 1.0
    semitones: float = 0

    def speed(self, asked: float) -> float:
        return float(np.clip(asked * self.rate, *RATES))

    def delivery(self, asked: Delivery) -> Delivery:
        return replace(asked, speed=self.speed(asked.speed), emotion=self.emotion)

    def sentence(self, written: Sentence) -> Sentence:
        ratios = written.ratios.copy()
        ratios[:, 0] = np.clip(ratios[:, 0] * 2 ** (self.semitones / 12), *PITCHES)
        return replace(written, ratios=ratios) if self.semitones else written

    def describe(self) -> str:
        emotion = f"; emotion={self.emotion}" if self.emotion else ""
        return f"rate={self.rate:g}; pitch={self.semitones:+g}st{emotion}"


def probes(language: str) -> Sequence[str]:
    return _PROBES[find_language(language).family]


def choose_manner(
    instruction: np.ndarray, emotions: Sequence[str | None], heard: Mapping[Manner, np.ndarray]
) -> Generator[Manner, None, Manner]:
    """A search along one setting at a time, from the first of `emotions`.

    It yields each manner whose mean embedding the caller must first put in `heard`.
    """

    def merit(manner: Manner) -> float:
        steps = abs(np.log(manner.rate)) / _RATE_STEP + abs(manner.semitones) / _PITCH_STEP
        steps += manner.emotion != emotions[0]
        return float(heard[manner] @ instruction - _COST_OF_A_STEP * steps)

    best = Manner(emotions[0])
    axes: dict[str, Sequence] = {"emotion": emotions, "rate": _RATES, "semitones": _SEMITONES}
    for name, values in [*axes.items()] * _ROUNDS:
        line = [best._replace(**{name: value}) for value in values]
        yield from (manner for manner in line if manner not in heard)
        best = max(line, key=merit)
    return best
