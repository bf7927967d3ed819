"""Pad a very short sentence with extra speech for the decoder, which is cut off afterwards.

Instance norm takes its statistics over time. Those of one word are unlike those of the whole
sentences that a model learnt from, so a lone word would be mispronounced.
"""

import functools

import torch
from torch import Tensor

from intone_models.alignment.monotonic import durations_between
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.model import OscillaTts, Prosody
from intone_models.text.front_end import phonemise_text
from intone_models.text.phoneme_sets import spell

_SENTENCES = {
    "en": "She had seen the little boats go past his window many times before.",
    "fr": "Chaque matin les petits bateaux passaient doucement sous la fenêtre du jardin.",
    "ru": "Каждое утро маленькие лодки тихо проплывали под нашими окнами в сад.",
    "de": "Sie hatte die kleinen Boote schon oft an seinem Fenster vorbeifahren sehen.",
    "es": "Muchas veces había visto pasar los barcos pequeños junto a su ventana.",
    "it": "Aveva visto molte volte le piccole barche passare sotto la sua finestra.",
}


@functools.cache
def _phonemes(language: str) -> str:
    return phonemise_text(_SENTENCES[language.partition("-")[0]], language).sentences[0].phonemes


def pad_short_sentence(
    model: OscillaTts, text: Tensor, prosody: Prosody, style: Tensor, language: str
) -> tuple[Tensor, Prosody]:
    """One row's encoded text and prosody, padded to the model's `shortest_seconds`."""
    config = model.config
    frames = (config.shortest_seconds or 0) * SAMPLE_RATE / HOP - prosody.pitch.shape[1]
    if (slots := int(frames / FRAMES_PER_SLOT)) <= 0:
        return text, prosody
    spelt = spell(_phonemes(language), config.spelling, language, config.symbols)
    padding_text, context, lengths = model.encode_phonemes(spelt.text)
    durations, *contours = model.predict(context, lengths, style)
    padding = (
        durations_between(durations.cumsum(1).clamp(max=slots)),
        *(contour[:, : slots * FRAMES_PER_SLOT] for contour in contours),
    )
    joined = (torch.cat(pair, dim=1) for pair in zip(prosody, padding, strict=True))
    return torch.cat([text, padding_text], dim=1), Prosody(*joined)
