"""A speech request's `instructions`: the manner that the first style model finds to fit best."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from intone_models.clsp.captions import check_description
from intone_models.clsp.style_search import ANCHORS, Manner, choose_manner, probes
from intone_models.errors import InputError
from intone_models.synthesis.speech import Delivery, Speech
from intone_serve.rollout.catalogue import Served
from intone_serve.style.pipeline import NO_MODEL, StylePipeline

_INSTRUCTIONS_KEPT, _VOICES_KEPT = 4096, 128
# Says a sentence of text.
Rehearse = Callable[[str, Manner, Delivery], Awaitable[Speech]]


class Direction(NamedTuple):
    # None if the instructions were not applied.
    manner: Manner | None
    warnings: list[str]
    judge: str = ""
    is_cached: bool = False

    def describe(self) -> str:
        if self.manner is None:
            return "not applied"
        cache = "hit" if self.is_cached else "miss"
        return f"{self.manner.describe()}; model={self.judge}; cache={cache}"


@dataclass
class _Repertoire:
    heard: dict[Manner, np.ndarray] = field(default_factory=dict)
    # So that requests that come together do not each rehearse the same manner.
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)


def _declined(reason: str) -> Direction:
    return Direction(None, [f"the instructions were not applied: {reason}"])


class Instructions:
    def __init__(self, styles: StylePipeline) -> None:
        self.styles = styles
        # Every key holds both models' versions, so a rollout needs no flush.
        self._chosen: LRUCache[tuple[object, ...], Direction] = LRUCache(_INSTRUCTIONS_KEPT)
        self._voices: LRUCache[tuple[object, ...], _Repertoire] = LRUCache(_VOICES_KEPT)

    async def direct(
        self, text: str, served: Served, asked: Delivery, rehearse: Rehearse
    ) -> Direction:
        if not self.styles.fleet.catalogue.current:
            return _declined(NO_MODEL)
        text = " ".join(text.split())
        try:
            check_description(text)
        except InputError as error:
            return _declined(str(error))
        judge = self.styles.fleet.catalogue.current[0]
        voice = judge.model.ref, served.model.ref, asked.voice, asked.style
        if known := self._chosen.get(key := (*voice, asked.emotion, text)):
            return known._replace(is_cached=True)
        found = await self.styles.encode(0, judge, [], [text])
        if not found.understood:
            return _declined("the style model knows none of their words")

        speaker, plain = served.card.speaker(asked.voice), Delivery(asked.voice, style=asked.style)
        own = self._voices.setdefault(voice, _Repertoire())
        emotions = [asked.emotion] if asked.emotion else [None, *speaker.emotions]
        anchors = await self.styles.encode(0, judge, [], ANCHORS)
        texts = np.concatenate([found.texts, anchors.texts])
        search = choose_manner(texts, emotions, own.heard, served.card.controls_pitch)
        try:
            while True:
                manner = next(search)
                async with own.lock:
                    if manner not in own.heard:
                        takes = [await rehearse(t, manner, plain) for t in probes(speaker.language)]
                        heard = await self.styles.encode(0, judge, [t.samples for t in takes], [])
                        own.heard[manner] = np.mean(heard.clips, 0)
        except StopIteration as done:
            self._chosen[key] = Direction(
                done.value, [*found.warnings, *done.value.warnings], judge.label
            )
        return self._chosen[key]
