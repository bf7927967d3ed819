"""Rhapsodie: spoken French as CoNLL-U, with pauses and each syllable's pitch, but no audio.

A row is up to 200 words of one speaker. The pauses were labelled by people, so none is filtered
out or added, and the speaker's own running median stands in for a baseline voice.
"""

import bisect
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from intone_jobs.corpora.conllu import Sentence, Token, read_sentences
from intone_jobs.corpora.records import DEFAULT_SPEAKER, Entry, Record, bad_line
from intone_jobs.corpora.text_files import TextFiles
from intone_models.errors import InputError
from intone_models.markup import MAX_WORDS, SHORTEST_BREAK_SECONDS
from intone_models.markup.annotation import LabelRules
from intone_models.markup.annotation.labels import (
    against_median,
    number_segments,
    optional,
    to_log_ratios,
    to_ratios,
)
from intone_models.markup.passage import Phrase, RawLabels
from intone_models.text.document import BREAK_SECONDS
from intone_models.text.words import split_words
from intone_platform.storage.paths import is_remote

_NAME = re.compile(r"(.*)\.conllu(\.gz)?", re.I)
_PAUSE = "#"


@dataclass
class _Syntagm:
    text: str = ""
    syllables: list[Token] = field(default_factory=list)
    # How many of the syllables come before its last word.
    before_last: int = 0
    pause: float = 0.0
    ends_sentence: bool = False


def files_for(path: Path) -> list[Path]:
    return [path]


def matches(files: Sequence[Path]) -> bool:
    return any(_NAME.fullmatch(file.name) for file in files)


def read(files: Sequence[Path], text_files: TextFiles) -> Iterator[Entry]:
    named = ((file, name[1]) for file in files if (name := _NAME.fullmatch(file.name)))
    for entries in text_files.map(
        lambda pair, reader: list(_read_recording(*pair, reader)), named, is_remote(files[0])
    ):
        yield from entries


def _read_recording(file: Path, name: str, text_files: TextFiles) -> Iterator[Entry]:
    try:
        sentences = list(read_sentences(text_files.lines(file)))
    except InputError as error:
        yield bad_line(file, 1, str(error))
        return
    if not any("AlignBegin" in token.misc for s in sentences for token in s.tokens):
        yield bad_line(file, 1, "the file is empty, or has no word times as Rhapsodie's have")
        return
    speakers: dict[str, list[_Syntagm]] = defaultdict(list)
    for sentence in sentences:
        comments = sentence.comments
        try:
            speaker = comments.get("speaker_id") or comments.get("speaker") or DEFAULT_SPEAKER
            speakers[speaker.lstrip("§")] += _syntagms(sentence)
        except InputError as error:
            yield bad_line(file, sentence.broken or sentence.line, str(error))
    is_french = sentences[0].comments.get("sent_id", "").startswith("Rhap_")
    for speaker, syntagms in speakers.items():
        for number, (text, phrases, raw) in enumerate(_passages(syntagms), start=1):
            yield Record(
                file,
                text,
                f"{name}-{speaker}-{number}",
                speaker,
                "fr-fr" if is_french else None,
                split_by=name,
                spoken=False,
                phrases=phrases,
                raw_labels=raw,
            )


def _syntagms(sentence: Sentence) -> list[_Syntagm]:
    if sentence.broken:
        raise InputError("the line is not a token of ten columns, so its sentence is left out")
    text = " ".join(sentence.comments.get("text", "").split())
    places = split_words(text)
    if not places:
        raise InputError("the sentence has no `# text` with a word in it")
    starts = [place.start for place in places]
    words = [_Syntagm(text[start:end]) for start, end in places]
    position, word = 0, words[0]
    for token in sentence.tokens:
        if "." in token.id:
            word.syllables.append(token)
        elif token.form == _PAUSE:
            # A pause within a word, as after "l'", cannot be marked.
            if not text[position : position + 1].isalpha():
                word.pause += _pause_seconds(token)
        elif token.id.isdigit() and (offset := text.find(token.form, position)) >= 0:
            position, word = (
                offset + len(token.form),
                words[bisect.bisect_right(starts, offset) - 1],
            )
    if any(character.isalnum() for character in text[position:]):
        raise InputError("the sentence's tokens do not match its text: the file may be cut short")
    syntagms, count = [_Syntagm()], 0
    for word in words:
        # A row holds whole syntagms, so none may be longer than a row.
        if syntagms[-1].pause or count == MAX_WORDS:
            syntagms.append(_Syntagm())
            count = 0
        count += 1
        syntagms[-1].text += word.text
        syntagms[-1].before_last = len(syntagms[-1].syllables)
        syntagms[-1].syllables += word.syllables
        if word.pause >= SHORTEST_BREAK_SECONDS:
            syntagms[-1].pause = min(round(word.pause, 3), BREAK_SECONDS[1])
    syntagms[-1].text += " "
    syntagms[-1].ends_sentence = True
    return syntagms


def _pause_seconds(token: Token) -> float:
    try:
        return float(token.misc["Duration"])
    except (KeyError, ValueError):
        raise InputError("a pause has no Duration in seconds") from None


def _number(token: Token, name: str) -> float:
    """NaN for a missing value, which the corpus also writes as 0."""
    try:
        value = float(token.misc[name])
    except (KeyError, ValueError):
        return math.nan
    return value if 0 < value < math.inf else math.nan


def _measure(syntagm: _Syntagm) -> tuple[float, float, float, float]:
    """Semitones, the logarithm of syllables a second, decibels, and seconds."""
    hertz, decibels, begin, end = (
        np.array([_number(syllable, name) for syllable in syntagm.syllables])
        for name in ("MeanF0", "AvgAmplitude", "AlignBegin", "AlignEnd")
    )
    hertz, seconds = hertz[hertz > 0], (end - begin) / 1000
    timed = seconds > 0
    audible = timed & (decibels > 0)
    power = 10 ** (decibels[audible] / 10)
    return (
        12 * math.log2(np.median(hertz)) if len(hertz) else math.nan,
        -math.log(seconds[timed].mean()) if timed.any() else math.nan,
        10 * math.log10(np.average(power, weights=seconds[audible])) if audible.any() else math.nan,
        seconds[timed].sum(),
    )


def _lengthening(syntagm: _Syntagm) -> float:
    cut = syntagm.before_last
    parts = syntagm.syllables[:cut], syntagm.syllables[cut:]
    others, last = (_measure(_Syntagm(syllables=part))[1] for part in parts)
    return others - last


def _passages(
    syntagms: Sequence[_Syntagm],
) -> Iterator[tuple[str, tuple[Phrase, ...], tuple[RawLabels, ...]]]:
    if not syntagms:
        return
    rules, measures = LabelRules(), np.array(list(map(_measure, syntagms)))
    segments = number_segments(np.array([syntagm.pause for syntagm in syntagms]))
    changes = against_median(measures[:, :3], segments, rules.window)
    ratios = to_ratios(changes, measures[:, 3], rules)
    log_ratios = to_log_ratios(changes, np.array(list(map(_lengthening, syntagms))))
    sizes = np.cumsum([0, *(len(split_words(syntagm.text)) for syntagm in syntagms)])
    start = 0
    while start < len(syntagms):
        limit = max(bisect.bisect_right(sizes, sizes[start] + MAX_WORDS) - 1, start + 1)
        stop = next((i for i in range(limit, start, -1) if syntagms[i - 1].ends_sentence), limit)
        text, phrases, raw = "", [], []
        for index in range(start, stop):
            text += syntagms[index].text
            text = text.rstrip() if index == stop - 1 else text
            pitch, rate, volume = optional(ratios[index])
            phrases.append(Phrase(len(text), pitch, rate, volume, syntagms[index].pause))
            raw.append(RawLabels(len(text), *optional(log_ratios[index])))
        yield text, tuple(phrases), tuple(raw)
        start = stop
