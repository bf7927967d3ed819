"""The three graphs' pipelines within one ingress, and the model routers behind them."""

import asyncio

from intone_serve.markup.pipeline import MarkupPipeline
from intone_serve.rollout.model_router import ModelRouter
from intone_serve.speech.front_end_calls import FrontEndCalls
from intone_serve.speech.pipeline import SpeechPipeline
from intone_serve.style.pipeline import StylePipeline


class Pipelines:
    def __init__(
        self,
        front_end: FrontEndCalls,
        voice_models: ModelRouter,
        markup_models: ModelRouter,
        style_models: ModelRouter,
    ) -> None:
        self.routers = (voice_models, markup_models, style_models)
        self.limits, self.metrics = voice_models.limits, voice_models.metrics
        self.markup, self.style = MarkupPipeline(markup_models), StylePipeline(style_models)
        self.speech = SpeechPipeline(front_end, voice_models, self.markup, self.style)

    async def refresh(self) -> bool:
        """Follow any rollouts. True if every model has a replica."""
        return all(await asyncio.gather(*(router.refresh() for router in self.routers)))
