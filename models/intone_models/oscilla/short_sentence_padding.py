"""Pad a very short sentence with extra speech for the decoder, which is cut off afterwards.

Instance norm takes its statistics over time. Those of one word are unlike those of the whole
sentences that a model learnt from, so a lone word would be mispronounced.
"""

import functools

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.engine import DecoderInput, Encoded, Engine, SentenceProsody
from intone_models.text.front_end import phonemise_text
from intone_models.text.phoneme_sets import spell

_STYLES_KEPT = 64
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


class ShortSentencePadder:
    def __init__(self, engine: Engine, config: OscillaConfig) -> None:
        self._config = config
        self._padding = functools.lru_cache(_STYLES_KEPT)(
            functools.partial(_predict, engine, config)
        )

    def __call__(self, inputs: DecoderInput, language: str) -> DecoderInput:
        """Pad to the model's `shortest_seconds`."""
        if inputs.prosody.durations.sum() >= (slots := shortest_slots(self._config)):
            return inputs
        text, padding = self._padding(language, inputs.style.astype(np.float32).tobytes())
        durations, *contours = map(np.concatenate, zip(inputs.prosody, padding, strict=True))
        prosody = SentenceProsody(
            np.diff(durations.cumsum().clip(max=slots), prepend=0),
            *(contour[: slots * FRAMES_PER_SLOT] for contour in contours),
        )
        return inputs._replace(texts=[*inputs.texts, text], prosody=prosody)


def _predict(
    engine: Engine, config: OscillaConfig, language: str, style: bytes
) -> tuple[Encoded, SentenceProsody]:
    text, context = engine.encode(padding_phonemes(config, language))
    return text, engine.predict_prosody(context, np.frombuffer(style, np.float32))
