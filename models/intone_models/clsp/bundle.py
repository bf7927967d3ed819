"""A CLSP bundle. It holds a copy of each pretrained encoder, but a frozen one from the hub."""

from pathlib import Path
from typing import Any

from intone_models.bundles.arrays import part_of
from intone_models.bundles.card import CONFIG, WEIGHTS, Card, read_card, write_card
from intone_models.bundles.hub import is_hub_name
from intone_models.bundles.weights import Weights, check_fit, read_tensors, write_tensors
from intone_models.clsp import KIND, RATE
from intone_models.clsp.model import Clsp
from intone_models.errors import InputError

_SIDES = ("speech", "text")
FORMAT_WITH_FROZEN_ENCODERS = 5
_SETTINGS_OF_FORMAT_5 = ("frozen", "weigh_layers", "pin", "instruction_reader")


def _own_state(model: Clsp) -> Weights:
    """Without the weights of fine-tuned encoders."""
    elsewhere = tuple(f"{side}_encoder.model." for side in _SIDES)
    return {
        key: value for key, value in model.state_dict().items() if not key.startswith(elsewhere)
    }


def write_bundle(folder: Path, model: Clsp) -> None:
    write_tensors(folder / WEIGHTS, _own_state(model))
    for side in _SIDES:
        if getattr(model.config, side).base:
            getattr(model, f"{side}_encoder").save(folder / side)
    settings = model.config.model_dump(mode="json", exclude={"trust_remote_code"})
    card = Card(kind=KIND, sample_rate=RATE, model=settings)
    for section in (card.model, *(card.model[side] for side in _SIDES)):
        for name in section.keys() & _SETTINGS_OF_FORMAT_5:
            if section[name]:
                card.format_version = FORMAT_WITH_FROZEN_ENCODERS
            else:
                del section[name]
    write_card(folder, card)


def read_style_card(folder: Path) -> Card:
    """Each `base` names the copy in the bundle, if any. No bundle can ask to have its code run."""
    card = read_card(folder)
    if card.kind != KIND:
        raise InputError(f"{folder} holds a {card.kind!r} model, and not a CLSP style model")
    card.model.pop("trust_remote_code", None)
    for side in _SIDES:
        section: Any = card.model.get(side)
        if not (isinstance(section, dict) and section.get("base")):
            continue
        if (folder / side / CONFIG).is_file():
            section["base"] = str(folder / side)
        elif not (section.get("frozen") and is_hub_name(str(section["base"]))):
            raise InputError(f"{folder} is incomplete: it lacks its pretrained encoder, {side}/")
    return card


def load_weights(model: Clsp, folder: Path, may_lack: str | None = None) -> set[str]:
    """Returns the parts that the bundle has. All of the model's must be there, but `may_lack`."""
    weights, expected = read_tensors(folder / WEIGHTS), _own_state(model)
    parts = {name for name, _ in model.named_children()}
    if may_lack and may_lack not in map(part_of, weights):
        expected = {key: value for key, value in expected.items() if part_of(key) != may_lack}
        parts.discard(may_lack)
    check_fit(folder, weights, expected)
    model.load_state_dict(weights, strict=False)
    return parts
