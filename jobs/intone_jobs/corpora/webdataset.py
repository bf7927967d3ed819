"""WebDataset, as Emilia comes: tar archives with `KEY.mp3` and `KEY.json` or `KEY.txt`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from intone_jobs.corpora import archives, fields
from intone_jobs.corpora.json_lines import parse_object
from intone_jobs.corpora.records import Entry, Member, Skipped
from intone_jobs.corpora.text_files import TextFiles
from intone_models.audio.read import AUDIO_SUFFIXES
from intone_models.errors import InputError
from intone_platform.storage.paths import is_remote

_MAX_TEXT_BYTES = 1 << 20


@dataclass
class _Sample:
    audio: Member | None = None
    row: dict[str, Any] = field(default_factory=dict)
    problem: str = ""


def _archives(files: Sequence[Path]) -> list[Path]:
    return [path for path in files if path.name.lower().endswith(archives.SUFFIXES)]


def matches(files: Sequence[Path]) -> bool:
    return bool(_archives(files))


def read(files: Sequence[Path], text_files: TextFiles) -> Iterator[Entry]:
    for entries in text_files.map(
        lambda path, reader: list(_read_archive(path, reader)),
        _archives(files),
        is_remote(files[0]),
    ):
        yield from entries


def _read_archive(path: Path, text_files: TextFiles) -> Iterator[Entry]:
    samples: dict[str, _Sample] = defaultdict(_Sample)
    try:
        _gather(path, text_files, samples)
    except InputError as error:
        yield Skipped(path.name, str(error))
    for key, sample in samples.items():
        if sample.problem or sample.audio is None:
            yield Skipped(key, sample.problem or f"the audio file is missing in {path.name}")
            continue
        # Many corpora number their samples from 0 in each archive.
        name = f"{path.name.partition('.')[0]}/{key}" if key.isdecimal() else key
        yield fields.record_of(sample.row, path, id=name, member=sample.audio)


def _gather(path: Path, text_files: TextFiles, samples: dict[str, _Sample]) -> None:
    for member, archive in archives.members(path):
        name = PurePosixPath(member.name)
        key, suffix = str(name.with_suffix("")), name.suffix.lower()
        if suffix in AUDIO_SUFFIXES:
            samples[key].audio = member
        elif suffix in (".json", ".txt"):
            try:
                text = text_files.decode(
                    path, archives.read_member(archive, member, _MAX_TEXT_BYTES)
                )
                samples[key].row |= (
                    parse_object(text) if suffix == ".json" else {"transcript": text}
                )
            except InputError as error:
                samples[key].problem = str(error)
            except ValueError as error:
                samples[key].problem = f"{member.name} is {error}"
