"""The script that MLflow stores with a markup model and runs to load it."""

from typing import Any

import mlflow.models
import pandas as pd
from mlflow.pyfunc import PythonModel, PythonModelContext

from intone_models import load_marker


class MarkupModel(PythonModel):
    """Each row's `text` becomes `ssml`."""

    def load_context(self, context: PythonModelContext) -> None:
        self.marker = load_marker(context.artifacts["bundle"])

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        dialect, language = params["dialect"], params["language"] or None
        texts = model_input["text"].explode()
        return pd.DataFrame({"ssml": [self.marker.ssml(t, dialect, language) for t in texts]})


mlflow.models.set_model(MarkupModel())
