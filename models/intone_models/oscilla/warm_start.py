"""Start an OscillaTTS model from a bundle: a voice, or one pretrained part."""

from pathlib import Path
from typing import Any

import torch

from intone_models.bundles.card import WEIGHTS, Card, read_card, read_model_config
from intone_models.bundles.voice_styles import read_styles
from intone_models.bundles.weights import (
    DISCRIMINATORS,
    Weights,
    load_parts,
    part_of,
    read_tensors,
    select_parts,
)
from intone_models.errors import InputError
from intone_models.layers.activation import as_previous, without_previous
from intone_models.layers.activation_handover import with_previous_activation
from intone_models.oscilla import KIND
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.model import OscillaTts

# A bundle of each of these kinds holds one part, and the settings that go with it.
PARTS = {"plbert": "bert", "jdc": "pitch_extractor"}
_SECTIONS_FROM_RECIPE = ["discriminators", "objective", "handover"]
# These name the parent's own voices.
_SECTIONS_FROM_RECIPE += ["default_voice", "unemphasised_voices"]
_FRESH_ENCODER_SCALE = 0.01


def warm_start_settings(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A recipe's `model` section, overridden by the settings of the parts that the bundle has."""
    card = _read_card(folder)
    if card.kind in PARTS:
        wanted = (PARTS[card.kind], "symbols", "spelling")
        return settings | {key: card.model[key] for key in wanted if key in card.model}
    parent = read_model_config(folder, card, OscillaConfig)
    stored = parent.model_dump(mode="json", exclude=set(_SECTIONS_FROM_RECIPE))
    if parent.bert is None:
        # PL-BERT would change what the trained predictors read.
        settings = settings | {"bert": None}
    settings = settings | {key: value for key, value in stored.items() if value is not None}
    return with_previous_activation(settings, parent.activations.previous or parent.activation)


def warm_start_weights(model: OscillaTts, folder: Path) -> set[str]:
    """Load, strictly, every part that both the bundle and the model have. Returns their names."""
    card, state = _read_card(folder), model.state_dict()
    if card.model.get("symbols", model.config.symbols) != model.config.symbols:
        raise InputError(f"{folder} has another alphabet than the model that is to be trained")
    weights = read_tensors(folder / WEIGHTS)
    if card.kind in PARTS:
        parts = {PARTS[card.kind]}
        if getattr(model, PARTS[card.kind]) is None:
            raise InputError(f"{folder} holds a {PARTS[card.kind]}, and the model has none")
    else:
        parent = read_model_config(folder, card, OscillaConfig)
        _check_conventions(folder, parent, model.config)
        weights |= _discriminators(folder, parent, model.config)
        if model.config.activations != parent.activations:
            weights = as_previous(weights, model)
        parts = set(map(part_of, state)) & {*map(part_of, weights), *_required_parts(model)}
    load_parts(model, parts, weights, folder)
    if card.kind == KIND and "style_encoder" not in parts:
        styles = next(iter(read_styles(folder, card, parent.style_size).values()))
        _init_style_encoders(model, torch.from_numpy(styles.mean(0)))
    return parts


def finalise_handover(model: OscillaTts) -> tuple[OscillaConfig, Weights]:
    """The config and weights to store: without the previous activation, once its weight is 0."""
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


def _required_parts(model: OscillaTts) -> list[str]:
    always = ["text_encoder", "duration_predictor", "contour_predictor", "decoder", "generator"]
    return always + ["bert", "bert_projection"] * bool(model.bert)


def _check_conventions(folder: Path, parent: OscillaConfig, config: OscillaConfig) -> None:
    """These settings change the meaning of weights, and not their shapes."""
    for name in ("features", "spelling"):
        if getattr(parent, name) != getattr(config, name):
            raise InputError(f"{folder} needs model.{name}={getattr(parent, name)}")
    if config.activations not in (parent.activations, (config.activation, parent.activation)):
        raise InputError(
            f"{folder} has the activation {parent.activation}; to leave it, set "
            f"model.handover.previous={parent.activation}"
        )


def _discriminators(folder: Path, parent: OscillaConfig, config: OscillaConfig) -> Weights:
    """The weights of those configured as the parent's were. The others train from scratch."""
    parts = config.discriminators.parts_matching(parent.discriminators)
    return select_parts(read_tensors(folder / DISCRIMINATORS), parts) if parts else {}


@torch.no_grad()
def _init_style_encoders(model: OscillaTts, style: torch.Tensor) -> None:
    """New encoders start by predicting `style`, and not a style that the decoder never saw."""
    encoders = (model.style_encoder, model.prosodic_style_encoder)
    for encoder, target in zip(encoders, style.split(model.config.style_dim), strict=False):
        if encoder is not None:
            encoder.projection.weight.mul_(_FRESH_ENCODER_SCALE)
            encoder.projection.bias.copy_(target)
