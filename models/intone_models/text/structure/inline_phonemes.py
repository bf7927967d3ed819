"""Pronunciations within text: Kokoro's `[word](/ipa/)` and Piper's `[[ipa]]`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from intone_models.errors import InputError
from intone_models.text.alphabets import from_kokoro
from intone_models.text.ipa import looks_like_ipa, normalise_ipa

_INLINE = re.compile(
    r"\[([^\[\]\r\n]{1,200})\]\(/([^/()\r\n]{1,400})/\)|\[\[([^\[\]\r\n]{1,2000})\]\]"
)


class InlinePhonemes(NamedTuple):
    # The whole construct in the source, and the word within it.
    whole: slice
    word: slice
    phonemes: str


def find_inline_phonemes(text: str) -> Iterator[InlinePhonemes]:
    """What has no IPA symbol, such as `[docs](/docs/)` or `[[Page]]`, is a link."""
    for match in _INLINE.finditer(text):
        written = match[2] or match[3]
        has_a_diphthong = match[2] and re.fullmatch("[a-z]{1,3}[AIOQWY][a-z]{0,2}", written)
        if not (looks_like_ipa(written) or has_a_diphthong):
            continue
        # Piper allows punctuation among its phonemes.
        written = re.sub(r"[,;!?]+(?!\S)", "", written)
        try:
            phonemes = from_kokoro(written) if match[2] else normalise_ipa(written)
        except InputError as error:
            raise InputError(f"invalid phonemes in {match[0][:60]!r}: {error}") from None
        word = slice(*match.span(1)) if match[2] else slice(*match.span())
        yield InlinePhonemes(slice(*match.span()), word, phonemes)
