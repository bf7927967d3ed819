"""A speech request's `instructions`: the speaking style that the first style model scores best."""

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
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.style.pipeline import NO_MODEL, StylePipeline

_CACHED_INSTRUCTIONS, _CACHED_VOICES = 4096, 128
# Synthesises one sentence of text in a style.
SynthesiseProbe = Callable[[str, Manner, Delivery], Awaitable[Speech]]


class StyleChoice(NamedTuple):
    # None if the instructions were not applied.
    style: Manner | None
    warnings: list[str]
    # The label of the model that chose it.
    style_model: str = ""
    is_cached: bool = False

    def describe(self) -> str:
        if self.style is None:
            return "not applied"
        cache = "hit" if self.is_cached else "miss"
        return f"{self.style.describe()}; model={self.style_model}; cache={cache}"


@dataclass
class _ProbeCache:
    embeddings: dict[Manner, np.ndarray] = field(default_factory=dict)
    # So that concurrent requests do not each synthesise the probes of the same style.
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)


def _not_applied(reason: str) -> StyleChoice:
    return StyleChoice(None, [f"the instructions were not applied: {reason}"])


class InstructionInterpreter:
    def __init__(self, style_pipeline: StylePipeline) -> None:
        self.style_pipeline = style_pipeline
        # Every key holds both models' versions, so a rollout needs no flush.
        self._choices: LRUCache[tuple[object, ...], StyleChoice] = LRUCache(_CACHED_INSTRUCTIONS)
        self._probe_caches: LRUCache[tuple[object, ...], _ProbeCache] = LRUCache(_CACHED_VOICES)

    async def choose(
        self, text: str, served: ServedModel, requested: Delivery, synthesise_probe: SynthesiseProbe
    ) -> StyleChoice:
        if not self.style_pipeline.router.catalogue.current:
            return _not_applied(NO_MODEL)
        text = " ".join(text.split())
        try:
            check_description(text)
        except InputError as error:
            return _not_applied(str(error))
        style_model = self.style_pipeline.router.catalogue.current[0]
        voice = style_model.model.ref, served.model.ref, requested.voice, requested.style
        if cached := self._choices.get(key := (*voice, requested.emotion, text)):
            return cached._replace(is_cached=True)
        found = await self.style_pipeline.encode(0, style_model, [], [text])
        if not found.is_understood:
            return _not_applied("the style model knows none of their words")

        speaker, plain = (
            served.card.speaker(requested.voice),
            Delivery(requested.voice, style=requested.style),
        )
        own = self._probe_caches.setdefault(voice, _ProbeCache())
        emotions = [requested.emotion] if requested.emotion else [None, *speaker.emotions]
        anchors = await self.style_pipeline.encode(0, style_model, [], ANCHORS)
        texts = np.concatenate([found.texts, anchors.texts])
        search = choose_manner(texts, emotions, own.embeddings, served.card.controls_pitch)
        try:
            while True:
                style = next(search)
                async with own.lock:
                    if style not in own.embeddings:
                        takes = [
                            await synthesise_probe(t, style, plain)
                            for t in probes(speaker.language)
                        ]
                        clips = await self.style_pipeline.encode(
                            0, style_model, [t.samples for t in takes], []
                        )
                        own.embeddings[style] = np.mean(clips.clips, 0)
        except StopIteration as done:
            self._choices[key] = StyleChoice(
                done.value, [*found.warnings, *done.value.warnings], style_model.label
            )
        return self._choices[key]
