"""Cut a recording into rows, and measure the pitch, loudness and length of their syntagms."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from intone_jobs.annotate.settings import Settings
from intone_jobs.annotate.sources import Recording
from intone_jobs.annotate.timing import TimedRecording
from intone_jobs.corpora.records import Skipped
from intone_jobs.prepare.utterance import audio_columns, check_fit, transcribe
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.errors import InputError
from intone_models.markup.annotation.forced import check_match
from intone_models.markup.annotation.function_words import FunctionWords
from intone_models.markup.annotation.syntagms import (
    cut_passages,
    measure_lengthening,
    measure_speech,
    measure_words,
    pauses_after,
)
from intone_models.markup.passage import Passage
from intone_models.text.document import Span
from intone_models.text.ipa import count_syllables
from intone_models.text.languages import Language, find_language
from intone_models.text.ssml.dialects import check_xml_text
from intone_models.text.symbols import to_tokens
from intone_models.text.words import split_words, unbreakable
from intone_platform.data.shards import Row

_PASSAGE_SECONDS, _MARGIN_SECONDS = 29.5, 0.075
# A task's stored result keeps the dtype, so that a resumed job gives exactly the same labels.
_Array = Annotated[
    np.ndarray,
    PlainValidator(lambda stored: np.array(json.loads(stored[1]), stored[0])),
    PlainSerializer(lambda array: (array.dtype.name, json.dumps(array.tolist()))),
]


@dataclass(frozen=True, eq=False)
class MeasuredRow:
    """All that labelling needs of a row, which is small enough to gather for a whole corpus."""

    id: str
    recording: str
    speaker: str
    text: str
    # For each syntagm: its end in the text, the pause after it, two `Measure`s [syntagms, 3], and
    # the logarithm of its last word's lengthening, which an earlier release's job did not keep.
    ends: list[int]
    pauses: _Array
    natural: _Array
    baseline: _Array
    lengthening: _Array | None = None


class Measurer:
    def __init__(self, settings: Settings, device: str) -> None:
        self.speak = settings.baseline.load(device)
        self.function_words = FunctionWords(settings.tagger)
        self.separated = bool(settings.demucs)

    def __call__(
        self, recording: Recording, timed: TimedRecording
    ) -> Iterator[tuple[Row, MeasuredRow] | Skipped]:
        language, words = find_language(recording.language), split_words(timed.text)
        pauses = pauses_after(timed.text, timed.times, language, self.function_words)
        source_row = recording.audio if isinstance(recording.audio, dict) else None
        parts = [slice(0, len(words))]
        if source_row is None:
            parts = cut_passages(timed.times, pauses, _PASSAGE_SECONDS)
        for number, part in enumerate(parts, start=1):
            name = f"{recording.id}@{number:05d}" if parts[1:] else recording.id
            text = timed.text[words[part][0].start : words[part][-1].end].rstrip()
            try:
                check_xml_text(text)
                times = timed.times[part]
                if timed.mismatches is not None:
                    check_match(timed.mismatches, times[0, 0], times[-1, 1])
                if source_row is None:
                    row, start = _cut_row(text, language, timed, part)
                else:
                    row, start = (
                        source_row | (audio_columns(timed.samples) if self.separated else {}),
                        0,
                    )
                row |= {
                    "id": name,
                    "speaker": recording.speaker,
                    "words": _words(text, times - start),
                }
                syntagms = self._syntagms(text, language, timed.samples, times, pauses[part])
                yield row, MeasuredRow(name, recording.id, recording.speaker, text, *syntagms)
            except InputError as error:
                yield Skipped(name, str(error))

    def _syntagms(
        self,
        text: str,
        language: Language,
        samples: np.ndarray,
        times: np.ndarray,
        pauses: np.ndarray,
    ) -> tuple[list[int], np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        words = split_words(text)
        passage = Passage.unmarked(text).with_breaks(pauses > 0, unbreakable(text, words, language))
        stops = np.flatnonzero(passage.ends) + 1
        natural, baseline, lengthening = [], [], []
        for start, stop in zip([0, *stops[:-1]], stops, strict=True):
            natural.append(measure_words(samples, times[start:stop]))
            span = Span(text[words[start].start : words[stop - 1].end])
            baseline.append(measure_speech(self.speak([span], language)))
            last = words[stop - 1]
            parts = text[words[start].start : last.start], text[last.start : last.end]
            syllables = [_syllables(part, language) for part in parts]
            lengthening.append(measure_lengthening(times[start:stop], *syllables))
        ends = [words[stop - 1].end for stop in stops]
        return ends, pauses[stops - 1], np.array(natural), np.array(baseline), np.array(lengthening)


def _syllables(text: str, language: Language) -> int:
    try:
        return count_syllables(transcribe(text, language, phonemic=False)[1])
    except InputError:
        return 0


def _cut_row(
    text: str, language: Language, timed: TimedRecording, part: slice
) -> tuple[Row, float]:
    """A row like those of `prepare`, without a split, and the second at which its audio starts."""
    normalised, phonemes = transcribe(text, language, phonemic=False)
    before, after = timed.times[: part.start, 1].max(initial=0), timed.times[part.stop :, 0]
    start = max(timed.times[part.start, 0] - _MARGIN_SECONDS, before)
    end = min(timed.times[part.stop - 1, 1] + _MARGIN_SECONDS, after.min(initial=np.inf))
    audio = timed.samples[round(start * SAMPLE_RATE) : round(end * SAMPLE_RATE)]
    audio = audio[: len(audio) // HOP * HOP]
    # Only the words' own time counts, since the pauses may be of any length.
    check_fit(len(to_tokens(phonemes)), round(np.diff(timed.times[part]).sum() * SAMPLE_RATE))
    if not audio.any():
        raise InputError("the audio is silent where these words should be")
    columns = {"text": text, "normalised_text": normalised, "phonemes": phonemes}
    return {"language": language.code, **columns, **audio_columns(audio)}, start


def _words(text: str, times: np.ndarray) -> list[Row]:
    return [
        {"end": word.end, "start_seconds": start, "end_seconds": end}
        for word, (start, end) in zip(split_words(text), times.round(4).tolist(), strict=True)
    ]
