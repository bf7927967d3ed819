"""A folder of audio files, each beside a text file of the same name. LibriTTS is one."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from intone_jobs.corpora.audio_files import audio_among
from intone_jobs.corpora.records import DEFAULT_SPEAKER, Entry, Record, Skipped
from intone_jobs.corpora.text_files import TextFiles
from intone_models.errors import InputError
from intone_platform.storage.paths import is_remote

_LIBRITTS = (".normalized.txt", ".original.txt")
_TRANSCRIPTS = (*_LIBRITTS, ".txt", ".lab")
_NOT_TRANSCRIPTS = {
    "readme",
    "license",
    "licence",
    "note",
    "notes",
    "speakers",
    "chapters",
    "books",
}


def _transcripts(files: Sequence[Path]) -> dict[Path, Path]:
    """The best text file for each path without its extension."""
    best: dict[Path, Path] = {}
    remaining = list(files)
    for suffix in _TRANSCRIPTS:
        for path in remaining:
            if path.name.lower().endswith(suffix):
                best.setdefault(path.with_name(path.name[: -len(suffix)]), path)
        remaining = [path for path in remaining if not path.name.lower().endswith(suffix)]
    return best


def matches(files: Sequence[Path]) -> bool:
    transcripts = _transcripts(files)
    return any(audio.with_suffix("") in transcripts for audio in audio_among(files))


def read(files: Sequence[Path], text_files: TextFiles) -> Iterator[Entry]:
    transcripts, recordings = _transcripts(files), audio_among(files)
    pairs = ((audio, transcripts.get(audio.with_suffix(""))) for audio in recordings)
    yield from text_files.map(_read_clip, pairs, is_remote(files[0]))
    for stem in sorted(transcripts.keys() - {audio.with_suffix("") for audio in recordings}):
        if stem.name.lower() not in _NOT_TRANSCRIPTS:
            yield Skipped(stem.name, f"the audio file is missing beside {transcripts[stem]}")


def _read_clip(pair: tuple[Path, Path | None], text_files: TextFiles) -> Entry:
    audio, transcript = pair
    if transcript is None:
        return Skipped(audio.stem, f"the transcript is missing: {audio.with_suffix('.txt')}")
    # LibriTTS names a file SPEAKER_CHAPTER_PARAGRAPH_SENTENCE.
    is_libritts = transcript.name.lower().endswith(_LIBRITTS)
    speaker = audio.stem.partition("_")[0] if is_libritts else DEFAULT_SPEAKER
    try:
        return Record(audio, text_files.read(transcript), speaker=speaker)
    except InputError as error:
        return Skipped(audio.stem, str(error))
