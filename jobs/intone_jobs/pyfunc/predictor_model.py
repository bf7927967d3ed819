"""The script that MLflow stores with any model but a voice or a markup model."""

from typing import Any

import mlflow.models
import pandas as pd
from mlflow.pyfunc import PythonModel, PythonModelContext

from intone_models import load_predictor


class PredictorModel(PythonModel):
    """The columns are those of the model's signature."""

    def load_context(self, context: PythonModelContext) -> None:
        self.predictor = load_predictor(context.artifacts["bundle"])
        self.outputs = context.model_config["outputs"]

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        if "phonemes" in model_input:
            # MLflow reads {"phonemes": ["a", "b"]} as one row that holds a list.
            model_input = model_input.explode("phonemes")
        rows = model_input.to_dict("records")
        results = [self.predictor(**row, **params or {}) for row in rows]
        return pd.DataFrame(results, columns=self.outputs)


mlflow.models.set_model(PredictorModel())
