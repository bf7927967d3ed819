"""The Emotional Speech Dataset (Zhou et al., 2021): `0011/0011.txt`, and `0011/Angry/…/*.wav`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from intone_jobs.corpora.records import Entry, Record, Skipped, bad_line
from intone_jobs.corpora.text_files import TextFiles
from intone_models.audio.read import AUDIO_SUFFIXES
from intone_models.errors import InputError

_ID = re.compile(r"(\d{4})_\d{6}")
_EMOTIONS = {name: name for name in ("neutral", "happy", "sad", "angry", "surprised")}
_EMOTIONS["surprise"] = "surprised"
_LINE = re.compile(rf"(?i)({_ID.pattern})\s+(.*?)(?:\s+({'|'.join(_EMOTIONS)}))?")
_MANDARIN = re.compile("[\u4e00-\u9fff]")


def _recordings(files: Sequence[Path]) -> list[Path]:
    return [p for p in files if p.suffix.lower() in AUDIO_SUFFIXES and _ID.fullmatch(p.stem)]


def _transcripts(files: Sequence[Path], recordings: Sequence[Path]) -> list[Path]:
    names = {f"{path.stem[:4]}.txt" for path in recordings}
    return [path for path in files if path.name.lower() in names]


def matches(files: Sequence[Path]) -> bool:
    return bool(_transcripts(files, _recordings(files)))


def read(files: Sequence[Path], text_files: TextFiles) -> Iterator[Entry]:
    recordings = _recordings(files)
    lines: dict[str, re.Match[str]] = {}
    unread: dict[str, str] = {}
    for path in _transcripts(files, recordings):
        try:
            numbered = _lines(path, text_files)
        except InputError as error:
            unread[path.stem] = str(error)
            continue
        for number, line in numbered:
            if not (match := _LINE.fullmatch(line)):
                yield bad_line(path, number, "the line is not an id, a sentence and an emotion")
            elif lines.setdefault(match[1], match) is not match:
                yield Skipped(match[1], "duplicate id: an earlier row has it")
    for path in recordings:
        if not (match := lines.get(path.stem)):
            yield Skipped(path.stem, unread.get(path.stem[:4], "the transcript is missing"))
        elif _MANDARIN.search(match[0]):
            yield Skipped(path.stem, "it is in Mandarin, which Intone cannot read")
        else:
            labels = (label.lower() for label in (*path.parts[-3:-1], match[4] or ""))
            emotion = next((_EMOTIONS[label] for label in labels if label in _EMOTIONS), None)
            yield Record(path, match[3], path.stem, match[2], "en-us", emotion=emotion)
    for name in sorted(lines.keys() - {path.stem for path in recordings}):
        yield Skipped(name, "the audio file is missing")


def _lines(path: Path, text_files: TextFiles) -> list[tuple[int, str]]:
    """The corpus mixes UTF-8, UTF-16 and, in the English speakers' files too, GB 2312."""
    try:
        return replace(text_files, encoding=text_files.encoding or "gb18030").lines(path)
    except InputError:
        return text_files.lines(path)
