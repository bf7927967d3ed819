"""Abbreviations, from a language's tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from intone_models.text.normalisation.patterns import (
    CAPITAL,
    Match,
    any_of,
    apart,
    follows,
    full_stop,
    precedes,
)
from intone_models.text.traced import Traced

# Without their dots, these are words.
_ALSO_WORDS = ("vol", "fig", "art", "Art", "est", "Est", "cap", "app", "apt", "chap", "ver", "nos")
_NO_NAME = r"[A-Z]{1,3}\b(?!\.)|(?:He|She|It|They|We|The|This|Then|But|And|Alpha|le|la)\b"
_NUMBER = r"#?\d|[IVX]{2,}\b|I(?:$|[,.)])"
_NAME = rf"{CAPITAL}|(?:de|van|von|and|et|l[ae]|&) "


@dataclass(frozen=True, eq=False)
class Abbreviations:
    # Read only before a name, with or without a dot.
    titles: Mapping[str, str]
    # Read only before a number, with or without a dot.
    labels: Mapping[str, str]
    # Read anywhere, as they are written. These never end a sentence.
    leading: Mapping[str, str]
    # The same, but a last dot may also be a full stop.
    closing: Mapping[str, str]

    @cached_property
    def _anywhere(self) -> dict[str, str]:
        forms = {**self.leading, **self.closing}
        # With a capital, as at the start of a sentence. "P." and "G." are initials instead.
        capitalised = {
            f[0].upper() + f[1:]: s for f, s in forms.items() if len(f) > 3 and f != "sam."
        }
        return capitalised | forms

    def rewrite(self, text: Traced) -> Traced:
        start = r"(?<![\w.'/-])"
        text = text.sub(rf"{start}{any_of(self._anywhere)}(?:(?<=[./-])|(?!\w))", self._expand)
        text = text.sub(
            rf"{start}({any_of(self.titles)})(?:\.|(?= ))(?= ?(?:{_NAME}))",
            self._title,
        )
        return text.sub(
            rf"{start}({any_of(self.labels)})(?:\.|(?= ))(?= ?(?:{_NUMBER}))",
            self._label,
        )

    def _label(self, match: Match) -> str:
        is_a_word = "." not in match[0] and (len(match[1]) < 3 or match[1] in _ALSO_WORDS)
        # "The answer is no. 5 people left."
        ends_sentence = match[1] == "no" and follows(match, r"\b(?:is|was|said|says?|or) ")
        return match[0] if is_a_word or ends_sentence else apart(match, self.labels[match[1]])

    def _expand(self, match: Match) -> str:
        is_leading = match[0] in self.leading or match[0].lower() in self.leading
        if match[0].endswith("/") and precedes(match, r"\w"):
            return match[0]
        # A name may go on after "Jr.", and begin with "Sr.".
        is_leading |= match[0] in ("Jr.", "Sr.") and not precedes(match, f" (?:{_NO_NAME})")
        stop = full_stop(match) if not is_leading or precedes(match, "$") else ""
        if match[0].endswith("-"):
            return self._anywhere[match[0]]
        return apart(match, self._anywhere[match[0]]) + stop

    def _title(self, match: Match) -> str:
        # A lone letter without its dot is no title: "la taille M Slim".
        is_letter = len(match[1]) == 1 and ("." not in match[0] or follows(match, r"\d ?"))
        # "Gen Z", and "Amartya Sen. He won."
        is_a_word = match[1] in ("Gen", "Rev", "Sen", "Me", "Col") and precedes(
            match, f" ?(?:{_NO_NAME})"
        )
        return match[0] if is_letter or is_a_word else apart(match, self.titles[match[1]])
