"""A speech request's `instructions`: the speaking style that the first style model finds."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from intone_models.clsp.captions import check_description
from intone_models.clsp.style_search import ANCHORS, SpeakingStyle, StyleSearch
from intone_models.errors import InputError
from intone_models.synthesis.speech import Speech, SynthesisOptions
from intone_serve.http.errors import ApiError
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.style.pipeline import StylePipeline

_CACHED_INSTRUCTIONS, _CACHED_VOICES, _CACHED_STYLE_MODELS = 4096, 128, 2
# Synthesises one sentence of text in a style.
SynthesiseProbe = Callable[[str, SpeakingStyle, SynthesisOptions], Awaitable[Speech]]


class StyleChoice(NamedTuple):
    # None if the instructions were not applied.
    style: SpeakingStyle | None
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
    embeddings: dict[SpeakingStyle, np.ndarray] = field(default_factory=dict)
    # So that concurrent requests do not each synthesise the probes of the same style.
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)


def _not_applied(reason: str) -> StyleChoice:
    return StyleChoice(None, [f"the instructions were not applied: {reason}"])


class InstructionInterpreter:
    def __init__(self, style_pipeline: StylePipeline) -> None:
        self.style_pipeline = style_pipeline
        # Each key includes its models' versions, so a rollout needs no flush.
        self._choices: LRUCache[tuple[object, ...], StyleChoice] = LRUCache(_CACHED_INSTRUCTIONS)
        self._probe_caches: LRUCache[tuple[object, ...], _ProbeCache] = LRUCache(_CACHED_VOICES)
        self._anchors: LRUCache[str, np.ndarray] = LRUCache(_CACHED_STYLE_MODELS)

    async def choose(
        self,
        text: str,
        served: ServedModel,
        requested: SynthesisOptions,
        synthesise_probe: SynthesiseProbe,
    ) -> StyleChoice:
        text = "\n".join(" ".join(line.split()) for line in text.strip().splitlines())
        try:
            check_description(text)
        except InputError as error:
            return _not_applied(str(error))
        style_model = self.style_pipeline.router.catalogue.current[0]
        voice = style_model.model.ref, served.model.ref, requested.voice, requested.style
        if cached := self._choices.get(key := (*voice, requested.emotion, text)):
            return cached._replace(is_cached=True)
        try:
            if style_model.card.model.get("instruction_reader"):
                reading = await self.style_pipeline.read(style_model, text)
                style = reading.style(served.card, requested)
                choice = StyleChoice(
                    style if reading.is_followed else None, [*style.warnings], style_model.label
                )
            else:
                cache = self._probe_caches.setdefault(voice, _ProbeCache())
                arguments = served, requested, synthesise_probe, style_model, cache
                choice = await self._search(" ".join(text.split()), *arguments)
        except ApiError as error:
            # A model that nobody named must not fail speech.
            if not (style_model.is_lazy and error.status >= 500):
                raise
            return _not_applied(error.message)
        self._choices[key] = choice
        return choice

    async def _search(
        self,
        text: str,
        served: ServedModel,
        requested: SynthesisOptions,
        synthesise_probe: SynthesiseProbe,
        style_model: ServedModel,
        cache: _ProbeCache,
    ) -> StyleChoice:
        instruction = await self.style_pipeline.encode(0, style_model, [], [text])
        if not instruction.is_understood:
            return _not_applied("the style model knows none of their words")

        anchors = await self._embed_anchors(style_model)
        search = StyleSearch(
            instruction.texts[0], anchors, served.card, requested, cache.embeddings
        )
        for style in search:
            async with cache.lock:
                if style not in cache.embeddings:
                    clips = [
                        (await synthesise_probe(probe, style, search.probe_options)).samples
                        for probe in search.probe_texts
                    ]
                    embedded = await self.style_pipeline.encode(0, style_model, clips, [])
                    search.record(style, embedded.clips)
        warnings = [*instruction.warnings, *search.best.warnings]
        return StyleChoice(search.best, warnings, style_model.label)

    async def _embed_anchors(self, style_model: ServedModel) -> np.ndarray:
        version = style_model.model.ref
        if version not in self._anchors:
            embedded = await self.style_pipeline.encode(0, style_model, [], ANCHORS)
            self._anchors[version] = embedded.texts
        return self._anchors[version]
