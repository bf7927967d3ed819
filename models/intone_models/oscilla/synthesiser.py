"""An OscillaTTS bundle: write it, read it, and speak with it."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from pydantic import ValidationError
from safetensors.torch import save_file
from torch import Tensor

from intone_models.audio import SAMPLE_RATE
from intone_models.bundle import CONFIG, Card, Speaker, write_card
from intone_models.errors import InputError
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.model import OscillaTts
from intone_models.text.symbols import to_tokens
from intone_models.weights import read_tensors

KIND = "oscilla"
_WEIGHTS, _STYLES = "model.safetensors", "voices.safetensors"


def write_bundle(folder: Path, model: OscillaTts, speakers: list[Speaker], styles: Tensor) -> None:
    """styles [voices, S] holds the style of each of `speakers`."""
    save_file(model.state_dict(), folder / _WEIGHTS)
    save_file({"styles": styles.contiguous()}, folder / _STYLES)
    config = model.config.model_dump(mode="json")
    write_card(folder, Card(kind=KIND, sample_rate=SAMPLE_RATE, voices=speakers, model=config))


def load_weights(model: OscillaTts, folder: Path) -> None:
    shapes: Mapping[str, tuple[int, ...]] = {k: v.shape for k, v in model.state_dict().items()}
    model.load_state_dict(read_tensors(folder / _WEIGHTS, shapes))


def speak(model: OscillaTts, phonemes: str, style: Tensor, speed: float = 1.0) -> Tensor:
    """The waveform [N] of one sentence in style [S]."""
    tokens = torch.tensor([to_tokens(phonemes, model.config.symbols)], device=style.device)
    lengths = torch.tensor([tokens.shape[1]], device=style.device)
    text = model.text_encoder(tokens, lengths)
    prosody = model.predict(text, lengths, style[None], speed)
    return model.decode(text, prosody, style[None], torch.Generator(style.device).manual_seed(0))[0]


class OscillaSynthesiser:
    def __init__(self, folder: Path, card: Card, device: str) -> None:
        try:
            config = OscillaConfig.model_validate(card.model)
        except ValidationError as error:
            raise InputError(f"{folder / CONFIG} describes no valid model: {error}") from None
        self.model = OscillaTts(config)
        load_weights(self.model, folder)
        self.model.to(device).eval()
        stored = read_tensors(folder / _STYLES, {"styles": (len(card.voices), config.style_dim)})
        names = (speaker.name for speaker in card.voices)
        self.styles = dict(zip(names, stored["styles"].to(device), strict=True))

    def __call__(self, phonemes: str, voice: str, speed: float) -> np.ndarray:
        with torch.no_grad():
            return speak(self.model, phonemes, self.styles[voice], speed).clamp(-1, 1).cpu().numpy()
