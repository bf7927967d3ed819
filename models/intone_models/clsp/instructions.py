"""Choose a voice's speaking style from an instruction, within one process.

The service runs the same `StyleSearch` across its deployments.
"""

import functools
from collections import defaultdict

import numpy as np

from intone_models.bundles.card import Card
from intone_models.clsp.style_model import StyleModel
from intone_models.clsp.style_search import ANCHORS, Manner, StyleSearch
from intone_models.errors import InputError
from intone_models.synthesis.speech import Delivery
from intone_models.synthesis.voice import Voice
from intone_models.text.front_end import write_script


class Director:
    def __init__(self, voice: Voice, card: Card, judge: StyleModel) -> None:
        self.voice, self.card, self.judge = voice, card, judge
        self._anchors = judge.embed_texts(ANCHORS)
        self._caches: dict[tuple[str, str | None], dict[Manner, np.ndarray]] = defaultdict(dict)
        self._phonemise = functools.cache(lambda text, name: write_script(text, card.cast(name)))

    def choose(self, instruction: str, requested: Delivery) -> Manner:
        """An emotion in `requested` is kept."""
        [embedding] = self.judge.embed_texts([instruction])
        if not self.judge.understands(instruction):
            raise InputError(f"the style model knows no word of {instruction[:80]!r}")
        cache = self._caches[requested.voice, requested.style]
        search = StyleSearch(embedding, self._anchors, self.card, requested, cache)
        for style in search:
            options = style.delivery(search.probe_options)
            probes = (self._phonemise(text, requested.voice) for text in search.probe_texts)
            clips = (self.voice.perform(style.sentence(p.sentences[0]), options) for p in probes)
            search.record(style, [self.judge.embed_audio(clip.samples) for clip in clips])
        return search.best
