"""Models as functions from a row of inputs to a row of outputs, for MLflow's pyfunc models."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from intone_models import clsp
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.mel import LogMel
from intone_models.audio.read import decode_flac
from intone_models.audio.upload import decode_upload
from intone_models.audio.write import encode_audio
from intone_models.bundles.card import read_card
from intone_models.bundles.weights import load_part
from intone_models.clsp.style_model import load_style_model
from intone_models.errors import InputError
from intone_models.oscilla.config import BertConfig, JdcConfig
from intone_models.oscilla.features import StyleTts2
from intone_models.oscilla.jdc import Jdc
from intone_models.oscilla.plbert.encoder import PlBert
from intone_models.prosody_encoder.embedding import TextEmbedder
from intone_models.text.symbols import to_tokens
from intone_models.vocoders.bundle import Vocoder, read_config

MAX_MEL_FRAMES = 20_000
Predictor = Callable[..., dict[str, Any]]


def _style_scorer(folder: Path) -> Predictor:
    model = load_style_model(folder)

    def predict(audio: bytes, caption: str) -> dict[str, Any]:
        samples = decode_upload(audio, SAMPLE_RATE, clsp.LONGEST_SECONDS)
        return {"score": float(model.score(samples, [caption])[0])}

    return predict


def _prosody_encoder(folder: Path) -> Predictor:
    embed = TextEmbedder(folder)

    def predict(text: str, reference: bytes, language: str = "en-us") -> dict[str, Any]:
        phonemes, embeddings = embed(text, language, reference)
        return {"phonemes": phonemes, "embeddings": embeddings}

    return predict


def _vocoder(folder: Path) -> Predictor:
    config = read_config(folder).mel
    vocoder = Vocoder(folder, config)

    def predict(mel: np.ndarray) -> dict[str, Any]:
        bands = torch.tensor(np.stack(list(mel)), dtype=torch.float32)
        if len(bands) != config.mels or not 0 < bands.shape[1] <= MAX_MEL_FRAMES:
            raise InputError(f"a mel has {config.mels} bands of 1 to {MAX_MEL_FRAMES:,} frames")
        return {"audio": encode_audio(vocoder(bands), SAMPLE_RATE, "wav")}

    return predict


def _plbert(folder: Path) -> Predictor:
    settings = read_card(folder).model
    bert = PlBert(len(settings["symbols"]), BertConfig(**settings["bert"])).eval()
    load_part(bert, "bert", folder)

    @torch.no_grad()
    def predict(phonemes: str) -> dict[str, Any]:
        tokens = to_tokens(phonemes, settings["symbols"])
        states = bert(torch.tensor([tokens]), torch.tensor([len(tokens)]))[0]
        return {"values": states.mean(0).numpy()}

    return predict


def _pitch_extractor(folder: Path) -> Predictor:
    log_mel, jdc = LogMel(rate=StyleTts2.mel_rate), Jdc(JdcConfig()).eval()
    load_part(jdc, "pitch_extractor", folder)

    @torch.no_grad()
    def predict(flac: bytes) -> dict[str, Any]:
        mel = log_mel(torch.from_numpy(decode_flac(flac))[None])
        return {"values": jdc(mel, torch.tensor([mel.shape[2]]))[0].numpy()}

    return predict


_LOADERS = {
    clsp.KIND: _style_scorer,
    "prosody-encoder": _prosody_encoder,
    "bigvgan": _vocoder,
    "plbert": _plbert,
    "jdc": _pitch_extractor,
}


def load_predictor(bundle: str | os.PathLike[str]) -> Predictor:
    """Load a CLSP model, a prosody encoder, a vocoder, a PL-BERT or a JDC pitch extractor.

    The function takes the pyfunc signature's inputs and parameters by name, and gives its outputs.
    """
    folder = Path(bundle)
    if (kind := read_card(folder).kind) not in _LOADERS:
        raise InputError(f"{folder} holds a {kind!r} model, not one of {', '.join(_LOADERS)}")
    return _LOADERS[kind](folder)
