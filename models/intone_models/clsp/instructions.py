"""Steer a voice by instructions within one process. A service does the same across deployments."""

import functools
from collections import defaultdict

import numpy as np

from intone_models.bundles.card import Card
from intone_models.clsp.style_model import StyleModel
from intone_models.clsp.style_search import ANCHORS, Manner, choose_manner, probes
from intone_models.errors import InputError
from intone_models.synthesis.speech import Delivery
from intone_models.synthesis.voice import Voice
from intone_models.text.front_end import write_script


class Director:
    def __init__(self, voice: Voice, card: Card, judge: StyleModel) -> None:
        self.voice, self.card, self.judge = voice, card, judge
        self._heard: dict[tuple[str, str | None], dict[Manner, np.ndarray]] = defaultdict(dict)
        self._script = functools.cache(lambda text, name: write_script(text, card.cast(name)))

    def choose(self, instruction: str, asked: Delivery) -> Manner:
        """An emotion that was asked for is kept."""
        wanted = self.judge.embed_texts([instruction, *ANCHORS])
        if not self.judge.understands(instruction):
            raise InputError(f"the style model knows no word of {instruction[:80]!r}")
        speaker, heard = self.card.speaker(asked.voice), self._heard[asked.voice, asked.style]
        emotions = [asked.emotion] if asked.emotion else [None, *speaker.emotions]
        search, plain = (
            choose_manner(wanted, emotions, heard, self.card.controls_pitch),
            Delivery(asked.voice, style=asked.style),
        )
        try:
            while True:
                manner = next(search)
                lines = (self._script(text, asked.voice) for text in probes(speaker.language))
                takes = (
                    self.voice.perform(manner.sentence(line.sentences[0]), manner.delivery(plain))
                    for line in lines
                )
                heard[manner] = np.mean([self.judge.embed_audio(t.samples) for t in takes], 0)
        except StopIteration as done:
            return done.value
