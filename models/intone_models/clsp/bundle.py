"""A CLSP bundle. A pretrained encoder is kept in a folder of its own, so it needs no download."""

from pathlib import Path
from typing import Any

from intone_models.bundles.arrays import part_of
from intone_models.bundles.card import WEIGHTS, Card, read_card, write_card
from intone_models.bundles.weights import Weights, check_fit, read_tensors, write_tensors
from intone_models.clsp import KIND, RATE
from intone_models.clsp.model import Clsp
from intone_models.clsp.pretrained import PretrainedSpeechEncoder, PretrainedTextEncoder
from intone_models.errors import InputError

_SIDES = ("speech", "text")


def _pretrained(model: Clsp) -> dict[str, PretrainedSpeechEncoder | PretrainedTextEncoder]:
    sides = [side for side in _SIDES if getattr(model.config, side).base]
    return {side: getattr(model, f"{side}_encoder") for side in sides}


def _state_without_pretrained(model: Clsp) -> Weights:
    pretrained = {f"{side}_encoder" for side in _pretrained(model)}
    return {
        key: value for key, value in model.state_dict().items() if part_of(key) not in pretrained
    }


def write_bundle(folder: Path, model: Clsp) -> None:
    write_tensors(folder / WEIGHTS, _state_without_pretrained(model))
    for side, encoder in _pretrained(model).items():
        encoder.save(folder / side)
    settings = model.config.model_dump(mode="json", exclude={"trust_remote_code"})
    write_card(folder, Card(kind=KIND, sample_rate=RATE, model=settings))


def read_style_card(folder: Path) -> Card:
    """Each `base` names the copy in the bundle. No bundle can ask to have its own code run."""
    card = read_card(folder)
    if card.kind != KIND:
        raise InputError(f"{folder} holds a {card.kind!r} model, and not a CLSP style model")
    card.model.pop("trust_remote_code", None)
    for side in _SIDES:
        section: Any = card.model.get(side)
        if isinstance(section, dict) and section.get("base"):
            if not (folder / side / "config.json").is_file():
                raise InputError(
                    f"{folder} is incomplete: it lacks its pretrained encoder, {side}/"
                )
            section["base"] = str(folder / side)
    return card


def load_weights(model: Clsp, folder: Path) -> None:
    weights = read_tensors(folder / WEIGHTS)
    check_fit(folder, weights, _state_without_pretrained(model))
    model.load_state_dict(weights, strict=False)
