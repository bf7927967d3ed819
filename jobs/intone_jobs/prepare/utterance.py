"""Turn one record of a corpus into one row of a shard."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from intone_jobs.corpora.archives import audio_file
from intone_jobs.corpora.records import Record, TimedPhone
from intone_jobs.prepare.splits import key_in, split_of, transcript_key
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.level import LUFS, audible_part, frame_energy, loudness, normalise_loudness
from intone_models.audio.pitch import extract_pitch
from intone_models.audio.read import read_audio
from intone_models.audio.write import encode_audio
from intone_models.errors import InputError
from intone_models.markup.passage import Phrase, RawLabels, to_document
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.text.document import Span
from intone_models.text.front_end import NormalisedText
from intone_models.text.languages import Language, find_language
from intone_models.text.lexicons.lexicon import Lexicon
from intone_models.text.ssml.dialects import render
from intone_models.text.structure.reader import read_text
from intone_models.text.symbols import PUNCTUATION, to_tokens
from intone_models.text.voice_assignment import VoiceSet
from intone_platform.data.shards import Row

MAX_TRANSCRIPT_CHARACTERS = 5000
_MAX_TOKENS_PER_SECOND = 35
# Slower than this, the recording holds speech that its transcript lacks.
_MAX_SECONDS_PER_TOKEN, _SPARE_SECONDS = 0.25, 2.0
# Gives a row without audio a length, by which batches are formed.
_TYPICAL_SECONDS_PER_TOKEN = 0.06


@dataclass(frozen=True)
class Settings:
    language: str = "en-us"
    max_seconds: float = 30.0
    lufs: float = LUFS
    lexicon: Lexicon = field(default_factory=Lexicon)

    def recorded(self) -> dict[str, object]:
        """For the manifest. A lexicon stands as its digest, and only if there is one."""
        values = {"language": self.language, "max_seconds": self.max_seconds, "lufs": self.lufs}
        return {**values, **({"lexicon": self.lexicon.digest()} if self.lexicon else {})}

    def __repr__(self) -> str:
        """It is hashed to tell whether shards are up to date, so it must not change."""
        return f"Settings({', '.join(f'{k}={v!r}' for k, v in self.recorded().items())})"


def make_row(record: Record, settings: Settings) -> Row:
    """Raises `InputError` with the reason if the record cannot be used."""
    language = find_language(record.language or settings.language)
    text = " ".join(record.text.split())
    normalised, phonemes = (
        transcribe(text, language, record.phonemic, settings.lexicon)
        if record.transcribed
        else ("", "")
    )
    row: Row = {
        "id": record.id,
        "split": split_of(split_key(record, normalised)),
        "speaker": record.speaker,
        "language": language.code,
        "text": text,
        "seconds": len(to_tokens(phonemes)) * _TYPICAL_SECONDS_PER_TOKEN,
        **({"normalised_text": normalised, "phonemes": phonemes} if record.transcribed else {}),
        **({} if record.emotion is None else {"emotion": record.emotion}),
        **({} if record.tags is None else {"tags": list(record.tags)}),
    }
    if record.captions is not None:
        row["captions"] = [caption.checked()._asdict() for caption in record.captions]
    if record.phrases:
        row |= markup_columns(text, record.phrases, record.raw_labels, language)
    if not record.spoken:
        return row
    with audio_file(record) as path:
        audio = read_audio(
            path, SAMPLE_RATE, settings.max_seconds, record.start, record.seconds, record.channel
        )
    audio = audio - audio.mean()
    audio = audio[kept := audible_part(audio, SAMPLE_RATE, HOP)]
    if record.transcribed:
        check_fit(len(to_tokens(phonemes)), len(audio))
    row["recorded_lufs"] = round(loudness(audio, SAMPLE_RATE), 1)
    if record.mos is not None:
        row["mos"] = None if math.isnan(record.mos) else record.mos
    if record.phones is not None:
        cut = kept.start / SAMPLE_RATE
        moved = (TimedPhone(name, start - cut, end - cut) for name, start, end in record.phones)
        row["phones"] = [phone._asdict() for phone in moved]
    return row | audio_columns(audio, settings.lufs)


def audio_columns(audio: np.ndarray, lufs: float = LUFS, pitch: np.ndarray | None = None) -> Row:
    """The pitch is measured, unless it is known."""
    audio = normalise_loudness(audio, SAMPLE_RATE, lufs)
    return {
        "seconds": len(audio) / SAMPLE_RATE,
        "audio": encode_audio(audio, SAMPLE_RATE, "flac"),
        "pitch": extract_pitch(audio, SAMPLE_RATE, HOP) if pitch is None else pitch,
        "energy": frame_energy(audio, HOP),
    }


def markup_columns(
    text: str, phrases: Sequence[Phrase], raw: Sequence[RawLabels], language: Language
) -> Row:
    ssml = render(to_document(text, phrases), "w3c", language.code)
    columns = {"phrases": [phrase._asdict() for phrase in phrases], "ssml": ssml}
    return columns | ({"log_ratios": [labels._asdict() for labels in raw]} if raw else {})


def split_key(record: Record, normalised: str) -> float:
    key = transcript_key(record.split_by or normalised or record.id)
    if record.split:
        return key_in(record.split, key)
    # A labelled corpus is split by recording. Recordings are few and varied, so twice the usual
    # fraction is held out.
    return key / 2 if record.phrases else key


def transcribe(
    text: str, language: Language, phonemic: bool, lexicon: Lexicon | None = None
) -> tuple[str, str]:
    if len(text) > MAX_TRANSCRIPT_CHARACTERS:
        raise InputError(f"the transcript is too long: over {MAX_TRANSCRIPT_CHARACTERS} characters")
    if phonemic:
        # StyleTTS2's lists keep quotes, and put spaces round their punctuation.
        bare = " ".join(re.sub(r"[\"“”«»()\[\]'`¡¿-]", "", text).split())
        normalised = phonemes = re.sub(f" (?=[{PUNCTUATION}])", "", bare)
    else:
        voices, lexicons = VoiceSet({"": language.code}), [lexicon] if lexicon else []
        # A transcript is what was said, and has no Markdown.
        result = NormalisedText(read_text(text, Span(""), False), voices, lexicons=lexicons)
        # The speaker said these letters, so they cannot be dropped as emoji are.
        if letters := "".join(filter(str.isalnum, result.unreadable)):
            raise InputError(
                f"the transcript has letters that {language.code} cannot read: {letters}"
            )
        normalised, phonemes = result.spoken().text, result.unbroken_phonemes()
    if not phonemes.strip(PUNCTUATION + " "):
        raise InputError("the transcript is empty, or only punctuation")
    return normalised, phonemes


def check_fit(tokens: int, samples: int) -> None:
    seconds = samples / SAMPLE_RATE
    fit = f"the transcript cannot fit its audio: {tokens} phonemes in {seconds:.2f} s"
    if tokens > min(seconds * _MAX_TOKENS_PER_SECOND, samples // (HOP * FRAMES_PER_SLOT)):
        raise InputError(f"{fit} are too many")
    if seconds > tokens * _MAX_SECONDS_PER_TOKEN + _SPARE_SECONDS:
        raise InputError(f"{fit} are too few")
