"""Embed and score speech and captions with a CLSP bundle."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.read import read_audio
from intone_models.bundles.card import read_model_config
from intone_models.bundles.hub import UntrustedCodeError
from intone_models.clsp import LONGEST_SECONDS, TRUST_VARIABLE
from intone_models.clsp.bundle import load_weights, read_style_card
from intone_models.clsp.captions import check_description
from intone_models.clsp.clips import Clip
from intone_models.clsp.config import ClspConfig
from intone_models.clsp.model import Clsp
from intone_models.errors import InputError

_TEXTS_AT_ONCE, _WORDS_SHOWN = 64, 8
Audio = str | os.PathLike[str] | np.ndarray


class StyleModel:
    """A loaded CLSP model. Make one with `load_style_model`."""

    def __init__(self, model: Clsp, device: str = "cpu") -> None:
        self._model, self._device = model.to(device).eval(), device
        self.dimensions = model.config.dimensions
        # 1/τ: cosines times this are logits.
        self.scale = float(model.temperature().detach())

    def embed_audio(self, audio: Audio, sample_rate: int = SAMPLE_RATE) -> np.ndarray:
        """A unit vector [dimensions] for a file, or for mono samples at `sample_rate`."""
        if not isinstance(audio, np.ndarray):
            audio, sample_rate = read_audio(Path(audio), SAMPLE_RATE, LONGEST_SECONDS), SAMPLE_RATE
        return self.embed_clips([Clip.of_samples(audio, sample_rate)])[0]

    @torch.no_grad()
    def embed_texts(self, texts: Sequence[str]) -> np.ndarray:
        """Unit rows [texts, dimensions]."""
        texts = [texts] if isinstance(texts, str) else texts
        for text in texts:
            check_description(text)
        parts = [np.zeros((0, self.dimensions), np.float32)]
        for start in range(0, len(texts), _TEXTS_AT_ONCE):
            batch = self._model.text_encoder.collate(texts[start : start + _TEXTS_AT_ONCE])
            parts.append(self._model.embed_text(**self._to_device(batch)).cpu().numpy())
        return np.concatenate(parts)

    def score(
        self, audio: Audio, captions: Sequence[str], sample_rate: int = SAMPLE_RATE
    ) -> np.ndarray:
        """How well the audio fits each caption [captions], as a cosine."""
        return self.embed_texts(captions) @ self.embed_audio(audio, sample_rate)

    @torch.no_grad()
    def embed_clips(self, clips: Sequence[Clip]) -> np.ndarray:
        """For Intone's own jobs, and not a public name. Nor are the methods below."""
        batch = self._model.speech_encoder.collate(clips)
        return self._model.embed_speech(self._to_device(batch)).cpu().numpy()

    def understands(self, text: str) -> bool:
        """False if the text encoder would ignore every word of it."""
        return bool(self._model.text_encoder.collate([text])["mask"].sum() > 1)

    def warnings(self, texts: Sequence[str]) -> list[str]:
        encoder, messages = self._model.text_encoder, []
        if unknown := [word[:40] for word in encoder.unknown_words(" ".join(texts))]:
            more = ", …" * (len(unknown) > _WORDS_SHOWN)
            shown = ", ".join(unknown[:_WORDS_SHOWN])
            messages.append(f"the style model ignores words that it never learnt: {shown}{more}")
        if any(map(encoder.is_cut, texts)):
            messages.append("the style model reads only the start of so long a description")
        return messages

    def warm_up(self) -> None:
        """Refuse a model that loads but does not work."""
        tone = np.sin(np.arange(SAMPLE_RATE // 2) * 0.05)
        if not np.isfinite(self.score(tone, ["A calm voice."])).all():
            raise InputError("the model is damaged: its embeddings are not finite")

    def _to_device(self, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        return {name: tensor.to(self._device) for name, tensor in batch.items()}


def load_style_model(
    bundle: str | os.PathLike[str], *, device: str = "cpu", trust_remote_code: bool = False
) -> StyleModel:
    """Load a CLSP bundle's folder. Raises `InputError` if it is incomplete.

    An encoder's own code, such as SPEAR's, runs only on request: by the argument, or by
    INTONE_TRUST_REMOTE_CODE=1.
    """
    folder = Path(bundle)
    config = read_model_config(folder, read_style_card(folder), ClspConfig)
    trusted = trust_remote_code or os.environ.get(TRUST_VARIABLE) == "1"
    try:
        model = Clsp(config.model_copy(update={"trust_remote_code": trusted}))
    except UntrustedCodeError as error:
        raise InputError(f"{error}; if you trust it, set {TRUST_VARIABLE}=1") from None
    load_weights(model, folder)
    return StyleModel(model, device)
