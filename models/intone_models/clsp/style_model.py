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
from intone_models.bundles.remote_code import fetch_trusted, load_remote_model
from intone_models.clsp import LONGEST_SECONDS, RELEASED, STARTER, TRUST_ADVICE, TRUST_VARIABLE
from intone_models.clsp.bundle import load_weights, read_style_card
from intone_models.clsp.captions import check_description
from intone_models.clsp.clips import Clip
from intone_models.clsp.config import ClspConfig
from intone_models.clsp.frozen import FrozenSpeechEncoder, FrozenTextEncoder
from intone_models.clsp.instructions.reader import InstructionReader
from intone_models.clsp.model import Clsp
from intone_models.errors import InputError

_TEXTS_AT_ONCE, _WORDS_SHOWN = 64, 8
Audio = str | os.PathLike[str] | np.ndarray


class StyleModel:
    """A loaded CLSP model. Make one with `load_style_model`."""

    # None for a model that follows instructions by embedding probe sentences. Not a public name.
    reader: InstructionReader | None = None

    def __init__(self, model: Clsp, device: str = "cpu") -> None:
        self._model, self._device = model.to(device).eval(), device
        self.reader = model.instruction_reader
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
            parts.append(self._embed_texts(texts[start : start + _TEXTS_AT_ONCE]))
        return np.concatenate(parts)

    def _embed_texts(self, texts: Sequence[str]) -> np.ndarray:
        batch = self._to_device(self._model.text_encoder.collate(texts))
        return self._model.embed_text(*batch.values()).cpu().numpy()

    def score(
        self, audio: Audio, captions: Sequence[str], sample_rate: int = SAMPLE_RATE
    ) -> np.ndarray:
        """How well the audio fits each caption [captions], as a cosine."""
        return self.embed_texts(captions) @ self.embed_audio(audio, sample_rate)

    @torch.no_grad()
    def embed_clips(self, clips: Sequence[Clip]) -> np.ndarray:
        """For Intone's own jobs, and not a public name. Nor are the methods below."""
        return self.embed_collated(self._model.speech_encoder.collate(clips))

    @torch.no_grad()
    def embed_collated(self, batch: dict[str, torch.Tensor]) -> np.ndarray:
        return self._model.embed_speech(self._to_device(batch)).cpu().numpy()

    def understands(self, text: str) -> bool:
        """False if the text encoder would ignore every word of it."""
        encoder = self._model.text_encoder
        return bool(self._model.config.text.base or encoder.collate([text])["mask"].sum() > 1)

    def warnings(self, texts: Sequence[str]) -> list[str]:
        encoder, messages = self._model.text_encoder, []
        if unknown := [word[:40] for word in encoder.unknown_words(" ".join(texts))]:
            more = ", …" * (len(unknown) > _WORDS_SHOWN)
            shown = ", ".join(unknown[:_WORDS_SHOWN])
            messages.append(f"the style model ignores words that it never learnt: {shown}{more}")
        if any(map(encoder.is_cut, texts)):
            messages.append("the style model reads only the start of so long a description")
        settings = self._model.config.instruction_reader
        if self.reader and settings and not settings.hears_moods and self.reader.names_mood(texts):
            messages.append("the style model has learnt no emotions, and cannot score a mood")
        return messages

    def load_encoders(self) -> None:
        """Frozen encoders are otherwise loaded, and perhaps downloaded, when first needed."""
        for encoder in (self._model.text_encoder, self._model.speech_encoder):
            if isinstance(encoder, FrozenSpeechEncoder | FrozenTextEncoder):
                encoder.base.on(encoder.device)

    def warm_up(self) -> None:
        """Refuse a model that loads but does not work."""
        tone = np.sin(np.arange(SAMPLE_RATE // 2) * 0.05)
        if not np.isfinite(self.score(tone, ["A calm voice."])).all():
            raise InputError("the model is damaged: its embeddings are not finite")
        if self.reader:
            self.reader.read("Slowly.")

    def _to_device(self, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        return {name: tensor.to(self._device) for name, tensor in batch.items()}


def load_style_model(
    bundle: str | os.PathLike[str] | None = None,
    *,
    device: str = "cpu",
    trust_remote_code: bool = False,
) -> StyleModel:
    """Load a CLSP bundle's folder, or the starter. Raises `InputError` if it is incomplete.

    A frozen encoder that the bundle only names is downloaded when it is first needed.
    An encoder's own code, such as SPEAR's, runs only on request: by the argument, or by
    INTONE_TRUST_REMOTE_CODE=1.
    """
    card = read_style_card(folder := STARTER if bundle is None else Path(bundle))
    trusted = trust_remote_code or os.environ.get(TRUST_VARIABLE) == "1"
    try:
        if card.model.get(RELEASED):
            from intone_models.clsp.released import ReleasedStyleModel

            source = str(folder / RELEASED)
            return ReleasedStyleModel(
                load_remote_model(fetch_trusted(source, trusted)), source, device
            )
        config = read_model_config(folder, card, ClspConfig)
        model = Clsp(config.model_copy(update={"trust_remote_code": trusted}))
    except UntrustedCodeError as error:
        raise InputError(f"{error}; {TRUST_ADVICE}") from None
    load_weights(model, folder)
    return StyleModel(model, device)
