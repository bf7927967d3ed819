"""Find the emotion, rate and pitch at which a voice best fits an instruction.

A candidate speaking style is scored on *probes*: a few fixed sentences that the voice says in that
style. Their embedding does not depend on the instruction, so it is cached for each voice. Nothing
here needs torch.

A raw score would also reward whatever went with the instruction in the model's corpus: "slowly"
raises the pitch if slow speech was high there. So rate and pitch are each scored along their own
direction in the model's space, and one that the instruction hardly points along is left alone.
The instruction sets the direction of a change, and the probes set its size, because a model may not
tell low from lower outside the range of the voices that it was trained on.
"""

from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from intone_models.bundles.card import Card
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.text.document import PITCHES, RATES, VOLUMES
from intone_models.text.languages import find_language
from intone_models.text.phonemised import Sentence
from intone_models.text.voice_assignment import NO_PITCH

# The candidate values below the voice's own, and those above it.
STEPS = {
    "rate": ((0.9, 0.8, 0.72), (1.1, 1.2, 1.32)),
    "semitones": ((-1.5, -3, -4), (2, 4, 6)),
}
# Captions for the low end and the high end of each axis.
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
# The search needs these texts' embeddings, which depend only on the style model.
ANCHORS = tuple(text for poles in _POLES.values() for pole in poles for text in pole)
# The least component of an instruction along an axis, on which each pole's own captions are at ±1.
_MIN_COMPONENT = 0.4
# The cosine that a further step or another emotion must gain, or noise would choose it.
_STEP_PENALTY, _EMOTION_PENALTY = 0.01, 0.02
_PROBES = {
    "en": ("We left the keys on the table.", "The next train goes at seven."),
    "fr": ("Les clés sont sur la table.", "Le train partira vers midi."),
    "ru": ("Ключи лежат на столе.", "Поезд уходит в полдень."),
    "de": ("Der Schlüssel liegt auf dem Tisch.", "Der Zug fährt gegen Mittag."),
    "es": ("La llave está en la mesa.", "El tren sale a las siete."),
    "it": ("La chiave è sul tavolo.", "Il treno parte alle sette."),
}


class SpeakingStyle(NamedTuple):
    """An emotion, and changes of rate, pitch and volume, to apply to what was requested."""

    emotion: str | None = None
    rate: float = 1.0
    semitones: float = 0
    warnings: tuple[str, ...] = ()
    decibels: float = 0

    def speed(self, requested: float) -> float:
        return float(np.clip(requested * self.rate, *RATES))

    def apply_to_options(self, requested: SynthesisOptions) -> SynthesisOptions:
        return replace(requested, speed=self.speed(requested.speed), emotion=self.emotion)

    def sentence(self, plain: Sentence) -> Sentence:
        if not (self.semitones or self.decibels):
            return plain
        ratios = plain.ratios.copy()
        ratios[:, 0] = np.clip(ratios[:, 0] * 2 ** (self.semitones / 12), *PITCHES)
        ratios[:, 2] = np.clip(ratios[:, 2] * 10 ** (self.decibels / 20), *VOLUMES)
        return replace(plain, ratios=ratios)

    def describe(self) -> str:
        emotion = f"; emotion={self.emotion}" if self.emotion else ""
        volume = f"; volume={self.decibels:+g}dB" if self.decibels else ""
        return f"rate={self.rate:g}; pitch={self.semitones:+g}st{volume}{emotion}"


class StyleSearch:
    """The search for one instruction and one voice, whose caller synthesises and embeds the probes.

    Iterating yields each candidate that is not in `cache`. The caller says `probe_texts` in that
    style, from `probe_options`, and passes their embeddings to `record`. After the last candidate,
    `best` is the result. An emotion in `requested` is kept.
    """

    best: SpeakingStyle

    def __init__(
        self,
        instruction: np.ndarray,
        anchors: np.ndarray,
        card: Card,
        requested: SynthesisOptions,
        cache: dict[SpeakingStyle, np.ndarray],
    ) -> None:
        """`instruction` [dimensions] and `anchors` [len(ANCHORS), dimensions] are embeddings."""
        speaker, self._cache = card.speaker(requested.voice), cache
        self.probe_texts = _PROBES[find_language(speaker.language).family]
        self.probe_options = SynthesisOptions(requested.voice, style=requested.style)
        emotions = [requested.emotion] if requested.emotion else [None, *speaker.emotions]
        texts = np.vstack([instruction, anchors])
        self._candidates = choose_style(texts, emotions, cache, card.controls_pitch)

    def __iter__(self) -> Iterator[SpeakingStyle]:
        self.best = yield from self._candidates

    def record(self, candidate: SpeakingStyle, probe_embeddings: Sequence[np.ndarray]) -> None:
        self._cache[candidate] = np.mean(probe_embeddings, 0)


def choose_style(
    texts: np.ndarray,
    emotions: Sequence[str | None],
    cache: Mapping[SpeakingStyle, np.ndarray],
    controls_pitch: bool = True,
) -> Generator[SpeakingStyle, None, SpeakingStyle]:
    """`texts` embeds the instruction and then `ANCHORS`. The first of `emotions` is the default.

    Yields each style whose probes' mean embedding the caller must put in `cache`, and returns the
    best style.
    """

    def scores(
        candidates: Sequence[SpeakingStyle], target: np.ndarray
    ) -> Generator[SpeakingStyle, None, np.ndarray]:
        yield from (style for style in candidates if style not in cache)
        return np.array([cache[style] @ target for style in candidates])

    instruction, poles = texts[0], texts[1:].reshape(len(_POLES), 2, -1, texts.shape[1]).mean(2)
    best = SpeakingStyle(emotions[0])
    if emotions[1:]:
        candidates = [SpeakingStyle(emotion) for emotion in emotions]
        similarities = yield from scores(candidates, instruction)
        penalties = _EMOTION_PENALTY * (np.arange(len(candidates)) > 0)
        best = candidates[int(np.argmax(similarities - penalties))]

    # Solving for both at once takes out what the two directions have in common.
    directions = (poles[:, 1] - poles[:, 0]) / 2
    components = np.linalg.lstsq(directions.T, instruction - poles.mean((0, 1)), rcond=1e-3)[0]
    chosen: dict[str, Any] = {}
    for name, direction, component in zip(STEPS, directions, components, strict=True):
        if abs(component) < _MIN_COMPONENT:
            continue
        if name == "semitones" and not controls_pitch:
            chosen["warnings"] = (NO_PITCH,)
        else:
            changes: list[dict[str, Any]] = [
                {name: step} for step in STEPS[name][int(component > 0)]
            ]
            candidates = [best._replace(**change) for change in changes]
            similarities = yield from scores(candidates, component * direction)
            chosen |= changes[np.argmax(similarities - _STEP_PENALTY * np.arange(len(candidates)))]
    return best._replace(**chosen)
