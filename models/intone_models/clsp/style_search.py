"""Find the emotion, rate and pitch at which a voice best fits an instruction.

A *manner* is judged by how the voice says a few fixed sentences in it. That does not depend on the
instruction, so a voice's embeddings serve all of its instructions. Nothing here needs torch.

A raw score would also reward whatever went with the instruction in the model's corpus: "slowly"
raises the pitch if slow speech was high there. So rate and pitch are each scored along their own
direction in the model's space, and one that the instruction hardly points along is left alone.
The instruction says which way to go, and the speech how far: beyond the voices that it was trained
on, a model may not tell low from lower.
"""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from intone_models.synthesis.speech import Delivery
from intone_models.text.document import PITCHES, RATES
from intone_models.text.languages import find_language
from intone_models.text.phonemised import Sentence
from intone_models.text.voice_assignment import NO_PITCH

# The steps down from the voice's own, and those up.
_STEPS = {
    "rate": ((0.9, 0.8, 0.72), (1.1, 1.2, 1.32)),
    "semitones": ((-1.5, -3, -4), (2, 4, 6)),
}
_POLES = {
    "rate": (
        ("Speak slowly.", "A speaker talks at a slow pace."),
        ("Speak quickly.", "A speaker talks at a fast pace."),
    ),
    "semitones": (
        ("Speak in a low voice.", "A speaker talks at a low pitch."),
        ("Speak in a high voice.", "A speaker talks at a high pitch."),
    ),
}
# The texts whose embeddings `choose_manner` takes.
ANCHORS = tuple(text for poles in _POLES.values() for pole in poles for text in pole)
# How far an instruction must lean towards a pole, where that pole's own words lean by 1.
_LEAST_LEANING = 0.4
# The cosine that a further step or another emotion must gain, or noise would choose it.
_COST_OF_A_STEP, _COST_OF_AN_EMOTION = 0.01, 0.02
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
    warnings: tuple[str, ...] = ()

    def speed(self, asked: float) -> float:
        return float(np.clip(asked * self.rate, *RATES))

    def delivery(self, asked: Delivery) -> Delivery:
        return replace(asked, speed=self.speed(asked.speed), emotion=self.emotion)

    def sentence(self, written: Sentence) -> Sentence:
        if not self.semitones:
            return written
        ratios = written.ratios.copy()
        ratios[:, 0] = np.clip(ratios[:, 0] * 2 ** (self.semitones / 12), *PITCHES)
        return replace(written, ratios=ratios)

    def describe(self) -> str:
        emotion = f"; emotion={self.emotion}" if self.emotion else ""
        return f"rate={self.rate:g}; pitch={self.semitones:+g}st{emotion}"


def probes(language: str) -> Sequence[str]:
    return _PROBES[find_language(language).family]


def choose_manner(
    texts: np.ndarray,
    emotions: Sequence[str | None],
    heard: Mapping[Manner, np.ndarray],
    controls_pitch: bool = True,
) -> Generator[Manner, None, Manner]:
    """`texts` embeds the instruction and then `ANCHORS`. The first of `emotions` is the usual one.

    It yields each manner whose mean embedding the caller must first put in `heard`.
    """

    def scores(line: Sequence[Manner], towards: np.ndarray) -> Generator[Manner, None, np.ndarray]:
        yield from (manner for manner in line if manner not in heard)
        return np.array([heard[manner] @ towards for manner in line])

    instruction, poles = texts[0], texts[1:].reshape(len(_POLES), 2, -1, texts.shape[1]).mean(2)
    best = Manner(emotions[0])
    if emotions[1:]:
        line = [Manner(emotion) for emotion in emotions]
        found = yield from scores(line, instruction)
        best = line[int(np.argmax(found - _COST_OF_AN_EMOTION * (np.arange(len(line)) > 0)))]

    # Solving for both at once takes out what the two directions have in common.
    directions = (poles[:, 1] - poles[:, 0]) / 2
    leanings = np.linalg.lstsq(directions.T, instruction - poles.mean((0, 1)), rcond=1e-3)[0]
    chosen: dict[str, Any] = {}
    for name, direction, leaning in zip(_STEPS, directions, leanings, strict=True):
        if abs(leaning) < _LEAST_LEANING:
            continue
        if name == "semitones" and not controls_pitch:
            chosen["warnings"] = (NO_PITCH,)
        else:
            changes: list[dict[str, Any]] = [
                {name: step} for step in _STEPS[name][int(leaning > 0)]
            ]
            line = [best._replace(**change) for change in changes]
            found = yield from scores(line, leaning * direction)
            chosen |= changes[np.argmax(found - _COST_OF_A_STEP * np.arange(len(line)))]
    return best._replace(**chosen)
