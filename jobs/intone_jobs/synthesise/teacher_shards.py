"""Shards of a teacher's speech, with the durations and the pitch from which it was made."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from intone_jobs.corpora.records import Skipped
from intone_jobs.prepare.utterance import audio_columns
from intone_jobs.synthesise.prompts import Prompt
from intone_jobs.synthesise.speakers import Reading, Speakers
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.level import audible_part
from intone_models.audio.pitch import FLOOR_HZ
from intone_models.errors import InputError
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.synthesis.speech import RawSpeech
from intone_models.synthesis.voice import Voice
from intone_models.text.phonemised import Sentence
from intone_models.text.symbols import to_tokens
from intone_platform.data.shards import Row, ShardEntry, write_shard

_SLOT = FRAMES_PER_SLOT * HOP
# Pitch that is this far below a neighbouring frame's is on its way to 0, and is no pitch.
_STEEPEST_FALL = 1.15


@dataclass(frozen=True)
class ShardResult:
    # None if every prompt was skipped.
    shard: ShardEntry | None
    skipped: list[Skipped]
    # By the prompt's id.
    warnings: dict[str, list[str]]


def write_teacher_shard(
    speakers: Speakers, folder: Path, number: int, prompts: Sequence[Prompt]
) -> ShardResult:
    rows, skipped, warnings = list[Row](), [], {}
    for spoken in speakers.speak(prompts, Voice.render_batch):
        if isinstance(spoken, Skipped):
            skipped.append(spoken)
            continue
        reading, audio = spoken
        try:
            rows += list(_rows(reading, audio))
        except InputError as error:
            skipped.append(Skipped(reading.prompt.id, str(error)))
        if reading.phonemised.warnings:
            warnings[reading.prompt.id] = list(reading.phonemised.warnings)
    shard = write_shard(folder / f"shard-{number:05d}.parquet", rows) if rows else None
    return ShardResult(shard, skipped, warnings)


def _rows(reading: Reading, audio: Sequence[RawSpeech]) -> Iterator[Row]:
    """One for each sentence, since a voice speaks one at a time."""
    prompt, sentences = reading.prompt, reading.phonemised.sentences
    texts = zip(sentences, _spoken_texts(reading), audio, strict=True)
    for number, (sentence, spoken, raw) in enumerate(texts, 1):
        _check_is_the_models_own(sentence)
        is_whole = len(sentences) == 1
        speaker = sentence.voice == reading.options.voice and prompt.speaker
        yield {
            "id": prompt.id if is_whole else f"{prompt.id}#{number}",
            "split": prompt.split,
            "speaker": speaker or sentence.voice,
            "language": sentence.language,
            "text": " ".join(prompt.text.split()) if is_whole and reading.is_plain else spoken,
            "normalised_text": spoken,
            "phonemes": sentence.phonemes,
            "emotion": reading.options.by(sentence.voice).emotion or "",
            **_targets(raw, len(to_tokens(sentence.phonemes))),
        }


def _check_is_the_models_own(sentence: Sentence) -> None:
    """Breaks and volume are edited into the audio afterwards, and no phoneme stands for them."""
    if sentence.breaks.keys() - {0, len(sentence.phonemes)} or np.ptp(sentence.ratios[:, 2]):
        raise InputError("shards cannot hold a break or a change of volume within a sentence")


def _spoken_texts(reading: Reading) -> list[str]:
    """The normalised words of each sentence."""
    text, sentences = reading.normalised, reading.phonemised.sentences
    spoken = text.spoken()
    offsets = np.maximum.accumulate([text.input_offset(at) for at in spoken.origins[:, 0]])
    if not all(sentence.words for sentence in sentences):
        raise InputError("a sentence has no words")
    starts = np.searchsorted(offsets, [sentence.words[0].start for sentence in sentences[1:]])
    parts = zip([0, *starts], [*starts, None], strict=True)
    if not all(texts := [" ".join(spoken.text[start:stop].split()) for start, stop in parts]):
        raise InputError("a word or a number is too long to be spoken in one sentence")
    return texts


def _targets(raw: RawSpeech, tokens: int) -> Row:
    """The audio without its silent ends, and each frame's pitch and each token's frames."""
    assert raw.targets
    audible = audible_part(raw.samples, SAMPLE_RATE, HOP)
    start, stop = audible.start // _SLOT * _SLOT, -(-audible.stop // _SLOT) * _SLOT
    if (stop - start) // _SLOT < tokens:
        raise InputError("the speech is too fast: it has under 25 ms for each phoneme")
    edges = np.concatenate([[start], raw.targets.edges.clip(start, stop), [stop]])
    pitch = _voiced_only(raw.targets.pitch)[start // HOP : stop // HOP]
    return audio_columns(raw.samples[start:stop], pitch=pitch) | {
        "durations": np.diff(edges) // HOP
    }


def _voiced_only(pitch: np.ndarray) -> np.ndarray:
    """Kokoro's pitch slides to 0 where a voiced sound ends, and shards have a step there."""
    padded = np.pad(pitch, 1)
    highest_neighbour = np.maximum(padded[:-2], padded[2:])
    return np.where((pitch >= FLOOR_HZ) & (pitch * _STEEPEST_FALL >= highest_neighbour), pitch, 0)
