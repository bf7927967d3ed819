"""The script that MLflow stores with a vocoder and runs to load it."""

from pathlib import Path
from typing import Any

import mlflow.models
import numpy as np
import pandas as pd
import torch
from mlflow.pyfunc import PythonModel, PythonModelContext

from intone_models import InputError
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.write import encode_audio
from intone_models.vocoders.bundle import Vocoder, read_config

MAX_FRAMES = 20_000


class VocoderModel(PythonModel):
    """Each row's `mel` [mels, frames] becomes a WAV file at 24 kHz."""

    def load_context(self, context: PythonModelContext) -> None:
        folder = Path(context.artifacts["bundle"])
        self.mel = read_config(folder).mel
        self.vocoder = Vocoder(folder, self.mel)

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        mels = [torch.tensor(np.stack(mel), dtype=torch.float32) for mel in model_input["mel"]]
        if any(len(mel) != self.mel.mels or not 0 < mel.shape[1] <= MAX_FRAMES for mel in mels):
            raise InputError(f"a mel has {self.mel.mels} bands of 1 to {MAX_FRAMES:,} frames")
        clips = (encode_audio(self.vocoder(mel), SAMPLE_RATE, "wav") for mel in mels)
        return pd.DataFrame({"audio": list(clips)})


mlflow.models.set_model(VocoderModel())
