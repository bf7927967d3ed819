"""The script that MLflow stores with a CLSP model and runs to load it."""

from typing import Any

import mlflow.models
import pandas as pd
from mlflow.pyfunc import PythonModel, PythonModelContext

from intone_models import load_style_model
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.upload import decode_upload
from intone_models.clsp import LONGEST_SECONDS


class StyleScorer(PythonModel):
    """Each row's `audio`, the bytes of a file, and its `caption` become their `score`."""

    def load_context(self, context: PythonModelContext) -> None:
        self.model = load_style_model(context.artifacts["bundle"])

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        clips = (decode_upload(data, SAMPLE_RATE, LONGEST_SECONDS) for data in model_input["audio"])
        pairs = zip(clips, model_input["caption"], strict=True)
        return pd.DataFrame({"score": [float(self.model.score(x, [text])[0]) for x, text in pairs]})


mlflow.models.set_model(StyleScorer())
