"""What a reader gives: a record for each usable row, and a reason for each other."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from intone_models.clsp.captions import Caption
from intone_models.markup.passage import Phrase

DEFAULT_SPEAKER = "default"


class Member(NamedTuple):
    """A file inside a tar archive. Its offset counts in the archive without any compression."""

    name: str
    offset: int
    size: int


class TimedPhone(NamedTuple):
    name: str
    start_seconds: float
    end_seconds: float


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
    # Stored manifests identify a corpus by a hash of the repr, so the fields below stay out of it.
    emotion: str | None = field(default=None, repr=False)
    # Rows with the same value share a split. Without one, rows with the same transcript do.
    split_by: str | None = field(default=None, repr=False)
    # False for a sentence without a recording, whose `audio` is the file that it came from.
    spoken: bool = field(default=True, repr=False)
    # The corpus's own prosody labels. Their offsets count on a text with single spaces.
    phrases: tuple[Phrase, ...] = field(default=(), repr=False)
    # Names and values, such as gender and female. Like `emotion`, None makes no column.
    tags: tuple[tuple[str, str], ...] | None = field(default=None, repr=False)
    captions: tuple[Caption, ...] | None = field(default=None, repr=False)
    # False in a corpus that has captions and no transcripts.
    transcribed: bool = field(default=True, repr=False)
    # The file within `audio`, if that is an archive.
    member: Member | None = field(default=None, repr=False)
    # None mixes all the channels down.
    channel: int | None = field(default=None, repr=False)
    # The corpus's score of its quality. NaN stands for none, in a corpus that has scores.
    mos: float | None = field(default=None, repr=False)
    phones: tuple[TimedPhone, ...] | None = field(default=None, repr=False)


@dataclass(frozen=True, slots=True)
class Skipped:
    id: str
    reason: str


Entry = Record | Skipped


def bad_line(path: Path, number: int, reason: str) -> Skipped:
    """For a line that yields no id."""
    return Skipped(f"{path.name}:{number}", reason)
