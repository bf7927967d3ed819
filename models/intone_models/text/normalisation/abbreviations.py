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
        capitalised = {f[0].upper() + f[1:]: s for f, s in forms.items() if len(f) > 3}
        return capitalised | forms

    def rewrite(self, text: Traced) -> Traced:
        start = r"(?<![\w.'/-])"
        text = text.sub(rf"{start}{any_of(self._anywhere)}(?:(?<=[./])|(?!\w))", self._expand)
        text = text.sub(
            rf"{start}({any_of(self.titles)})(?:\. ?| )(?={_NAME})",
            self._title,
        )
        return text.sub(
            rf"{start}({any_of(self.labels)})(?:\. ?| )(?=#?\d|[IVX]+\b)",
            self._label,
        )

    def _label(self, match: Match) -> str:
        is_a_word = len(match[1]) < 3 and "." not in match[0]
        # "The answer is no. 5 people left."
        ends_sentence = match[1] == "no" and follows(match, r"\b(?:is|was|said|says?|or) ")
        return match[0] if is_a_word or ends_sentence else f"{self.labels[match[1]]} "

    def _expand(self, match: Match) -> str:
        is_leading = match[0] in self.leading or match[0].lower() in self.leading
        if match[0].endswith("/") and precedes(match, r"\w"):
            return match[0]
        stop = full_stop(match) if not is_leading or precedes(match, "$") else ""
        return apart(match, self._anywhere[match[0]]) + stop

    def _title(self, match: Match) -> str:
        # A lone letter without its dot is no title: "la taille M Slim".
        is_letter = len(match[1]) == 1 and ("." not in match[0] or follows(match, r"\d ?"))
        return match[0] if is_letter else f"{self.titles[match[1]]} "
