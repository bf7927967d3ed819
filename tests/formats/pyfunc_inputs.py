"""Ask each pyfunc model for a prediction. As a script, it imports no Intone before the models do.

python pyfunc_inputs.py RESULT.pickle KIND=FOLDER...
"""

import io
import pickle
import sys
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd
import soundfile

_time = np.arange(24_000) / 24_000
_flac = io.BytesIO()
soundfile.write(_flac, 0.3 * np.sin(2 * np.pi * 150 * _time**1.2), 24_000, format="FLAC")
INPUTS = {
    "voice": {"text": ["Yes.", "No."]},
    "markup": {"text": ["Bonjour à tous."]},
    "style": {"audio": [_flac.getvalue()], "caption": ["Slower, calmly."]},
    "encoder": {"text": ["The garden."], "reference": [_flac.getvalue()]},
    "vocoder": {"mel": [np.linspace(-8, 0, 800, dtype=np.float32).reshape(80, 10)]},
    "plbert": {"phonemes": ["jˈɛs.", "nˈoʊ."]},
    "jdc": {"flac": [_flac.getvalue()]},
}


def predict(kind, folder):
    return mlflow.pyfunc.load_model(str(folder)).predict(pd.DataFrame(INPUTS[kind]))


if __name__ == "__main__":
    tables = [predict(*pair.split("=", 1)) for pair in sys.argv[2:]]
    Path(sys.argv[1]).write_bytes(pickle.dumps((sys.modules["intone_models"].__file__, tables)))
