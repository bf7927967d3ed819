"""The script that MLflow stores with a PL-BERT and runs to load it."""

from pathlib import Path
from typing import Any

import mlflow.models
import pandas as pd
import torch
from mlflow.pyfunc import PythonModel, PythonModelContext

from intone_models.bundles.card import read_card
from intone_models.bundles.weights import load_part
from intone_models.oscilla.plbert.encoder import BertConfig, PlBert
from intone_models.text.symbols import to_tokens


class PlBertModel(PythonModel):
    """Each row's `phonemes` become the mean of their states, in the column `values`."""

    def load_context(self, context: PythonModelContext) -> None:
        folder = Path(context.artifacts["bundle"])
        settings = read_card(folder).model
        self.symbols = settings["symbols"]
        self.bert = PlBert(len(self.symbols), BertConfig(**settings["bert"])).eval()
        load_part(self.bert, "bert", folder)

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        rows = [to_tokens(phonemes, self.symbols) for phonemes in model_input["phonemes"].explode()]
        with torch.no_grad():
            states = [self.bert(torch.tensor([row]), torch.tensor([len(row)]))[0] for row in rows]
        return pd.DataFrame({"values": [state.mean(0).numpy() for state in states]})


mlflow.models.set_model(PlBertModel())
