"""A markup bundle's card, which can be read without torch."""

from pathlib import Path

from intone_models.bundles.card import Card, read_card
from intone_models.errors import InputError
from intone_models.markup import KINDS

BASE = "base"


def read_markup_card(folder: Path) -> Card:
    """The bundle's card, with `base` pointing to the copy in the bundle and not to its source."""
    card = read_card(folder)
    if card.kind not in KINDS or not card.languages:
        raise InputError(f"{folder} holds a {card.kind!r} model, which does not write SSML")
    if "base" in card.model:
        if not (folder / BASE / "config.json").is_file():
            raise InputError(f"{folder} is incomplete: it lacks its pretrained model, {BASE}/")
        card.model["base"] = str(folder / BASE)
    return card
