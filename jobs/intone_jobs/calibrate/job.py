"""Sweep each SSML setting over a range of values, and measure the voice's response."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from intone_jobs.annotate.baseline_voices import Speak
from intone_models.audio import HOP
from intone_models.audio.silences import FRAME_SECONDS, find_pauses
from intone_models.errors import InputError
from intone_models.markup.annotation.syntagms import measure_speech
from intone_models.text.document import Break, Span
from intone_models.text.languages import Language
from intone_models.text.ssml.values import from_decibels, from_semitones
from intone_models.text.words import split_words

MAX_CHARACTERS = 1000
SENTENCES = {
    "en": "The morning train was late, so we all waited in the warm little room.",
    "fr": "Le train du matin avait du retard, alors nous avons attendu dans la salle voisine.",
    "de": "Der Zug hatte am Morgen Verspätung, also warteten wir alle in dem warmen Zimmer.",
    "es": "El tren de la mañana llegó tarde, así que esperamos en la sala de al lado.",
    "it": "Il treno del mattino era in ritardo, così abbiamo aspettato nella sala vicina.",
    "ru": "Утренний поезд опоздал, и мы все долго ждали его в маленьком тёплом зале.",
}
# Each setting's unit, and the values that are asked for: the models' range, and well beyond it.
SWEEPS: dict[str, tuple[str, Sequence[float]]] = {
    "pitch": ("st", (-4, -2, -1, 1, 2, 4)),
    "rate": ("%", (-30, -10, -5, 5, 10, 30)),
    "volume": ("dB", (-6, -3, -1, 1, 3)),
    "break": ("ms", (200, 400, 800, 1600)),
}
_RATIOS: dict[str, Callable[[float], float]] = {
    "pitch": from_semitones,
    "rate": lambda percent: 1 + percent / 100,
    "volume": from_decibels,
}


@dataclass(frozen=True)
class Response:
    """The fields are the keys of `--json`. `heard` holds the measured changes."""

    setting: str
    unit: str
    asked: Sequence[float]
    heard: Sequence[float]
    # Of the least-squares line. To get a change of x, ask for (x - offset) / slope.
    slope: float
    offset: float


def calibrate(speak: Speak, language: Language, text: str | None = None) -> Iterator[Response]:
    text = SENTENCES[language.family] if text is None else text
    words = split_words(text)
    if len(words) < 4 or len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the text needs 4 words or more, and {MAX_CHARACTERS} characters or fewer"
        )
    plain, middle = measure_speech(speak([Span(text)], language)), words[len(words) // 2].start

    def measure(setting: str, value: float) -> float:
        if setting == "break":
            samples = speak(
                [Span(text[:middle]), Break(value / 1000), Span(text[middle:])], language
            )
            return 1000 * _longest_pause(samples)
        changed = measure_speech(
            speak([Span(text, **{setting: _RATIOS[setting](value)})], language)
        )
        return {
            "pitch": 12 * np.log2(changed.hertz / plain.hertz),
            "rate": 100 * (plain.seconds / changed.seconds - 1),
            "volume": changed.lufs - plain.lufs,
        }[setting]

    for setting, (unit, asked) in SWEEPS.items():
        results = [round(float(measure(setting, value)), 2) for value in asked]
        if not np.isfinite(results).all():
            raise InputError(f"the voice's {setting} cannot be measured: it is silent or unvoiced")
        slope, offset = np.polyfit(asked, results, 1).round(3).tolist()
        yield Response(setting, unit, asked, results, slope, offset)


def _longest_pause(samples: np.ndarray) -> float:
    pauses = find_pauses(samples)
    inside = pauses[(pauses[:, 0] > 0) & (pauses[:, 1] < len(samples) // HOP)]
    return float(np.diff(inside).max(initial=-1) + 1) * FRAME_SECONDS
