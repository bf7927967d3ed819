"""Speak with an OscillaTTS model."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from intone_models.alignment.time_scaling import rescale, warp
from intone_models.audio import HOP
from intone_models.audio.pitch import FLOOR_HZ
from intone_models.bundles.card import WEIGHTS, Card, read_model_config
from intone_models.bundles.voice_styles import read_styles
from intone_models.bundles.weights import check_fit, read_tensors
from intone_models.discriminators.config import DiscriminatorsConfig
from intone_models.errors import InputError
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.batch_decoding import Plan, batch_frames, render
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.model import OscillaTts, Prosody
from intone_models.oscilla.short_sentence_padding import pad_short_sentence
from intone_models.oscilla.style_diffusion import Condition
from intone_models.synthesis.speech import RawSpeech, SynthesisOptions
from intone_models.text.document import PITCHES
from intone_models.text.phoneme_sets import spell_sentence
from intone_models.text.phonemised import Sentence

# How far a sampled style moves from the speaker's: less in timbre than in prosody.
_ACOUSTIC_MIX, _PROSODIC_MIX = 0.3, 0.7


def speak(
    model: OscillaTts, sentence: Sentence, styles: Tensor, options: SynthesisOptions
) -> RawSpeech:
    return render(model, [plan(model, sentence, styles, options)])[0]


def plan(model: OscillaTts, sentence: Sentence, styles: Tensor, options: SynthesisOptions) -> Plan:
    """styles [lengths, size] holds the speaker's style for each count of phonemes."""
    config, device = model.config, styles.device
    spelt = spell_sentence(sentence, config.spelling, config.symbols)
    if not spelt:
        raise InputError(f"the model has no sound for the phonemes {sentence.phonemes}")
    rng = torch.Generator(device).manual_seed(options.seed)

    text, context, lengths = model.encode_phonemes(spelt.text)
    condition = Condition(context, lengths, styles[min(len(spelt), len(styles)) - 1][None])
    style = _choose_style(model, condition, options, rng)
    # The boundary tokens take the ratios of their neighbours.
    ratios = np.pad(sentence.ratios[spelt.origins[:, 0]], ((1, 1), (0, 0)), "edge")
    prosody, starts = _apply_pitch_and_rate(
        model.predict(context, lengths, style),
        ratios[:, [0, 3]],
        ratios[:, 1] * options.speed,
        config.lead,
    )
    first_token = 1 + np.searchsorted(spelt.origins[:, 0], np.arange(len(sentence.phonemes) + 1))
    return Plan(
        *pad_short_sentence(model, text, prosody, style, sentence.language),
        style,
        rng,
        samples=prosody.pitch.shape[1] * HOP,
        edges=starts[first_token] * FRAMES_PER_SLOT * HOP,
    )


def _choose_style(
    model: OscillaTts, condition: Condition, options: SynthesisOptions, rng: torch.Generator
) -> Tensor:
    config = model.config
    source = options.style or config.default_style
    if source == "text" and model.text_style:
        return model.text_style(*condition)
    if source == "diffusion" and model.diffusion:
        sampled = model.diffusion.sample(condition, rng)
        if not model.diffusion.config.multispeaker and options.reference is None:
            return sampled
        mix = torch.full_like(sampled, _PROSODIC_MIX)
        mix[:, : config.style_dim] = _ACOUSTIC_MIX
        return torch.lerp(condition.reference, sampled, mix)
    if source != "voice":
        known = ", ".join(config.style_sources)
        raise InputError(f"the model cannot take its style from {source!r}; it has {known}")
    return condition.reference


def _apply_pitch_and_rate(
    prosody: Prosody, pitches: np.ndarray, rates: np.ndarray, lead: int
) -> tuple[Prosody, np.ndarray]:
    """Apply each token's pitch [N, 2] and rate to one row. Also returns its first audible slot."""
    old, pitch, energy = (part[0].cpu().numpy() for part in prosody)
    # With a lead, each token's sound starts `lead` slots early, during the previous token.
    slot_token = np.repeat(np.arange(len(old)), old)
    audible_token = slot_token[(np.arange(len(slot_token)) + lead).clip(max=len(slot_token) - 1)]
    pitch = _shift_pitch(pitch, *pitches[audible_token].repeat(FRAMES_PER_SLOT, axis=0).T)
    new = rescale(old, rates)
    if (new != old).any():
        frames = (old * FRAMES_PER_SLOT, new * FRAMES_PER_SLOT)
        pitch, energy = warp(pitch, *frames, gaps=True), warp(energy, *frames)
    starts = (np.cumsum(new) - new - np.rint(lead / rates)).clip(min=0).astype(int)
    parts = (torch.from_numpy(part)[None].to(prosody.pitch.device) for part in (new, pitch, energy))
    return Prosody(*parts), np.maximum.accumulate(starts)


def _shift_pitch(pitch: np.ndarray, ratios: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """A shift in Hz moves a span's median. It is applied as a ratio, which keeps the intervals."""
    ratios = ratios.copy()
    changes = np.flatnonzero((np.diff(ratios) != 0) | (np.diff(hertz) != 0)) + 1
    for start, stop in itertools.pairwise([0, *changes, len(pitch)]):
        voiced = pitch[start:stop][pitch[start:stop] > FLOOR_HZ]
        if hertz[start] and len(voiced):
            ratios[start:stop] = np.clip(ratios[start] + hertz[start] / np.median(voiced), *PITCHES)
    return pitch * ratios.astype(np.float32)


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
        self.device, self.styles = device, read_styles(folder, card, config.style_size)
        self.batches = batch_frames(self.model) > 0

    @torch.no_grad()
    def plan(self, sentence: Sentence, options: SynthesisOptions) -> Plan:
        styles = self.styles[options.voice, options.emotion]
        if options.reference is not None:
            styles = torch.from_numpy(options.reference)[None]
        return plan(self.model, sentence, styles.to(self.device), options)

    @torch.no_grad()
    def render(self, plans: Sequence[Plan]) -> list[RawSpeech]:
        return render(self.model, plans)

    @torch.no_grad()
    def style_of(self, samples: np.ndarray) -> np.ndarray:
        if self.model.style_encoder is None:
            raise InputError("the model has no style encoder, so it cannot use a reference clip")
        return self.model.style_of(torch.from_numpy(samples).to(self.device)).cpu().numpy()
