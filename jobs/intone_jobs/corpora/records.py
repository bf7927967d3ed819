"""What a reader gives: a record for each usable row, and a reason for each other."""

import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from intone_models.clsp.captions import Caption
from intone_models.errors import InputError
from intone_models.markup.passage import Phrase, RawLabels
from intone_platform.data.shards import Split

DEFAULT_SPEAKER = "default"
MAX_ROWS = 20_000_000


class Member(NamedTuple):
    """A file inside a tar archive or a Parquet file.

    In an archive, its offset counts the bytes without any compression. In Parquet, it counts the
    rows, and the name is the column's.
    """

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
    raw_labels: tuple[RawLabels, ...] = field(default=(), repr=False)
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
    # The corpus's own split. None leaves it to a hash.
    split: Split | None = field(default=None, repr=False)


@dataclass(frozen=True, slots=True)
class Skipped:
    id: str
    reason: str


Entry = Record | Skipped


@dataclass
class Corpus:
    layout: str
    records: list[Record] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    # Audio files that no row uses.
    unused: list[Path] = field(default_factory=list)


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"the corpus has more than the limit of {MAX_ROWS:,} rows")


def with_defaults(
    entries: Iterable[Entry], speaker: str | None, language: str | None = None
) -> Iterator[Entry]:
    """The entries, with this speaker and language wherever a row names none."""
    for entry in entries:
        if isinstance(entry, Record):
            own = entry.speaker if entry.speaker != DEFAULT_SPEAKER or not speaker else speaker
            yield replace(entry, speaker=own, language=entry.language or language)
        else:
            yield entry


def storable(text: str) -> str:
    """In NFC and valid as UTF-8. A file's name may be decomposed, or not Unicode at all."""
    return unicodedata.normalize("NFC", text.encode(errors="backslashreplace").decode())


def bad_line(path: Path, number: int, reason: str) -> Skipped:
    """For a line that yields no id."""
    return Skipped(f"{path.name}:{number}", reason)
