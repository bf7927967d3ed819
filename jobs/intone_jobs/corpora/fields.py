"""The names that manifests give their columns, and the record that a row of them makes."""

import functools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from intone_jobs.corpora.audio_files import AudioFinder, without_audio_suffix
from intone_jobs.corpora.descriptions import captions_in, tags_in
from intone_jobs.corpora.records import DEFAULT_SPEAKER, Entry, Record, Skipped, bad_line

AUDIO = (
    *("audio_filepath", "audio_path", "audio_file", "audio", "wav_filename", "wav_path", "wav"),
    *("file_name", "filename", "file_path", "filepath", "file", "path"),
)
ID = ("id", "utterance_id", "utt_id")
TEXT = (
    *("normalized_text", "normalised_text", "text_normalized", "normalized_transcription"),
    *("text", "transcript", "transcription", "sentence"),
)
SPEAKER = ("speaker", "speaker_id", "speaker_name", "client_id")
LANGUAGE = ("language", "lang", "locale")
EMOTION = ("emotion", "emotion_label")
MOS = ("mos", "distillmos", "distill_mos", "dnsmos", "utmos")
# Lhotse's recipes give a language's name.
_LANGUAGE_CODES = {"english": "en", "french": "fr", "russian": "ru", "german": "de"}
_LANGUAGE_CODES |= {"spanish": "es", "italian": "it"}


class Row(NamedTuple):
    line: int
    values: Mapping[str, Any]


# Every row repeats its header's names.
@functools.lru_cache(maxsize=1024)
def column_name(written: str) -> str:
    return re.sub(r"[\s-]+", "_", written.strip().strip('"').strip().lower())


def is_header(names: list[str]) -> bool:
    columns = set(map(column_name, names))
    return bool(columns & {*AUDIO, *ID}) and bool(columns & set(TEXT))


def _first(values: Mapping[str, Any], names: tuple[str, ...]) -> str:
    present = (values[name] for name in names if isinstance(values.get(name), str | int | float))
    return next(filter(None, (str(value).strip() for value in present)), "")


def audio_name(row: Row | Skipped) -> str:
    if isinstance(row, Skipped):
        return ""
    return _first({column_name(key): value for key, value in row.values.items()}, (*AUDIO, *ID))


def to_records(rows: Iterable[Row | Skipped], path: Path) -> Iterator[Entry]:
    finder = AudioFinder(path)
    for row in finder.prefetching(rows, audio_name):
        yield row if isinstance(row, Skipped) else to_record(row.values, finder, path, row.line)


def to_record(row: Mapping[str, Any], finder: AudioFinder, path: Path, number: int) -> Entry:
    first = functools.partial(_first, {column_name(key): value for key, value in row.items()})
    name = first(AUDIO) or first(ID)
    if not name:
        return bad_line(path, number, f"the row names no audio file; use one of {', '.join(AUDIO)}")
    audio = finder.find(name)
    given_id = without_audio_suffix(first(ID)) if first(AUDIO) else ""
    start, seconds = 0.0, None
    # NeMo gives every row a duration, often rounded, but cuts the file only at an offset.
    if offset := first(("offset",)):
        try:
            start, seconds = to_seconds(offset), to_seconds(first(("duration",)) or "0") or None
        except ValueError:
            reason = "the offset and the duration must be numbers of seconds, not below 0"
            return Skipped(given_id or without_audio_suffix(audio.name), reason)
    return record_of(row, audio, id=given_id, start=start, seconds=seconds)


def record_of(row: Mapping[str, Any], audio: Path, **known: Any) -> Record:
    """The record of this audio, with all that the row says about its speech."""
    values = {column_name(key): value for key, value in row.items()}
    # A table library writes a column of whole numbers with gaps as 3.0.
    speaker = re.sub(r"^(\d+)\.0$", r"\1", _first(values, SPEAKER)) or DEFAULT_SPEAKER
    language = _first(values, LANGUAGE)
    return Record(
        audio,
        _first(values, TEXT),
        speaker=speaker,
        language=_LANGUAGE_CODES.get(language.casefold(), language) or None,
        emotion=_first(values, EMOTION).casefold() or None,
        tags=tags_in(values) or None,
        captions=captions_in(values) or None,
        mos=_score(_first(values, MOS)),
        **known,
    )


def _score(written: str) -> float | None:
    number = re.fullmatch(r"\d{1,3}(?:[.,]\d+)?", written)
    return float(written.replace(",", ".")) if number else None


def to_seconds(written: str) -> float:
    value = float(written.replace(",", "."))
    if not 0 <= value < math.inf:
        raise ValueError(written)
    return value
