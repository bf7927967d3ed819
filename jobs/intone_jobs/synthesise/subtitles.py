"""Subtitles, from the times of the words that were spoken."""

import html
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from intone_models.synthesis.speech import Word
from intone_models.text.document import Mark, Markup, Span
from intone_models.text.phonemised import Sentence

SubtitleFormat = Literal["srt", "vtt"]
# The usual limits of broadcasters: two lines of 42 characters, for up to 7 s.
_LINE_CHARACTERS, _CUE_SECONDS, _LONGEST_GAP_SECONDS = 42, 7.0, 1.0
# The marks that belong to the next word. French sets some of them apart.
_OPENING = re.compile(r"(?<!\S)(?:[«—–]\s+)?\S*$")
_LONGEST_OPENING = 16


class _Cue(NamedTuple):
    text: str
    start: float
    end: float


def render_subtitles(
    markup: Markup, sentences: Sequence[Sentence], words: Sequence[Word], kind: SubtitleFormat
) -> str:
    """`words` are those of the speech that was made from the markup's `sentences`."""
    blocks = ["WEBVTT\n"] if kind == "vtt" else []
    firsts = {sentence.words[0].start for sentence in sentences if sentence.words}
    for number, cue in enumerate(_cues(words, _written(markup, words), firsts), 1):
        times = " --> ".join(_timestamp(seconds, kind) for seconds in (cue.start, cue.end))
        blocks.append(f"{number}\n{times}\n{_escaped(_wrapped(cue.text), kind)}\n")
    return "\n".join(blocks)


def _written(markup: Markup, words: Sequence[Word]) -> list[str]:
    """The text without its markup, cut into one piece for each word."""
    pieces, separators, length = [], set(), 0
    for item in markup.document:
        if isinstance(item, str | Span):
            pieces.append(item if isinstance(item, str) else item.text)
            length += len(pieces[-1])
        elif not isinstance(item, Mark):
            separators.add(length)
    text = "".join(pieces)
    ends = np.arange(1, length + 1) if markup.origins is None else markup.origins[:, 1]
    starts = np.searchsorted(
        np.maximum.accumulate(ends), [w.start for w in words], "right"
    ).tolist()
    cuts = [0]
    for previous, start in itertools.pairwise(starts):
        near = range(max(previous + 1, start - _LONGEST_OPENING), start + 1)
        opening = _OPENING.search(text, near.start, start)
        cuts.append(
            max(separators.intersection(near), default=opening.start() if opening else start)
        )
    return [text[a:b] + " " * (b in separators) for a, b in itertools.pairwise([*cuts, length])]


def _cues(words: Sequence[Word], written: list[str], firsts: set[int]) -> Iterator[_Cue]:
    cue = None
    for word, text in zip(words, written, strict=False):
        if cue and (
            word.start in firsts
            or len(_wrapped(cue.text + text).split("\n")[-1]) > _LINE_CHARACTERS
            or word.end_seconds - cue.start > _CUE_SECONDS
            or word.start_seconds - cue.end > _LONGEST_GAP_SECONDS
        ):
            yield cue
            cue = None
        cue = cue or _Cue("", word.start_seconds, 0.0)
        cue = _Cue(cue.text + text, cue.start, word.end_seconds)
    if cue:
        yield cue


def _wrapped(text: str) -> str:
    """One line, or two that are as even as the first one's limit allows."""
    text = " ".join(text.split())
    spaces = [space.start() for space in re.finditer(" (?=[^»?!:;])", text[: _LINE_CHARACTERS + 2])]
    if len(text) <= _LINE_CHARACTERS or not spaces:
        return text
    cut = min(spaces, key=lambda at: abs(2 * at - len(text)))
    return f"{text[:cut]}\n{text[cut + 1 :]}"


def _escaped(text: str, kind: SubtitleFormat) -> str:
    if kind == "vtt":
        return html.escape(text, quote=False)
    # SRT has no escapes. A word joiner keeps players from reading a tag or the arrow of a time.
    return re.sub(r"(?<=<)(?=\S)|(?<=\{)(?=\S)|(?<=--)(?=>)", "\N{WORD JOINER}", text)


def _timestamp(seconds: float, kind: SubtitleFormat) -> str:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    clock = f"{whole // 3600:02d}:{whole // 60 % 60:02d}:{whole % 60:02d}"
    return f"{clock}{',' if kind == 'srt' else '.'}{milliseconds:03d}"
