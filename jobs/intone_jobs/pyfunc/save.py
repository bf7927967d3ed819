"""Save a bundle in MLflow's model format."""

from importlib import metadata
from pathlib import Path

import mlflow.pyfunc
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

import intone_kernels
import intone_models
from intone_platform.registry import BUNDLE

_SIGNATURE = ModelSignature(
    inputs=Schema([ColSpec("string", "text")]),
    outputs=Schema(
        [ColSpec("binary", "audio"), ColSpec("long", "sample_rate"), ColSpec("double", "seconds")]
    ),
    params=ParamSchema([ParamSpec("voice", "string", ""), ParamSpec("speed", "double", 1.0)]),
)
_REQUIREMENTS = (
    *("av", "espeakng-loader", "mlflow", "numba", "numpy", "pandas", "pydantic"),
    *("safetensors", "soundfile", "soxr", "torch", "torchaudio"),
)


def save_pyfunc(bundle: Path, folder: Path) -> None:
    mlflow.pyfunc.save_model(
        str(folder),
        python_model=str(Path(__file__).with_name("speech_model.py")),
        artifacts={BUNDLE: str(bundle)},
        signature=_SIGNATURE,
        # The model carries its own code, so that it loads where Intone is not installed.
        code_paths=[package.__path__[0] for package in (intone_kernels, intone_models)],
        pip_requirements=[
            f"{name}=={metadata.version(name).partition('+')[0]}" for name in _REQUIREMENTS
        ],
    )
