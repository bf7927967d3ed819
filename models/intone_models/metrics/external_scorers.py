"""Scorers around other people's models: DistillMOS, and whatever the user brings."""

import contextlib
import importlib
import io
import re
import runpy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from intone_models.bundles.hub import TransformersAudioModel
from intone_models.errors import InputError
from intone_models.metrics.scorer import Ratio, Scorer, Utterance

_RATE = 16_000
_FUNCTION = re.compile(r"(.+\.py|[\w.]+):(\w+)")


def distill_mos(device: str) -> Scorer:
    try:
        from distillmos import ConvTransformerSQAModel
    except ImportError:
        raise InputError("DistillMOS is not installed; install intone[eval]") from None
    with contextlib.redirect_stdout(io.StringIO()):
        model = ConvTransformerSQAModel().to(device).eval()
    return lambda utterance: {
        "mos": float(model(torch.from_numpy(utterance.at(_RATE).made)[None].to(device)))
    }


def users_scorer(name: str, model: str, device: str) -> Scorer:
    """One number becomes the metric `name`, and several become `name_label`."""
    if function := _FUNCTION.fullmatch(model):
        score = _from_python(*function.groups())
    else:
        score = _from_onnx(model) if model.endswith(".onnx") else _from_transformers(model, device)

    def scorer(utterance: Utterance) -> dict[str, float | Ratio]:
        result = score(utterance)
        if not isinstance(result, Mapping):
            return {name: result if isinstance(result, Ratio) else float(result)}
        return {
            f"{name}_{re.sub(r'[^a-z0-9]+', '_', str(k).lower())}": float(v)
            for k, v in result.items()
        }

    return scorer


def _from_python(module: str, function: str) -> Any:
    """The function takes nothing, loads its model, and returns the scorer."""
    try:
        is_file = module.endswith(".py")
        names = runpy.run_path(module) if is_file else vars(importlib.import_module(module))
        return names[function]()
    except Exception as error:
        raise InputError(f"cannot load the scorer {module}:{function}: {error!r}") from None


def _from_onnx(path: str) -> Any:
    """Takes 16 kHz speech [1, N], and the recording as a second input if it has one."""
    if not Path(path).is_file():
        raise InputError(f"the scorer's model {path} does not exist")
    try:
        import onnxruntime

        session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    except Exception as error:
        raise InputError(f"cannot load the scorer's model {path}: {error}") from None

    def score(utterance: Utterance) -> Any:
        resampled = utterance.at(_RATE)
        signals = (resampled.made[None], resampled.recording[None])
        inputs = {i.name: x for i, x in zip(session.get_inputs(), signals, strict=False)}
        values = np.ravel(session.run(None, inputs)[0])
        return values[0] if len(values) == 1 else dict(enumerate(values))

    return score


def _from_transformers(name: str, device: str) -> Any:
    """An audio classifier gives each label's probability, and a regressor its one output."""
    model = TransformersAudioModel("AutoModelForAudioClassification", name, device)

    def score(utterance: Utterance) -> Any:
        logits = model(utterance.at(model.rate).made).logits[0]
        labels = model.model.config.id2label
        return (
            logits[0]
            if len(logits) == 1
            else {labels[i]: p for i, p in enumerate(logits.softmax(0))}
        )

    return score
