"""Subtitles, from the times of the words that were spoken."""

import html
import re
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from intone_models.synthesis.speech import Word

SubtitleFormat = Literal["srt", "vtt"]
# The usual limits of broadcasters: two lines of 42 characters, for up to 7 s.
_LINE_CHARACTERS, _CUE_SECONDS, _LONGEST_GAP_SECONDS = 42, 7.0, 1.0
_OPENING = re.compile(r"""(?:[«¿¡]\s?|[(\[“‘]|(?<!\S)["'])+$""")
_CLOSING = re.compile(r"""(?:\s?[»?!:;…—–]|[.,)\]”’"'-])*""")
_SENTENCE_END = re.compile(r"[.!?…]\W*$")
_TAG = re.compile(r"<[^<>]*>")


class _Cue(NamedTuple):
    text: str
    start: float
    end: float


def render_subtitles(text: str, words: Sequence[Word], kind: SubtitleFormat, ssml: bool) -> str:
    """`text` is the input, in which the words have their offsets."""
    blocks = ["WEBVTT\n"] if kind == "vtt" else []
    for number, cue in enumerate(_cues(_with_punctuation(text, words, ssml)), 1):
        times = " --> ".join(_timestamp(seconds, kind) for seconds in (cue.start, cue.end))
        blocks.append(f"{number}\n{times}\n{_escaped(_wrapped(cue.text), kind)}\n")
    return "\n".join(blocks)


def _with_punctuation(text: str, words: Sequence[Word], ssml: bool) -> Iterator[_Cue]:
    """Each word with the marks beside it, and after a space if the input has one there."""
    gaps = [
        text[start:stop]
        for start, stop in zip(
            [0, *(word.end for word in words)], [*(word.start for word in words), None], strict=True
        )
    ]
    joined = [not re.search(r"[\s<]", gap) for gap in gaps]
    gaps = [html.unescape(_TAG.sub("", gap)) if ssml else gap for gap in gaps]
    taken = 0
    for word, before, after, is_joined in zip(words, gaps, gaps[1:], joined, strict=False):
        opening = _OPENING.search(before, max(taken, len(before) - 8))
        closing = _CLOSING.match(after)
        assert closing
        written = f"{opening[0] if opening else ''}{word.text}{closing[0]}"
        taken = closing.end()
        spaced = " " * (not is_joined) + " ".join(written.split())
        yield _Cue(spaced, word.start_seconds, word.end_seconds)


def _cues(words: Iterator[_Cue]) -> Iterator[_Cue]:
    cue = next(words, None)
    for word in words:
        assert cue
        if (
            (_SENTENCE_END.search(cue.text) and word.text.startswith(" "))
            or len(_wrapped(cue.text + word.text).split("\n")[-1]) > _LINE_CHARACTERS
            or word.end - cue.start > _CUE_SECONDS
            or word.start - cue.end > _LONGEST_GAP_SECONDS
        ):
            yield cue
            cue = word
        else:
            cue = _Cue(cue.text + word.text, cue.start, word.end)
    if cue:
        yield cue


def _wrapped(text: str) -> str:
    """One line, or two that are as even as the first one's limit allows."""
    text = text.strip()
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
