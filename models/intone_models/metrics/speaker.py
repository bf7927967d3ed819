"""Speaker similarity: the cosine between embeddings of synthesised and recorded speech."""

import importlib.util
from pathlib import Path

import numpy as np
import torch
import torchaudio
from torch import Tensor, nn

from intone_models.bundles.hub import TransformersAudioModel
from intone_models.bundles.torch_checkpoints import read_weights
from intone_models.bundles.weights import check_fit
from intone_models.errors import InputError
from intone_models.metrics.scorer import Utterance

_RATE = 16_000
_QUIETEST_DBFS, _FRAMES_IN_A_WINDOW = -30.0, 160


def installed_speaker_model() -> str | None:
    """The weights that the Resemblyzer package ships, if it is installed."""
    spec = importlib.util.find_spec("resemblyzer")
    return str(Path(spec.origin).with_name("pretrained.pt")) if spec and spec.origin else None


class _Ge2e(nn.Module):
    """The encoder of Wan et al. (2018), at the sizes of Resemblyzer's weights."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.lstm, self.linear = nn.LSTM(40, 256, 3, batch_first=True), nn.Linear(256, 256)
        stored = {k.removeprefix("model_state."): v for k, v in read_weights(path).items()}
        weights = {
            key: value for key, value in stored.items() if key.startswith(("lstm.", "linear."))
        }
        check_fit(path, weights, self.state_dict())
        self.load_state_dict(weights)
        self.mel = torchaudio.transforms.MelSpectrogram(
            _RATE,
            400,
            hop_length=160,
            n_mels=40,
            norm="slaney",
            mel_scale="slaney",
            pad_mode="constant",
        )

    def forward(self, samples: np.ndarray) -> Tensor:
        audio = torch.from_numpy(samples).to(self.linear.weight.device)
        level = audio.square().mean().sqrt().clamp(min=1e-6)
        mel = self.mel(audio * (10 ** (_QUIETEST_DBFS / 20) / level).clamp(min=1))
        size = min(_FRAMES_IN_A_WINDOW, mel.shape[1])
        windows = mel.unfold(1, size, _FRAMES_IN_A_WINDOW // 2).permute(1, 2, 0)
        return nn.functional.normalize(self.linear(self.lstm(windows)[1][0][-1]).relu()).mean(0)


class SpeakerSimilarity:
    """`name` is a transformers x-vector model, or a .pt file of Resemblyzer's."""

    def __init__(self, name: str, device: str) -> None:
        if not name.endswith(".pt"):
            model = TransformersAudioModel("AutoModelForAudioXVector", name, device)
            self.rate, self.embed = model.rate, lambda samples: model(samples).embeddings[0]
        elif Path(name).is_file():
            self.rate, self.embed = _RATE, _Ge2e(Path(name)).to(device)
        else:
            raise InputError(f"the speaker model {name} does not exist")

    def __call__(self, utterance: Utterance) -> dict[str, float]:
        resampled = utterance.at(self.rate)
        cosine = torch.cosine_similarity(
            self.embed(resampled.made), self.embed(resampled.recording), dim=0
        )
        return {"speaker_similarity": float(cosine)}
