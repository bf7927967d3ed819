"""A transformers model as either of CLSP's encoders."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from intone_models.bundles.hub import (
    save_pretrained,
    text_encoder,
    transformers_extractor,
    transformers_model,
    transformers_tokeniser,
)
from intone_models.clsp import RATE
from intone_models.clsp.clips import Clip
from intone_models.errors import InputError
from intone_models.layers.masking import length_mask, pad_rows


def wav2vec_frames(config: Any, lengths: Tensor) -> Tensor:
    """The frames [B] that a model of wav2vec 2.0's kind makes of lengths [B] in samples."""
    convolutions = list(zip(config.conv_kernel, config.conv_stride, strict=True))
    if getattr(config, "add_adapter", False):
        # The adapter's convolutions are padded, so only their stride shortens a clip.
        convolutions += [(1, config.adapter_stride)] * config.num_adapter_layers
    for kernel, stride in convolutions:
        lengths = (lengths - kernel) // stride + 1
    return lengths


class PretrainedSpeechEncoder(nn.Module):
    """SPEAR, or a model of wav2vec 2.0's kind, such as HuBERT and WavLM."""

    def __init__(self, base: str, trust_remote_code: bool) -> None:
        super().__init__()
        self.model = transformers_model("AutoModel", base, trust_remote_code=trust_remote_code)
        config = self.model.config
        self.is_wav2vec = hasattr(config, "conv_kernel") and hasattr(config, "conv_stride")
        self.extractor = transformers_extractor(base) if self.is_wav2vec else None
        if self.is_wav2vec:
            # Every worker must run the same layers, and a caption describes the whole clip.
            config.layerdrop, config.apply_spec_augment = 0.0, False
            self.model.masked_spec_embed = None
            config.mask_time_prob = config.mask_feature_prob = 0.0
        self.is_sensitive_to_padding = getattr(config, "feat_extract_norm", None) == "group"
        try:
            with torch.no_grad():
                states, _ = self._encode(torch.zeros(1, RATE), torch.tensor([RATE]))
        except Exception as error:
            raise InputError(
                f"{base} does not take a waveform as SPEAR or wav2vec 2.0 does: {error!r}"
            ) from None
        self.channels: int = states.shape[2]
        self.model.requires_grad_(True)

    def collate(self, clips: Sequence[Clip]) -> dict[str, Tensor]:
        rows = [clip.samples for clip in clips]
        if self.extractor is not None:
            rows = [self.extractor(row, sampling_rate=RATE)["input_values"][0] for row in rows]
        return {"samples": pad_rows(rows), "lengths": torch.tensor(list(map(len, rows)))}

    def forward(self, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """States [B, T, channels], and their lengths [B]."""
        samples, lengths = batch["samples"], batch["lengths"]
        if self.training and not self.is_sensitive_to_padding:
            return self._encode(samples, lengths)
        # Clip by clip, no embedding can depend on the batch's padding.
        clips = (x[None, :size] for x, size in zip(samples, lengths.tolist(), strict=True))
        states, frames = zip(*map(self._encode, clips, lengths.split(1)), strict=True)
        return nn.utils.rnn.pad_sequence([x[0] for x in states], True), torch.cat(frames)

    def save(self, folder: Path) -> None:
        save_pretrained(folder, self.model, self.extractor)

    def _encode(self, samples: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        if not self.is_wav2vec:
            output = self.model(samples, lengths)
            return output["encoder_out"], output["encoder_out_lens"]
        # One clip has no padding, and transformers would wait for a GPU to see that in a mask.
        mask = length_mask(lengths, samples.shape[1])[:, 0].long() if len(samples) > 1 else None
        states = self.model(samples, attention_mask=mask).last_hidden_state
        return states, wav2vec_frames(self.model.config, lengths)


class PretrainedTextEncoder(nn.Module):
    def __init__(self, base: str, max_tokens: int, trust_remote_code: bool) -> None:
        super().__init__()
        self.model = text_encoder(base, trust_remote_code).requires_grad_(True)
        self.tokeniser = transformers_tokeniser(base, trust_remote_code)
        self.channels: int = self.model.config.hidden_size
        # RoBERTa's kind keep two positions for padding.
        positions = getattr(self.model.config, "max_position_embeddings", max_tokens + 2) - 2
        self.max_tokens = min(max_tokens, positions)

    def unknown_words(self, text: str) -> list[str]:
        return []

    def is_cut(self, text: str) -> bool:
        return len(self.tokeniser(text, verbose=False)["input_ids"]) > self.max_tokens

    def collate(self, texts: Sequence[str]) -> dict[str, Tensor]:
        options = {"truncation": True, "max_length": self.max_tokens, "split_special_tokens": True}
        rows = self.tokeniser(list(texts), **options)["input_ids"]
        mask = pad_rows([np.ones(len(row)) for row in rows], dtype=np.bool_)
        tokens = pad_rows(rows, dtype=np.int64).masked_fill(~mask, self.tokeniser.pad_token_id or 0)
        return {"tokens": tokens, "mask": mask}

    def forward(self, tokens: Tensor, mask: Tensor) -> Tensor:
        """The first token's state [B, channels], of tokens [B, T]."""
        return self.model(tokens, attention_mask=mask.long()).last_hidden_state[:, 0]

    def save(self, folder: Path) -> None:
        save_pretrained(folder, self.model, self.tokeniser)
