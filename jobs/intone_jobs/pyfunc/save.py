"""Save a bundle in MLflow's model format."""

import shutil
import tempfile
from importlib import metadata
from pathlib import Path

import mlflow.pyfunc
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, DataType, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import Array

import intone_kernels
import intone_models
from intone_models import markup
from intone_models.bundles.card import STARTER, read_card
from intone_platform.tracking.registry import BUNDLE

_SPEECH = ModelSignature(
    inputs=Schema([ColSpec("string", "text")]),
    outputs=Schema(
        [ColSpec("binary", "audio"), ColSpec("long", "sample_rate"), ColSpec("double", "seconds")]
    ),
    params=ParamSchema([ParamSpec("voice", "string", ""), ParamSpec("speed", "double", 1.0)]),
)
_VECTORS = Schema([ColSpec(Array(DataType.float), "values")])
_MARKUP = ModelSignature(
    inputs=Schema([ColSpec("string", "text")]),
    outputs=Schema([ColSpec("string", "ssml")]),
    params=ParamSchema(
        [ParamSpec("dialect", "string", "w3c"), ParamSpec("language", "string", "")]
    ),
)
_STYLE = ModelSignature(
    inputs=Schema([ColSpec("binary", "audio"), ColSpec("string", "caption")]),
    outputs=Schema([ColSpec("double", "score")]),
)
_TABLE = Array(Array(DataType.float))
_ENCODER = ModelSignature(
    inputs=Schema([ColSpec("string", "text"), ColSpec("binary", "reference")]),
    outputs=Schema([ColSpec(Array(DataType.string), "phonemes"), ColSpec(_TABLE, "embeddings")]),
    params=ParamSchema([ParamSpec("language", "string", "en-us")]),
)
_VOCODER = ModelSignature(Schema([ColSpec(_TABLE, "mel")]), Schema([ColSpec("binary", "audio")]))
_PREDICTOR = "predictor_model.py"
_KINDS = {
    "clsp": (_PREDICTOR, _STYLE),
    **dict.fromkeys(markup.KINDS, ("markup_model.py", _MARKUP)),
    **dict.fromkeys(("oscilla", "grad-tts", "ditto"), ("speech_model.py", _SPEECH)),
    "prosody-encoder": (_PREDICTOR, _ENCODER),
    "bigvgan": (_PREDICTOR, _VOCODER),
    "plbert": (_PREDICTOR, ModelSignature(Schema([ColSpec("string", "phonemes")]), _VECTORS)),
    "jdc": (_PREDICTOR, ModelSignature(Schema([ColSpec("binary", "flac")]), _VECTORS)),
}
_REQUIREMENTS = (
    *("av", "espeakng-loader", "mlflow", "numba", "numpy", "pandas", "pydantic"),
    *("pyloudnorm", "rapidfuzz", "safetensors", "soundfile", "soxr", "torch", "torchaudio"),
    *("babel", "markdown-it-py", "onnxruntime", "pymorphy3", "transformers", "unicode-rbnf"),
)
_FOR_CASCADE = ("accelerate", "bitsandbytes", "peft")


def save_pyfunc(bundle: Path, folder: Path) -> None:
    kind = read_card(bundle).kind
    script, signature = _KINDS[kind]
    needed = _REQUIREMENTS + _FOR_CASCADE * (kind == markup.CASCADE)
    needed += ("onnxruntime",) * any(bundle.glob("*.onnx"))
    with tempfile.TemporaryDirectory() as code:
        # The model carries its own code, so that it loads where Intone is not installed.
        unwanted = shutil.ignore_patterns(STARTER.name, "__pycache__")
        packages = [
            shutil.copytree(package.__path__[0], Path(code, package.__name__), ignore=unwanted)
            for package in (intone_kernels, intone_models)
        ]
        mlflow.pyfunc.save_model(
            str(folder),
            python_model=str(Path(__file__).with_name(script)),
            artifacts={BUNDLE: str(bundle)},
            signature=signature,
            model_config={"outputs": signature.outputs.input_names()},
            code_paths=list(map(str, packages)),
            pip_requirements=[
                f"{name}=={metadata.version(name).partition('+')[0]}" for name in needed
            ],
        )
