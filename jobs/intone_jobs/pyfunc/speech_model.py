"""The script that MLflow stores with a voice and runs to load it, in place of a pickle."""

import io
from typing import Any

import mlflow.models
import numpy as np
import pandas as pd
import soundfile
from mlflow.pyfunc import PythonModel, PythonModelContext

from intone_models import load_voice


def _wav(samples: np.ndarray, rate: int) -> bytes:
    file, pcm = io.BytesIO(), np.rint(samples * 32768).clip(-32768, 32767).astype(np.int16)
    soundfile.write(file, pcm, rate, format="WAV")
    return file.getvalue()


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
                "audio": [_wav(clip, rate) for clip in clips],
                "sample_rate": rate,
                "seconds": [len(clip) / rate for clip in clips],
            }
        )


mlflow.models.set_model(SpeechModel())
