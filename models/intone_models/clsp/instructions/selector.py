"""Choose a voice's speaking style from an instruction, within one process.

The service does the same across its deployments.
"""

import functools
from collections import defaultdict

import numpy as np

from intone_models.bundles.card import Card
from intone_models.clsp.captions import check_description
from intone_models.clsp.style_model import StyleModel
from intone_models.clsp.style_search import ANCHORS, SpeakingStyle, StyleSearch
from intone_models.errors import InputError
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.synthesis.voice import Voice
from intone_models.text.front_end import phonemise_text


class StyleSelector:
    def __init__(self, voice: Voice, card: Card, style_model: StyleModel) -> None:
        self.voice, self.card, self.style_model = voice, card, style_model
        self._caches: dict[tuple[str, str | None], dict[SpeakingStyle, np.ndarray]] = defaultdict(
            dict
        )
        self._phonemise = functools.cache(
            lambda text, name: phonemise_text(text, card.voice_set(name))
        )

    @functools.cached_property
    def _anchors(self) -> np.ndarray:
        return self.style_model.embed_texts(ANCHORS)

    def choose(self, instruction: str, requested: SynthesisOptions) -> SpeakingStyle:
        """An emotion in `requested` is kept."""
        if reader := self.style_model.reader:
            check_description(instruction)
            return reader.read(instruction).style(self.card, requested)
        [embedding] = self.style_model.embed_texts([instruction])
        if not self.style_model.understands(instruction):
            raise InputError(f"the style model knows no word of {instruction[:80]!r}")
        cache = self._caches[requested.voice, requested.style]
        search = StyleSearch(embedding, self._anchors, self.card, requested, cache)
        for style in search:
            options = style.apply_to_options(search.probe_options)
            probes = (self._phonemise(text, requested.voice) for text in search.probe_texts)
            clips = (
                self.voice.synthesise_sentence(style.sentence(p.sentences[0]), options)
                for p in probes
            )
            search.record(style, [self.style_model.embed_audio(clip.samples) for clip in clips])
        return search.best
