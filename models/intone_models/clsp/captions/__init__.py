"""Captions of speaking style, as in FCaps (Yang et al., 2026). Nothing here needs torch."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from intone_models.errors import InputError

# A global caption sums a clip up. A fine-grained one follows it through time.
GLOBAL, FINE = KINDS = ("global", "fine")
MAX_CAPTION_CHARACTERS = 4096


class Caption(NamedTuple):
    kind: str
    text: str
    # `corpus`, `rules`, or `model:NAME`.
    source: str

    def checked(self) -> "Caption":
        if len(self.text) > MAX_CAPTION_CHARACTERS:
            raise InputError(f"a caption is over the limit of {MAX_CAPTION_CHARACTERS} characters")
        return self


def check_description(text: str) -> None:
    if len(text) > MAX_CAPTION_CHARACTERS:
        raise InputError(f"a description is over the limit of {MAX_CAPTION_CHARACTERS} characters")
    if not any(map(str.isalnum, text)):
        raise InputError("a description must have words")
    if any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError("a description is not valid Unicode")


def texts_of(row: Mapping[str, Any], kind: str) -> list[str]:
    return [caption["text"] for caption in row.get("captions") or () if caption["kind"] == kind]


def tags_of(row: Mapping[str, Any]) -> dict[str, str]:
    """What the corpus says of a row's speaker and style, its emotion included."""
    return dict(row.get("tags") or ()) | ({"emotion": row["emotion"]} if row.get("emotion") else {})
