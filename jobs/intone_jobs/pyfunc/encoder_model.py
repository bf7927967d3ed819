"""The script that MLflow stores with a prosody encoder and runs to load it."""

from pathlib import Path
from typing import Any

import mlflow.models
import pandas as pd
from mlflow.pyfunc import PythonModel, PythonModelContext

from intone_models.prosody_encoder.embedding import TextEmbedder


class EncoderModel(PythonModel):
    """Each row's `text`, as the speaker of the audio file `reference` would say it."""

    def load_context(self, context: PythonModelContext) -> None:
        self.embed = TextEmbedder(Path(context.artifacts["bundle"]))

    def predict(
        self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        language = (params or {}).get("language", "en-us")
        rows = zip(model_input["text"], model_input["reference"], strict=True)
        found = [self.embed(text, language, reference) for text, reference in rows]
        return pd.DataFrame(found, columns=["phonemes", "embeddings"])


mlflow.models.set_model(EncoderModel())
