"""The script that MLflow stores with a JDC pitch extractor and runs to load it."""

from pathlib import Path
from typing import Any

import mlflow.models
import pandas as pd
import torch
from mlflow.pyfunc import PythonModel, PythonModelContext

from intone_models.audio.mel import LogMel
from intone_models.audio.read import decode_flac
from intone_models.bundles.weights import load_part
from intone_models.oscilla.config import JdcConfig
from intone_models.oscilla.features import StyleTts2
from intone_models.oscilla.jdc import Jdc


class JdcModel(PythonModel):
    """Each row's `flac`, as the shards hold it, becomes its pitch in Hz in the column `values`."""

    def load_context(self, context: PythonModelContext) -> None:
        self.mel, self.jdc = LogMel(rate=StyleTts2.mel_rate), Jdc(JdcConfig()).eval()
        load_part(self.jdc, "pitch_extractor", Path(context.artifacts["bundle"]))

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        mels = [self.mel(torch.from_numpy(decode_flac(data))[None]) for data in model_input["flac"]]
        with torch.no_grad():
            tracks = [self.jdc(mel, torch.tensor([mel.shape[2]]))[0].numpy() for mel in mels]
        return pd.DataFrame({"values": tracks})


mlflow.models.set_model(JdcModel())
