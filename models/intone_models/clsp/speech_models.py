"""Pretrained speech models behind one interface: Whisper, wav2vec 2.0's kind, and SPEAR."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from intone_models.bundles.hub import (
    loading,
    save_pretrained,
    transformers_extractor,
    transformers_model,
)
from intone_models.bundles.remote_code import (
    fetch_trusted,
    load_remote_model,
    save_remote_model,
)
from intone_models.clsp import RATE
from intone_models.errors import InputError
from intone_models.layers.masking import length_mask

# Each layer's states [B, T, channels], the last layer's last, and their lengths [B].
Layers = tuple[list[Tensor], Tensor]
_NO_WAVEFORM = "does not take a waveform as Whisper, wav2vec 2.0 or SPEAR does"


class SpeechModel(ABC):
    """Not a module, so that whoever holds it decides whether `module` is trained and saved."""

    module: Any
    extractor: Any = None
    # Whether the padding of a batch would change a clip's states.
    is_sensitive_to_padding = False

    def prepare(self, samples: np.ndarray) -> np.ndarray:
        """A clip [N] as `layers` takes it, with time first."""
        return samples

    @abstractmethod
    def layers(self, inputs: Tensor, lengths: Tensor) -> Layers: ...

    def save(self, folder: Path) -> None:
        save_pretrained(folder, self.module, self.extractor)


class _Whisper(SpeechModel):
    """Only the encoder, and without the padding to 30 s that transformers insists on."""

    is_sensitive_to_padding = True

    def __init__(self, base: str) -> None:
        self.extractor = transformers_extractor(base)
        self.module = transformers_model("WhisperModel", base, "decoder.")
        self.module.decoder, self.module.config.decoder_layers = None, 0

    def prepare(self, samples: np.ndarray) -> np.ndarray:
        options = {"sampling_rate": RATE, "padding": "longest", "truncation": False}
        return self.extractor(samples, **options)["input_features"][0].T

    def layers(self, inputs: Tensor, lengths: Tensor) -> Layers:
        encoder = self.module.encoder
        x = functional.gelu(encoder.conv1(inputs.transpose(1, 2)))
        x = functional.gelu(encoder.conv2(x)).transpose(1, 2)
        positions = encoder.embed_positions.weight
        # Equal parts of at most 30 s, so that none is too short to mean anything.
        parts = [
            self._encode(part + positions[: part.shape[1]])
            for part in x.tensor_split(-(-x.shape[1] // len(positions)), 1)
        ]
        return [torch.cat(layer, 1) for layer in zip(*parts, strict=True)], (lengths + 1) // 2

    def _encode(self, x: Tensor) -> list[Tensor]:
        states = [x]
        for layer in self.module.encoder.layers:
            states.append(layer(states[-1], None))
        return [*states[:-1], self.module.encoder.layer_norm(states[-1])]


class _Wav2vec(SpeechModel):
    """Also HuBERT and WavLM."""

    def __init__(self, base: str, is_trusted: bool) -> None:
        self.module = transformers_model("AutoModel", base, trust_remote_code=is_trusted)
        self.extractor = transformers_extractor(base)
        config = self.module.config
        # Every worker must run the same layers, and a caption describes the whole clip.
        config.layerdrop, config.apply_spec_augment = 0.0, False
        self.module.masked_spec_embed = None
        config.mask_time_prob = config.mask_feature_prob = 0.0
        self.is_sensitive_to_padding = getattr(config, "feat_extract_norm", None) == "group"

    def prepare(self, samples: np.ndarray) -> np.ndarray:
        return self.extractor(samples, sampling_rate=RATE)["input_values"][0]

    def layers(self, inputs: Tensor, lengths: Tensor) -> Layers:
        # One clip has no padding, and transformers would wait for a GPU to see that in a mask.
        mask = length_mask(lengths, inputs.shape[1])[:, 0].long() if len(inputs) > 1 else None
        output = self.module(inputs, attention_mask=mask, output_hidden_states=True)
        last = output.last_hidden_state
        return _like(last, output.hidden_states[:-1]), wav2vec_frames(self.module.config, lengths)


class _Spear(SpeechModel):
    def __init__(self, origin: Path) -> None:
        self.origin, self.module = origin, load_remote_model(origin)

    def prepare(self, samples: np.ndarray) -> np.ndarray:
        return padded_for_zipformer(samples)

    def layers(self, inputs: Tensor, lengths: Tensor) -> Layers:
        output = self.module(inputs, lengths)
        # Its releases have different names for them.
        earlier = output.get("hidden_states") or output.get("intermediate_hidden_states") or ()
        return _like(output["encoder_out"], earlier), output["encoder_out_lens"]

    def save(self, folder: Path) -> None:
        save_remote_model(folder, self.module, self.origin)


def padded_for_zipformer(samples: np.ndarray) -> np.ndarray:
    """Its convolutions leave too few frames of a clip that is much shorter than half a second."""
    return np.pad(samples, (0, max(0, RATE // 2 - len(samples))))


def _like(last: Tensor, earlier: Any) -> list[Tensor]:
    """A layer at another frame rate or width cannot be added to the last, and is left out."""
    return [*(layer for layer in earlier if layer.shape == last.shape), last]


def wav2vec_frames(config: Any, lengths: Tensor) -> Tensor:
    """The frames [B] that a model of wav2vec 2.0's kind makes of lengths [B] in samples."""
    convolutions = list(zip(config.conv_kernel, config.conv_stride, strict=True))
    if getattr(config, "add_adapter", False):
        # The adapter's convolutions are padded, so only their stride shortens a clip.
        convolutions += [(1, config.adapter_stride)] * config.num_adapter_layers
    for kernel, stride in convolutions:
        lengths = (lengths - kernel) // stride + 1
    return lengths


def load_speech_model(base: str, trust_remote_code: bool) -> SpeechModel:
    from transformers import PreTrainedConfig

    # As plain settings, so that no code runs before its kind is known.
    with loading(base):
        settings, _ = PreTrainedConfig.get_config_dict(base)
    if settings.get("model_type") == "whisper":
        return _Whisper(base)
    if {"conv_kernel", "conv_stride"} <= settings.keys():
        return _Wav2vec(base, trust_remote_code)
    if "auto_map" in settings:
        return _Spear(fetch_trusted(base, trust_remote_code))
    raise InputError(f"{base} {_NO_WAVEFORM}")


def layers_of_clip(model: SpeechModel, samples: np.ndarray) -> Tensor:
    """[layers, T, channels], on the model's device."""
    device = next(model.module.parameters()).device
    inputs = torch.from_numpy(np.ascontiguousarray(model.prepare(samples)))[None].to(device)
    layers, frames = model.layers(inputs, torch.tensor([inputs.shape[1]], device=device))
    return torch.cat(layers)[:, : int(frames)]


def probe_shape(model: SpeechModel, name: str) -> torch.Size:
    """The shape of `layers_of_clip` for a second of silence."""
    try:
        with torch.no_grad():
            return layers_of_clip(model, np.zeros(RATE, np.float32)).shape
    except Exception as error:
        raise InputError(f"{name} {_NO_WAVEFORM}: {error!r}") from None
