"""Speak with Grad-TTS or DiTTo-TTS."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from intone_models.audio import SAMPLE_RATE
from intone_models.bundles.arrays import part_of
from intone_models.bundles.card import WEIGHTS, Card
from intone_models.bundles.voice_styles import read_styles
from intone_models.bundles.weights import is_discriminator, load_parts, read_tensors
from intone_models.diffusion.bundle import MODELS, bundled_vocoder, read_voice_config
from intone_models.diffusion.mel_model import MelModel, PhoneProsody
from intone_models.errors import InputError
from intone_models.prosody_encoder.speakers import SpeakerFeatures
from intone_models.prosody_encoder.text_input import words_of_sentence
from intone_models.synthesis.speech import Piece, RawSpeech, SynthesisOptions
from intone_models.text.phonemised import Sentence
from intone_models.vocoders.bundle import Vocoder


class Plan(NamedTuple):
    mel: Tensor
    edges: np.ndarray


def plan(model: MelModel, sentence: Sentence, speaker: Tensor, options: SynthesisOptions) -> Plan:
    """speaker [1, S] may be a mean of embeddings."""
    tokenised = model.tokenise(sentence.phonemes, words_of_sentence(sentence))
    if not any(phone.is_sound for phone in tokenised.phones):
        raise InputError(f"the model has no sound for the phonemes {sentence.phonemes}")
    first_symbols = np.array([phone.first for phone in tokenised.phones])
    # The edges take the prosody of their neighbours.
    ratios = np.pad(sentence.ratios[first_symbols], ((1, 1), (0, 0)), "edge")
    prosody = PhoneProsody(ratios[:, 1] * options.speed, ratios[:, [0, 3]])
    speaker = torch.nn.functional.rms_norm(speaker, speaker.shape[1:]).to(model.device)
    rng = torch.Generator(model.device).manual_seed(options.seed)
    mel, frames = model.speak(sentence.phonemes, tokenised, speaker, prosody, rng)
    phone = np.searchsorted(first_symbols, np.arange(len(sentence.phonemes)), "right") - 1
    starts = np.cumsum(frames)[[*phone, len(first_symbols)]]
    return Plan(mel, starts * model.config.mel.hop * SAMPLE_RATE // model.config.mel.rate)


class MelSynthesiser:
    batches, lanes = False, 1

    def __init__(
        self, folder: Path, card: Card, device: str, vocoder: str | Path | None = None
    ) -> None:
        config = read_voice_config(folder)
        self.model = model = MODELS[card.kind](config)
        parts = {part for part in map(part_of, model.state_dict()) if not is_discriminator(part)}
        load_parts(model, parts, read_tensors(folder / WEIGHTS), folder / WEIGHTS)
        model.to(device).eval()
        self.styles = read_styles(folder, card, config.speaker.dimensions)
        self.vocoder = Vocoder(vocoder or bundled_vocoder(folder), config.mel, device)

    @functools.cached_property
    def features(self) -> SpeakerFeatures:
        return SpeakerFeatures(self.model.config.speaker)

    @torch.no_grad()
    def plan(self, sentence: Sentence, options: SynthesisOptions) -> Plan:
        if options.style not in (None, "voice"):
            raise InputError(
                f"the model cannot take its style from {options.style!r}; it has voice"
            )
        speaker = torch.tensor(self.styles[options.voice, options.emotion][:1])
        if options.reference is not None:
            speaker = torch.from_numpy(options.reference)[None]
        return plan(self.model, sentence, speaker, options)

    def split(self, plan: Plan, sentence: Sentence, speed: float) -> list[Piece]:
        """Every step of diffusion needs the whole sentence."""
        return [Piece(sentence, plan)]

    def render(self, plans: Sequence[Plan]) -> list[RawSpeech]:
        return [RawSpeech(self.vocoder(mel), edges) for mel, edges in plans]

    @torch.no_grad()
    def style_of(self, samples: np.ndarray) -> np.ndarray:
        return self.model.embed_clip(self.features(samples)).cpu().numpy()
