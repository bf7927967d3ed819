"""Speech models in plain PyTorch and as ONNX graphs, with their text and audio processing."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from intone_models import moved_modules
from intone_models.errors import InputError
from intone_models.text.document import Break, Span

if TYPE_CHECKING:
    from intone_models.clsp.style_model import load_style_model
    from intone_models.markup.marker import load_marker
    from intone_models.predictors import load_predictor
    from intone_models.text.explanation import pronounce
    from intone_models.voice_loading import load_voice

__all__ = [
    "Break",
    "InputError",
    "Span",
    "load_marker",
    "load_predictor",
    "load_style_model",
    "load_voice",
    "pronounce",
]
# Data workers and the command line use this package too, and must not pay for importing torch.
_LAZY_MODULES = {
    "load_marker": "markup.marker",
    "load_predictor": "predictors",
    "load_style_model": "clsp.style_model",
    "load_voice": "voice_loading",
    "pronounce": "text.explanation",
}

moved_modules.install()
# ONNX Runtime reports its use to Microsoft, unless this is set before it is loaded.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


def __getattr__(name: str) -> Any:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY_MODULES[name]}"), name)
