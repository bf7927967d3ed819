"""Pad a very short sentence with extra speech for the decoder, which is cut off afterwards.

Instance norm takes its statistics over time. Those of one word are unlike those of the whole
sentences that a model learnt from, so a lone word would be mispronounced.
"""

import functools

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.engine import DecoderInput, Engine, SentenceProsody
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


def padding_phonemes(config: OscillaConfig, language: str) -> str:
    """In the model's symbols."""
    return spell(_phonemes(language), config.spelling, language, config.symbols).text


def shortest_slots(config: OscillaConfig) -> int:
    return int((config.shortest_seconds or 0) * SAMPLE_RATE / HOP / FRAMES_PER_SLOT)


def pad_short_sentence(
    engine: Engine, config: OscillaConfig, inputs: DecoderInput, language: str
) -> DecoderInput:
    """Pad to the model's `shortest_seconds`."""
    if inputs.prosody.durations.sum() >= (slots := shortest_slots(config)):
        return inputs
    text, context = engine.encode(padding_phonemes(config, language))
    pairs = zip(inputs.prosody, engine.predict_prosody(context, inputs.style), strict=True)
    prosody = SentenceProsody(*map(np.concatenate, pairs))
    return inputs._replace(texts=[*inputs.texts, text], prosody=prosody).slots(0, slots)
