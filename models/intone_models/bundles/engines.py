"""Which engine runs a model unless its caller says otherwise."""

from typing import Literal

from intone_models.bundles.card import Card

EngineName = Literal["onnx", "torch"]
_KINDS_WITH_GRAPHS = ("oscilla", "ssml-tagger")


def default_engine(card: Card, device: str) -> EngineName:
    return "onnx" if card.kind in _KINDS_WITH_GRAPHS and str(device) == "cpu" else "torch"
