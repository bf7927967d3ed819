"""Speak with an OscillaTTS model."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from intone_models.audio import HOP
from intone_models.bundle import WEIGHTS, Card, read_model_config
from intone_models.discriminators.config import DiscriminatorsConfig
from intone_models.errors import InputError
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.ballast import with_ballast
from intone_models.oscilla.bundle import read_styles
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.model import OscillaTts, Prosody
from intone_models.oscilla.style_diffusion import Condition
from intone_models.oscilla.timing import rescale, warp
from intone_models.speech import Delivery, Take
from intone_models.text.front_end import Sentence
from intone_models.text.spelling import spell
from intone_models.weights import check_fit, read_tensors

# How far a sampled style moves from the speaker's: less in timbre than in manner.
_ACOUSTIC_FREEDOM, _PROSODIC_FREEDOM = 0.3, 0.7


def speak(model: OscillaTts, sentence: Sentence, styles: Tensor, delivery: Delivery) -> Take:
    """styles [lengths, size] holds the speaker's style for each count of phonemes."""
    config, device = model.config, styles.device
    spelt = spell(sentence.phonemes, config.spelling, sentence.language, config.symbols)
    if not spelt:
        raise InputError(f"the model has no sound for the phonemes {sentence.phonemes}")
    rng = torch.Generator(device).manual_seed(delivery.seed)

    text, context, lengths = model.read(spelt.text)
    condition = Condition(context, lengths, styles[min(len(spelt), len(styles)) - 1][None])
    style = _choose_style(model, condition, delivery, rng)
    # The boundary tokens take the ratios of their neighbours.
    ratios = np.pad(sentence.ratios[spelt.origins[:, 0]], ((1, 1), (0, 0)), "edge")
    prosody, starts = _direct(
        model.predict(context, lengths, style),
        ratios[:, 0],
        ratios[:, 1] * delivery.speed,
        config.lead,
    )
    padded = with_ballast(model, text, prosody, style, sentence.language)
    samples = model.decode(*padded, style, rng)[0, : prosody.pitch.shape[1] * HOP].cpu().numpy()
    first_token = 1 + np.searchsorted(spelt.origins[:, 0], np.arange(len(sentence.phonemes) + 1))
    return Take(samples, starts[first_token] * FRAMES_PER_SLOT * HOP)


def _choose_style(
    model: OscillaTts, condition: Condition, delivery: Delivery, rng: torch.Generator
) -> Tensor:
    config = model.config
    source = delivery.style or config.default_style
    if source == "text" and model.text_style:
        return model.text_style(*condition)
    if source == "diffusion" and model.diffusion:
        sampled = model.diffusion.sample(condition, rng)
        if not model.diffusion.config.multispeaker and delivery.reference is None:
            return sampled
        freedom = torch.full_like(sampled, _PROSODIC_FREEDOM)
        freedom[:, : config.style_dim] = _ACOUSTIC_FREEDOM
        return torch.lerp(condition.reference, sampled, freedom)
    if source != "voice":
        known = ", ".join(config.style_sources)
        raise InputError(f"the model cannot take its style from {source!r}; it has {known}")
    return condition.reference


def _direct(
    prosody: Prosody, pitches: np.ndarray, rates: np.ndarray, lead: int
) -> tuple[Prosody, np.ndarray]:
    """Apply each token's ratios to one row. Also gives the slot at which each token is heard."""
    old, pitch, energy = (part[0].cpu().numpy() for part in prosody)
    # A model with a lead has `lead` slots of each token in the time of the token before.
    slot_token = np.repeat(np.arange(len(old)), old)
    heard = slot_token[(np.arange(len(slot_token)) + lead).clip(max=len(slot_token) - 1)]
    pitch = pitch * pitches[heard].repeat(FRAMES_PER_SLOT).astype(np.float32)
    new = rescale(old, rates)
    if (new != old).any():
        frames = (old * FRAMES_PER_SLOT, new * FRAMES_PER_SLOT)
        pitch, energy = warp(pitch, *frames, gaps=True), warp(energy, *frames)
    starts = (np.cumsum(new) - new - np.rint(lead / rates)).clip(min=0).astype(int)
    parts = (torch.from_numpy(part)[None].to(prosody.pitch.device) for part in (new, pitch, energy))
    return Prosody(*parts), np.maximum.accumulate(starts)


class OscillaSynthesiser:
    def __init__(self, folder: Path, card: Card, device: str) -> None:
        config = read_model_config(folder, card, OscillaConfig)
        self.model = OscillaTts(
            config.model_copy(update={"discriminators": DiscriminatorsConfig()})
        )
        weights = read_tensors(folder / WEIGHTS)
        check_fit(folder / WEIGHTS, weights, self.model.state_dict())
        self.model.load_state_dict(weights)
        self.model.to(device).eval()
        self.device, self.styles = device, read_styles(folder, card, config)

    @torch.no_grad()
    def __call__(self, sentence: Sentence, delivery: Delivery) -> Take:
        styles = self.styles[delivery.voice, delivery.emotion]
        if delivery.reference is not None:
            styles = torch.from_numpy(delivery.reference)[None]
        return speak(self.model, sentence, styles.to(self.device), delivery)

    @torch.no_grad()
    def style_of(self, samples: np.ndarray) -> np.ndarray:
        if self.model.style_encoder is None:
            raise InputError("the model has no style encoder, so it cannot use a reference clip")
        return self.model.style_of(torch.from_numpy(samples).to(self.device)).cpu().numpy()
