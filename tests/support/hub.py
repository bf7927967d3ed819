"""Real pretrained models. This is the only place in which the tests may reach the model hub."""

import functools
import os
import subprocess
import sys

import pytest

MINILM = "sentence-transformers/all-MiniLM-L6-v2"
MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
WHISPER_TINY = "openai/whisper-tiny"
WHISPER_BASE = "openai/whisper-base"
DISTILGPT2 = "distilbert/distilgpt2"
ROBERTA = "FacebookAI/roberta-base"
WAV2VEC2 = "facebook/wav2vec2-base-960h"
KOKORO, EXPORT = "onnx-community/Kokoro-82M-v1.0-ONNX", "onnx/model.onnx"
_SERVED = MINILM, MULTILINGUAL, WHISPER_TINY, WHISPER_BASE, DISTILGPT2, ROBERTA, WAV2VEC2, KOKORO
_DOWNLOAD = """
import sys
from huggingface_hub import snapshot_download
snapshot_download(sys.argv[1], allow_patterns=["*.json", "*.txt", sys.argv[2]])
"""


@functools.cache
def _download_error(name):
    from huggingface_hub import try_to_load_from_cache

    weights = EXPORT if name == KOKORO else "model.safetensors"
    if isinstance(try_to_load_from_cache(name, weights), str):
        return None
    # The tests' own process is offline, and the hub's client reads that setting only once.
    online = os.environ | {"HF_HUB_OFFLINE": "0", "HF_HUB_DISABLE_TELEMETRY": "1"}
    command = [sys.executable, "-c", _DOWNLOAD, name, weights]
    done = subprocess.run(command, env=online, capture_output=True, text=True)
    return done.stderr.strip().splitlines()[-1] if done.returncode else None


def hub_model(name):
    """The name, once the model is in the hub's cache. Skips the test if it cannot be fetched."""
    assert name in _SERVED
    if error := _download_error(name):
        pytest.skip(f"{name} cannot be downloaded: {error}")
    return name


def style_starter():
    """Its REF, once its encoders are in the hub's cache."""
    hub_model(MULTILINGUAL)
    hub_model(WHISPER_BASE)
    return "style-starter"
