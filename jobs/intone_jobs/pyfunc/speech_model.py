"""The script that MLflow stores with a voice and runs to load it, in place of a pickle."""

from typing import Any

import mlflow.models
import pandas as pd
from mlflow.pyfunc import PythonModel, PythonModelContext

from intone_models import load_voice
from intone_models.audio.write import encode_audio


class SpeechModel(PythonModel):
    """Each row's `text` becomes a WAV file in the column `audio`."""

    def load_context(self, context: PythonModelContext) -> None:
        self.voice = load_voice(context.artifacts["bundle"])

    def predict(
        self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        options, rate = params or {}, self.voice.sample_rate
        voice, speed = options.get("voice") or None, options.get("speed", 1.0)
        # MLflow reads {"text": ["a", "b"]} as one row that holds a list.
        texts = model_input["text"].explode()
        clips = [self.voice.say(text, voice=voice, speed=speed) for text in texts]
        return pd.DataFrame(
            {
                "audio": [encode_audio(clip, rate, "wav") for clip in clips],
                "sample_rate": rate,
                "seconds": [len(clip) / rate for clip in clips],
            }
        )


mlflow.models.set_model(SpeechModel())
