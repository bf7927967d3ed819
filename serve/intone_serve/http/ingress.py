"""The deployment that takes HTTP requests."""

import asyncio
import contextlib
from collections.abc import Sequence

import numpy as np
from fastapi import FastAPI
from prometheus_client import Metric
from ray import serve
from ray.serve.handle import DeploymentHandle

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.write import MEDIA_TYPES, encode_audio
from intone_serve import tuning
from intone_serve.http.app import build_api
from intone_serve.http.keys import check_exposure
from intone_serve.http.metrics import IngressMetrics, exposition
from intone_serve.http.response_chunks import send_in_chunks
from intone_serve.ray_serve_internals import over_grpc, proxy_host, wrap_http_responses
from intone_serve.rollout.deployment_calls import ask_all
from intone_serve.rollout.model_router import Fleet
from intone_serve.service import Service
from intone_serve.speech.pipeline import Pipeline

# A model that is down must not keep a new ingress from serving the others.
_WARM_UP_SECONDS = 60


class Ingress:
    async def __init__(  # type: ignore[misc]
        self,
        service: Service,
        front_end: DeploymentHandle,
        synthesisers: Sequence[DeploymentHandle],
        writers: Sequence[DeploymentHandle],
        encoders: Sequence[DeploymentHandle],
    ) -> None:
        settings = service.settings
        wrap_http_responses(send_in_chunks)
        # `serve deploy` sets the address apart from the application, so only here are both known.
        check_exposure(proxy_host(), service.key_digests, settings.allow_unauthenticated)
        metrics = IngressMetrics(served.model.name for served in service.models)
        voices, markers, stylists = (
            Fleet(models, list(map(_tuned, stages)), settings.limits, metrics)
            for models, stages in (
                (service.models, synthesisers),
                (service.markers, writers),
                (service.stylists, encoders),
            )
        )
        front_end = _tuned(front_end)
        self.pipeline = Pipeline(front_end, voices, markers, stylists)
        self.api = build_api(self.pipeline, service.key_digests, self._scrape)
        for audio_format in MEDIA_TYPES:
            encode_audio(np.zeros(SAMPLE_RATE // 10), SAMPLE_RATE, audio_format)
        with contextlib.suppress(TimeoutError):
            # This opens the routes to the other stages, and learns of rollouts since the deploy.
            async with asyncio.timeout(_WARM_UP_SECONDS):
                while not (await self.pipeline.refresh() and await ask_all(front_end, "ready")):
                    await asyncio.sleep(0.2)
        if any(served.follows for served in service.everything):
            self._following = asyncio.create_task(self._follow(settings.poll_seconds))

    def __serve_build_asgi_app__(self) -> FastAPI:
        return self.api

    async def metrics(self) -> list[Metric]:
        return self.pipeline.metrics.collect()

    async def _scrape(self) -> bytes:
        """A scrape lands on any one replica, which asks all the others."""
        own = serve.get_deployment_handle(serve.get_replica_context().deployment)
        stages = (own, *(stage for fleet in self.pipeline.fleets for stage in fleet.stages))
        answers = await asyncio.gather(*(ask_all(stage, "metrics") for stage in stages))
        return exposition(replica for stage in answers for replica in stage)

    async def _follow(self, poll_seconds: float) -> None:
        while True:
            await asyncio.sleep(min(poll_seconds, 1))
            await self.pipeline.refresh()


def _tuned(handle: DeploymentHandle) -> DeploymentHandle:
    return over_grpc(handle).options(**tuning.HANDLE)
