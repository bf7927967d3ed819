"""Start an OscillaTTS model from a bundle: a voice, or one pretrained part."""

from pathlib import Path
from typing import Any

import torch

from intone_models.bundles.card import WEIGHTS, Card, read_card, read_model_config
from intone_models.bundles.voice_styles import read_styles
from intone_models.bundles.weights import DISCRIMINATORS, Weights, load_parts, part_of, read_tensors
from intone_models.errors import InputError
from intone_models.layers.activation import as_previous, without_previous
from intone_models.oscilla.bundle import KIND
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.model import OscillaTts

# A bundle of each of these kinds holds one part, and the settings that go with it.
PARTS = {"plbert": "bert", "jdc": "pitch_extractor"}
_THE_RECIPES = ("discriminators", "objective", "handover")
_FRESH_ENCODER_SCALE = 0.01


def inherit_settings(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A recipe's `model` section, in which everything that the bundle has is the bundle's."""
    card = _read_card(folder)
    if card.kind in PARTS:
        wanted = (PARTS[card.kind], "symbols", "spelling")
        return settings | {key: card.model[key] for key in wanted if key in card.model}
    parent = read_model_config(folder, card, OscillaConfig)
    stored = parent.model_dump(mode="json", exclude=set(_THE_RECIPES))
    if parent.bert is None:
        # PL-BERT would change what the trained predictors read.
        settings = settings | {"bert": None}
    previous = parent.activations.previous or parent.activation
    handover = {"handover": {**settings.get("handover", {}), "previous": previous}}
    return settings | {key: value for key, value in stored.items() if value is not None} | handover


def inherit_weights(model: OscillaTts, folder: Path) -> set[str]:
    """Load, strictly, every part that both the bundle and the model have. Returns their names."""
    card, own = _read_card(folder), model.state_dict()
    if card.model.get("symbols", model.config.symbols) != model.config.symbols:
        raise InputError(f"{folder} has another alphabet than the model that is to be trained")
    found = read_tensors(folder / WEIGHTS)
    if card.kind in PARTS:
        parts = {PARTS[card.kind]}
        if getattr(model, PARTS[card.kind]) is None:
            raise InputError(f"{folder} holds a {PARTS[card.kind]}, and the model has none")
    else:
        parent = read_model_config(folder, card, OscillaConfig)
        _check_conventions(folder, parent, model.config)
        found |= _discriminators(folder, parent, model.config)
        if model.config.activations != parent.activations:
            found = as_previous(found, model)
        parts = set(map(part_of, own)) & {*map(part_of, found), *_parts_of_every_voice(model)}
    load_parts(model, parts, found, folder)
    if card.kind == KIND and "style_encoder" not in parts:
        _aim_style_encoders(
            model, next(iter(read_styles(folder, card, parent.style_size).values())).mean(0)
        )
    return parts


def settle_activation(model: OscillaTts) -> tuple[OscillaConfig, Weights]:
    """The model as it is to be stored: without its previous activation, if that has no share."""
    config, weights = model.config, model.state_dict()
    if (kept := without_previous(weights)) is None:
        return config, weights
    handover = config.handover.model_copy(update={"previous": None})
    return config.model_copy(update={"handover": handover}), kept


def _read_card(folder: Path) -> Card:
    card = read_card(folder)
    if card.kind not in (KIND, *PARTS):
        raise InputError(f"{folder} holds a {card.kind!r} model, and no part of OscillaTTS")
    return card


def _parts_of_every_voice(model: OscillaTts) -> list[str]:
    always = ["text_encoder", "duration_predictor", "contour_predictor", "decoder", "generator"]
    return always + ["bert", "bert_projection"] * bool(model.bert)


def _check_conventions(folder: Path, parent: OscillaConfig, config: OscillaConfig) -> None:
    """These change the meaning of weights, and not their shapes."""
    for name in ("features", "spelling"):
        if getattr(parent, name) != getattr(config, name):
            raise InputError(f"{folder} needs model.{name}={getattr(parent, name)}")
    if config.activations not in (parent.activations, (config.activation, parent.activation)):
        raise InputError(
            f"{folder} has the activation {parent.activation}; to leave it, set "
            f"model.handover.previous={parent.activation}"
        )


def _discriminators(folder: Path, parent: OscillaConfig, config: OscillaConfig) -> Weights:
    """Those that are set up as the parent's were. The others start afresh."""
    same = {
        f"{name}_discriminator"
        for name, setting in config.discriminators
        if setting and setting == getattr(parent.discriminators, name)
    }
    stored = read_tensors(folder / DISCRIMINATORS) if same else {}
    return {key: value for key, value in stored.items() if part_of(key) in same}


@torch.no_grad()
def _aim_style_encoders(model: OscillaTts, style: torch.Tensor) -> None:
    """New encoders start out giving the parent's first voice, and not a style it never saw."""
    encoders = (model.style_encoder, model.prosodic_style_encoder)
    for encoder, target in zip(encoders, style.split(model.config.style_dim), strict=False):
        if encoder is not None:
            encoder.projection.weight.mul_(_FRESH_ENCODER_SCALE)
            encoder.projection.bias.copy_(target)
