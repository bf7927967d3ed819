"""What a reader gives: a record for each usable row, and a reason for each other."""

from dataclasses import dataclass, field
from pathlib import Path

from intone_models.markup.passage import Phrase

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
    # The repr identifies a corpus in stored manifests, so these are no part of it.
    emotion: str | None = field(default=None, repr=False)
    # Rows with the same value share a split. Without one, rows with the same transcript do.
    split_by: str | None = field(default=None, repr=False)
    # False for a sentence without a recording, whose `audio` is the file that it came from.
    spoken: bool = field(default=True, repr=False)
    # The corpus's own prosody labels. Their offsets count on a text with single spaces.
    phrases: tuple[Phrase, ...] = field(default=(), repr=False)


@dataclass(frozen=True, slots=True)
class Skipped:
    id: str
    reason: str


Entry = Record | Skipped


def bad_line(path: Path, number: int, reason: str) -> Skipped:
    """For a line that yields no id."""
    return Skipped(f"{path.name}:{number}", reason)
