"""Audio files and their subtitles, each named after its prompt's id."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from intone_jobs.corpora.records import Skipped
from intone_jobs.synthesise.prompts import Prompt
from intone_jobs.synthesise.speakers import Reading, Speakers
from intone_jobs.synthesise.subtitles import SubtitleFormat, render_subtitles
from intone_models.audio.write import AudioFormat, encode_audio
from intone_models.synthesis.speech import Speech, concatenate
from intone_models.synthesis.voice import Voice
from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import map_requests

# With an extension and the affixes of an atomic write, this fits a file system's 255 bytes, and
# what S3 leaves of a key.
_MAX_STEM_BYTES, _DIGEST_CHARACTERS = 100, 16
_UNSAFE = re.compile(r"^[.-]|[^\w.,+=@ -]|^ |[ .]$")


@dataclass(frozen=True)
class FileFormats:
    audio: AudioFormat = "wav"
    subtitles: SubtitleFormat | None = None


@dataclass(frozen=True)
class Entry:
    """A line of the manifest. NeMo and `intone prepare` read these names."""

    id: str
    audio_filepath: str
    text: str
    duration: float
    voice: str
    speaker: str
    language: str
    # The SSML or Markdown that was given.
    input: str | None
    subtitles_filepath: str | None
    warnings: list[str]


@dataclass(frozen=True)
class FilesResult:
    entries: list[Entry]
    skipped: list[Skipped]


def file_stem(prompt_id: str) -> str:
    """One name within the folder, which is not hidden, and which no other id has."""
    stem = _UNSAFE.sub(lambda match: "%" + match[0].encode().hex("%").upper(), prompt_id)
    if len(stem.encode()) <= _MAX_STEM_BYTES:
        return stem
    start = stem.encode()[: _MAX_STEM_BYTES - _DIGEST_CHARACTERS - 1].decode(errors="ignore")
    return f"{start}~{hashlib.sha256(prompt_id.encode()).hexdigest()[:_DIGEST_CHARACTERS]}"


def write_audio_files(
    formats: FileFormats, speakers: Speakers, folder: Path, number: int, prompts: Sequence[Prompt]
) -> FilesResult:
    def write(spoken: tuple[Reading, list[Speech]] | Skipped) -> Entry | Skipped:
        if isinstance(spoken, Skipped):
            return spoken
        return _write(spoken[0], concatenate(spoken[1]), folder, formats)

    # Other threads encode and write a file while the next is spoken, also on a local disk.
    spoken = speakers.speak(prompts, Voice.synthesise_batch)
    results = list(map_requests(write, spoken, remote=True))
    order = {prompt.id: place for place, prompt in enumerate(prompts)}
    results.sort(key=lambda result: order[result.id])
    return FilesResult(
        [result for result in results if isinstance(result, Entry)],
        [result for result in results if isinstance(result, Skipped)],
    )


def _write(reading: Reading, speech: Speech, folder: Path, formats: FileFormats) -> Entry:
    prompt, stem, subtitles = reading.prompt, file_stem(reading.prompt.id), None
    audio = f"{stem}.{formats.audio}"
    write_file(folder / audio, encode_audio(speech.samples, speech.sample_rate, formats.audio))
    if kind := formats.subtitles:
        cues = render_subtitles(reading.markup, reading.phonemised.sentences, speech.words, kind)
        write_file(folder / (subtitles := f"{stem}.{kind}"), cues.encode())
    return Entry(
        id=prompt.id,
        audio_filepath=audio,
        text=prompt.text
        if reading.is_plain
        else " ".join(reading.normalised.spoken().text.split()),
        duration=round(speech.seconds, 4),
        voice=reading.options.voice,
        speaker=prompt.speaker or reading.options.voice,
        language=reading.phonemised.sentences[0].language,
        input=None if reading.is_plain else prompt.text,
        subtitles_filepath=subtitles,
        warnings=list(reading.phonemised.warnings),
    )
