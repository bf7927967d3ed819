"""Where to cut a text that is still arriving, so that its parts read as the whole would.

A cut depends only on the text before it and on the next word. So the cuts are the same however
the text was divided on its way.
"""

import functools
import re
from collections.abc import Iterator

from intone_models.text.languages import Language
from intone_models.text.normalise import normalise
from intone_models.text.ssml.reader import INLINE_ELEMENTS

# Without the end of a sentence, a part is cut at a clause after this many characters, or at a word.
CLAUSE_CHARACTERS, WORD_CHARACTERS = 300, 600
_IN_PARAGRAPH = r"(?:(?!\n[ \t\r]*\n).)"
_END_TAG = "</(?P=tag)>"


def _up_to(closer: str, limit: int, character: str = _IN_PARAGRAPH) -> str:
    """A construct that is never closed, such as a stray bracket, holds back only so much text."""
    return rf"(?:(?!{closer}){character}){{0,{limit}}}(?:{closer})?"


# Markup that must not be cut, a space, or a word.
_TOKEN = re.compile(
    "|".join(
        (
            r"<(?:speak|\?xml)\b.*?(?:</speak>|\Z)",
            rf"<!--{_up_to('-->', 2000, '.')}",
            rf"<(?P<tag>{'|'.join(INLINE_ELEMENTS)})\b[^<>]{{0,1000}}(?<!/)>"
            + _up_to(_END_TAG, 2000, rf"(?><(?P=tag)\b{_up_to(_END_TAG, 500, '.')}|.)"),
            rf"<[a-zA-Z/]{_up_to('[<>]', 1000)}",
            rf"^[ \t]*(?P<fence>```|~~~){_up_to('(?P=fence)', 3000, '.')}",
            # A table, without whose header a row is only text.
            r"^[ \t]*\|(?:[^\n]|\n(?=[ \t]*(?:\||\Z))){0,3000}",
            rf"(?P<ticks>`++){_up_to('(?P=ticks)', 500)}",
            rf"\[{_up_to(']', 500)}(?:(?<=\])\({_up_to('[)]', 2000)})?",
            r"(?<![\w*])(?P<sign>\*{1,3}+|_{1,3}+|~~)(?=\S)"
            + _up_to(r"(?<=[^\s*])(?P=sign)(?!\w)", 500),
            r"(?P<space>\s)|[^\W_]+",
        )
    ),
    re.DOTALL | re.MULTILINE,
)
_CLOSERS = r"""(?:["”’»')\]*_`~]|</\w+>)*"""
_SENTENCE_END = re.compile(rf"(?:[!?]|(?<!\.)(?P<dot>\.)){_CLOSERS}$")
_CLAUSE_END = re.compile(rf"(?:[,;:…—]|\.\.\.){_CLOSERS}$")
_ENDS_IN_A_MARK = re.compile(rf"[^\W_]\W*[.!?…;:]{_CLOSERS}\Z")
_NEW_BLOCK = re.compile(r"[ \t\r]*(?:\n|(?:[-*+•>]|#{1,6}|\d{1,3}[.)]) |\||```)")
_HEADING = re.compile(r"[ \t]*#{1,6} ")
_NEXT_WORD = re.compile(r"\s*(\S+)\s")
# What may follow a full stop, and make it part of an abbreviation.
_POSSIBLE_NEXT_WORDS = ("Lee", "5", "then")
# A letter, or the first word of one of the abbreviations that have a space: "av. J.-C.".
_MAY_CONTINUE = re.compile(r"(?i)(?<![\w'’])(?:[^\W\d_]|sq|fl|ex|av|apr?|EE|кв|куб)\.$")
_CONTEXT_WORDS, _CONTEXT_CHARACTERS = 4, 80


def first_cut(text: str, language: Language, is_complete: bool = False) -> int:
    """The length of the first part that can be spoken, or 0 if that depends on text to come.

    The part ends with the space after its last word. A complete text is at most its own part.
    """
    for at in _spaces_outside_markup(text):
        if (is_boundary := _is_a_boundary(text, at, language, is_complete)) is not False:
            return at + 1 if is_boundary else 0
    return len(text) if is_complete else 0


def ends_a_sentence(message: str) -> bool:
    """For a client that sends whole sentences, perhaps with no space after them.

    A lone "3." may still be the start of "3.14".
    """
    return bool(_ENDS_IN_A_MARK.search(message[-40:])) and not re.fullmatch(
        r"\s*\S*\d[.:]", message
    )


def looks_like_a_block(part: str) -> bool:
    """Whether Markdown would take its first sign for a mark, as if the part began a line."""
    return bool(re.match(r"[ \t]*(?:[-*+>]|#+)\s", part))


def _spaces_outside_markup(text: str) -> Iterator[int]:
    """From the first letter or digit on, since a part needs something to say."""
    has_a_word, link_end = False, -1
    for found in _TOKEN.finditer(text):
        if not found["space"]:
            has_a_word = has_a_word or not re.fullmatch("<[^<>]*>", found[0])
            link_end = found.end() if found[0][0] == "[" and found[0][-1] == ")" else -1
        # The end of a link's address is not read, even if it is a full stop.
        elif has_a_word and (found.start() != link_end or found[0] == "\n"):
            yield found.start()


def _is_a_boundary(text: str, at: int, language: Language, is_complete: bool) -> bool | None:
    """None if the next word decides, and has not arrived."""
    line = text[text.rfind("\n", 0, at) + 1 : at]
    if text[at] == "\n" and (_HEADING.match(line) or _NEW_BLOCK.match(text, at + 1)):
        return True
    if text[at - 1].isspace():
        return False
    end = _SENTENCE_END.search(line[-_CONTEXT_CHARACTERS:])
    if end and not end["dot"]:
        return True
    is_list_number = re.fullmatch(r"[\s#*]*\d{1,3}\.", line)
    is_long = at >= WORD_CHARACTERS or (at >= CLAUSE_CHARACTERS and _CLAUSE_END.search(line[-20:]))
    if is_list_number or not (end or is_long):
        return False
    before = _bare(" ".join(line[-_CONTEXT_CHARACTERS:].split()[-_CONTEXT_WORDS:]))
    if end and _always_ends_a_sentence(before, language):
        return True
    if not (following := _NEXT_WORD.match(text, at)):
        return False if is_complete else None
    return _reads_the_same_apart(before, _bare(following[1][:_CONTEXT_CHARACTERS]), language)


def _bare(words: str) -> str:
    return re.sub(r"[*_`~#]|</?\w+>", "", words)


def _always_ends_a_sentence(before: str, language: Language) -> bool:
    # German writes an ordinal as a number and a dot.
    if _MAY_CONTINUE.search(before) or (language.family == "de" and before[-2:-1].isdigit()):
        return False
    return all(_reads_the_same_apart(before, word, language) for word in _POSSIBLE_NEXT_WORDS)


def _reads_the_same_apart(before: str, following: str, language: Language) -> bool:
    """The front end's own rules decide, so that no list of abbreviations is kept twice."""
    apart = f"{_spoken(before, language)} {_spoken(following, language)}"
    return apart == _spoken(f"{before} {following}", language)


@functools.lru_cache(1024)
def _spoken(words: str, language: Language) -> str:
    return normalise(words, language).text
