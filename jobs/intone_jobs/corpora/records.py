"""What a reader gives: a record for each usable row, and a reason for each other."""

from dataclasses import dataclass
from pathlib import Path

DEFAULT_SPEAKER = "default"


@dataclass(frozen=True, slots=True)
class Record:
    audio: Path
    text: str
    # Left empty, it becomes the audio file's name.
    id: str = ""
    speaker: str = DEFAULT_SPEAKER
    language: str | None = None
    # The text is IPA already.
    phonemic: bool = False
    # A part of a longer recording, in seconds.
    start: float = 0.0
    seconds: float | None = None


@dataclass(frozen=True, slots=True)
class Skipped:
    id: str
    reason: str


Entry = Record | Skipped


def bad_line(path: Path, number: int, reason: str) -> Skipped:
    """For a line that yields no id."""
    return Skipped(f"{path.name}:{number}", reason)
