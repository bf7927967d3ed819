"""A pretrained model that is fine-tuned as either of CLSP's encoders."""

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.clsp.clips import Clip
from intone_models.clsp.config import SpeechConfig, TextConfig
from intone_models.clsp.speech_models import load_speech_model, probe_shape
from intone_models.clsp.text_model import TextModel
from intone_models.layers.masking import pad_rows


class LayerWeights(nn.Module):
    """A learnt mean of an encoder's layers, which starts even."""

    def __init__(self, layers: int) -> None:
        super().__init__()
        self.logits = nn.Parameter(torch.zeros(layers))

    def forward(self, layers: Tensor) -> Tensor:
        """[..., layers, channels] to [..., channels]."""
        return (layers * self.logits.softmax(0)[:, None]).sum(-2)


def _mix(weights: LayerWeights | None, layers: Sequence[Tensor]) -> Tensor:
    if weights is None:
        return layers[-1]
    # Their scales differ widely.
    return weights(functional.layer_norm(torch.stack(list(layers), -2), layers[-1].shape[-1:]))


class PretrainedSpeechEncoder(nn.Module):
    def __init__(self, config: SpeechConfig, trust_remote_code: bool) -> None:
        super().__init__()
        assert config.base
        self.base = load_speech_model(config.base, trust_remote_code)
        self.model = self.base.module
        layers, _, self.channels = probe_shape(self.base, config.base)
        self.weights = LayerWeights(layers) if config.weigh_layers else None
        self.model.requires_grad_(True)

    def collate(self, clips: Sequence[Clip]) -> dict[str, Tensor]:
        rows = [self.base.prepare(clip.samples) for clip in clips]
        return {"samples": pad_rows(rows), "lengths": torch.tensor(list(map(len, rows)))}

    def forward(self, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """States [B, T, channels], and their lengths [B]."""
        samples, lengths = batch["samples"], batch["lengths"]
        if self.training and not self.base.is_sensitive_to_padding:
            return self._encode(samples, lengths)
        # Clip by clip, no embedding can depend on the batch's padding.
        clips = (x[None, :size] for x, size in zip(samples, lengths.tolist(), strict=True))
        states, frames = zip(*map(self._encode, clips, lengths.split(1)), strict=True)
        return nn.utils.rnn.pad_sequence([x[0] for x in states], True), torch.cat(frames)

    def save(self, folder: Path) -> None:
        self.base.save(folder)

    def _encode(self, samples: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        layers, frames = self.base.layers(samples, lengths)
        return _mix(self.weights, layers), frames


class PretrainedTextEncoder(nn.Module):
    def __init__(self, config: TextConfig, trust_remote_code: bool) -> None:
        super().__init__()
        assert config.base
        self.base = TextModel(config.base, config.max_tokens, trust_remote_code)
        self.model = self.base.module.requires_grad_(True)
        self.channels: int = self.model.config.hidden_size
        layers = self.model.config.num_hidden_layers + 1
        self.weights = LayerWeights(layers) if config.weigh_layers else None

    def unknown_words(self, text: str) -> list[str]:
        return []

    def is_cut(self, text: str) -> bool:
        return self.base.is_cut(text)

    def collate(self, texts: Sequence[str]) -> dict[str, Tensor]:
        return self.base.tokenise(texts)

    def forward(self, tokens: Tensor, mask: Tensor) -> Tensor:
        """The first token's state [B, channels], of tokens [B, T]."""
        return _mix(self.weights, [layer[:, 0] for layer in self.base.layers(tokens, mask)])

    def save(self, folder: Path) -> None:
        self.base.save(folder)
