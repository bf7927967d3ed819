"""The values of SSML's attributes. Each function raises `InputError` for one that has no meaning.

A label is measured from the voice's default. Any other value changes that of the enclosing element.
"""

import re
from typing import NamedTuple

from intone_models.errors import InputError

_PITCH_SEMITONES = {"x-low": -4, "low": -2, "medium": 0, "default": 0, "high": 2, "x-high": 4}
_RATES = {"x-slow": 0.6, "slow": 0.8, "medium": 1, "default": 1, "fast": 1.25, "x-fast": 1.6}
_VOLUME_DECIBELS = {"silent": -float("inf"), "x-soft": -12, "soft": -6, "medium": 0, "default": 0}
_VOLUME_DECIBELS |= {"loud": 3, "x-loud": 6}
# Semitones, rate and decibels.
_EMPHASES = {"reduced": (-1, 1.1, -3), "none": (0, 1, 0), "moderate": (1, 0.9, 2)}
_EMPHASES |= {"strong": (2, 0.8, 4)}
_STRENGTHS = {"none": 0, "x-weak": 0.25, "weak": 0.5, "medium": 0.75, "strong": 1, "x-strong": 1.25}
_QUANTITY = re.compile(r"([+-]?)\s*(\d{1,9}(?:\.\d*)?|\.\d+)\s*([a-z%]*)", re.ASCII)
# Far beyond every range, and small enough to be an exponent.
_MAX_STEPS = 1000
# Far beyond hearing. Nested tags would otherwise multiply hertz up to infinity.
_MAX_HERTZ = 1e12


class Pitch(NamedTuple):
    ratio: float = 1.0
    base_hertz: float | None = None
    added_hertz: float = 0.0

    def times(self, ratio: float) -> "Pitch":
        added = min(max(self.added_hertz * ratio, -_MAX_HERTZ), _MAX_HERTZ)
        return Pitch(self.ratio * ratio, self.base_hertz, added)


def from_semitones(semitones: float) -> float:
    return 2 ** (min(semitones, _MAX_STEPS) / 12)


def from_decibels(decibels: float) -> float:
    return 10 ** (min(decibels, _MAX_STEPS) / 20)


def read_pitch(value: str, enclosing: Pitch, default: Pitch) -> Pitch:
    if (label := value.strip().lower()) in _PITCH_SEMITONES:
        return default.times(from_semitones(_PITCH_SEMITONES[label]))
    match _quantity(value):
        case _, number, "%":
            return enclosing.times(1 + number / 100)
        case _, number, "st":
            return enclosing.times(from_semitones(number))
        case True, number, "hz":
            return enclosing._replace(added_hertz=enclosing.added_hertz + number)
        case False, number, "hz" if number > 0:
            return Pitch(base_hertz=number)
    raise _invalid_value("pitch", value, "+5%, -2st, +20Hz, 180Hz", *_PITCH_SEMITONES)


def read_rate(value: str, enclosing: float, default: float) -> float:
    if (label := value.strip().lower()) in _RATES:
        return default * _RATES[label]
    match _quantity(value):
        # Azure's tools write "0%" for no change.
        case signed, number, "%" if signed or not number:
            return enclosing * (1 + number / 100)
        case False, number, "%":
            return enclosing * number / 100
        case False, number, "":
            return enclosing * number
    raise _invalid_value("rate", value, "80%, +10%, 1.2", *_RATES)


def read_volume(value: str, enclosing: float, default: float) -> float:
    if (label := value.strip().lower()) in _VOLUME_DECIBELS:
        return default * from_decibels(_VOLUME_DECIBELS[label])
    match _quantity(value):
        case _, number, "db":
            return enclosing * from_decibels(number)
        case _, number, "%":
            return enclosing * (1 + number / 100)
        # A bare number is on Azure's scale, where the default is 100.
        case signed, number, "":
            return enclosing * signed + default * number / 100
    raise _invalid_value("volume", value, "+6dB, -20%, 75", *_VOLUME_DECIBELS)


def read_emphasis(level: str) -> tuple[float, float, float]:
    """The ratios of pitch, rate and volume."""
    if (label := level.strip().lower()) not in _EMPHASES:
        raise _invalid_value("level", level, *_EMPHASES)
    semitones, rate, decibels = _EMPHASES[label]
    return from_semitones(semitones), rate, from_decibels(decibels)


def read_break(time: str | None, strength: str) -> float:
    """Seconds. A time overrules a strength."""
    if time is None:
        if (label := strength.strip().lower()) not in _STRENGTHS:
            raise _invalid_value("strength", strength, *_STRENGTHS)
        return _STRENGTHS[label]
    match _quantity(time):
        case _, number, "s":
            return number
        case _, number, "ms" | "":
            return number / 1000
    raise _invalid_value("time", time, "800ms", "1.5s")


def _quantity(value: str) -> tuple[bool, float, str] | None:
    """Whether it has a sign, its number and its unit."""
    match = _QUANTITY.fullmatch(value.strip().lower())
    return (bool(match[1]), float(match[1] + match[2]), match[3]) if match else None


def _invalid_value(attribute: str, value: str, *examples: str) -> InputError:
    return InputError(f"{value[:40]!r} is no {attribute}; write it as in {', '.join(examples)}")
