"""The prosody document: text in spans, with breaks between them. Nothing here needs torch."""

from collections.abc import Sequence
from dataclasses import dataclass

from intone_models.errors import InputError

PITCHES, RATES, VOLUMES = (0.5, 2.0), (0.25, 4.0), (0.0, 10.0)
BREAK_SECONDS = (0.0, 20.0)


def check_range(name: str, value: float, limits: tuple[float, float]) -> None:
    if not limits[0] <= value <= limits[1]:
        raise InputError(f"the {name} must be between {limits[0]} and {limits[1]}, got {value}")


@dataclass(frozen=True)
class Span:
    """Text, and ratios to the pitch (Hz), rate and volume (amplitude) that the voice would use."""

    text: str
    pitch: float = 1.0
    rate: float = 1.0
    volume: float = 1.0

    def __post_init__(self) -> None:
        check_range("pitch ratio", self.pitch, PITCHES)
        check_range("rate ratio", self.rate, RATES)
        check_range("volume ratio", self.volume, VOLUMES)


@dataclass(frozen=True)
class Break:
    """A silence of this length, in place of any pause that the voice would make there."""

    seconds: float

    def __post_init__(self) -> None:
        check_range("break's seconds", self.seconds, BREAK_SECONDS)


Document = Sequence[str | Span | Break]
