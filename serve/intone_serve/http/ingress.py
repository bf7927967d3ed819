"""The deployment that takes HTTP requests."""

import asyncio
import contextlib
import functools
from collections.abc import Sequence

import numpy as np
from fastapi import FastAPI
from prometheus_client import Metric
from ray import serve
from ray.serve.handle import DeploymentHandle

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.write import MEDIA_TYPES, encode_audio
from intone_serve import tuning
from intone_serve.early_body import receive_delay
from intone_serve.http.app import build_api
from intone_serve.http.keys import check_exposure
from intone_serve.http.metrics import IngressMetrics, exposition
from intone_serve.http.response_chunks import send_in_chunks
from intone_serve.http.unsent_responses import UnsentResponses
from intone_serve.pipelines import Pipelines
from intone_serve.ray_serve_internals import (
    delay_receiving,
    over_grpc,
    proxy_host,
    wrap_http_responses,
)
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.deployment_calls import call_all_replicas
from intone_serve.rollout.model_router import ModelRouter
from intone_serve.service import Service
from intone_serve.settings import Inference
from intone_serve.speech.front_end import FrontEnd
from intone_serve.speech.front_end_calls import DeployedFrontEnd, LocalFrontEnd

# A model that is down must not keep a new ingress from serving the others.
_WARM_UP_SECONDS = 60


class Ingress:
    async def __init__(  # type: ignore[misc]
        self,
        service: Service,
        front_end_handle: DeploymentHandle | None,
        synthesisers: Sequence[DeploymentHandle],
        writers: Sequence[DeploymentHandle],
        encoders: Sequence[DeploymentHandle],
    ) -> None:
        settings = service.settings
        self.unsent = UnsentResponses()
        wrap_http_responses(functools.partial(send_in_chunks, self.unsent))
        delay_receiving(receive_delay)
        # `serve deploy` sets the address apart from the application, so only here are both known.
        check_exposure(host := proxy_host(), service.key_digests, settings.allow_unauthenticated)
        metrics = IngressMetrics(served.model.name for served, _ in service.voice_models)

        def router(
            models: Sequence[tuple[ServedModel, Inference]], handles: Sequence[DeploymentHandle]
        ) -> ModelRouter:
            served_models = [served for served, _ in models]
            deployments = list(map(_tuned, handles))
            return ModelRouter(served_models, deployments, settings.limits, metrics, self.unsent)

        front_end = (
            LocalFrontEnd(FrontEnd(settings.limits, service.lexicons))
            if front_end_handle is None
            else DeployedFrontEnd(_tuned(front_end_handle), settings.limits.wait_seconds)
        )
        self.pipelines = Pipelines(
            front_end,
            router(service.voice_models, synthesisers),
            router(service.markup_models, writers),
            router(service.style_models, encoders),
        )
        self.api = build_api(self.pipelines, service, host, self._scrape)
        # Warm up each audio encoder.
        for audio_format in MEDIA_TYPES:
            encode_audio(np.zeros(SAMPLE_RATE // 10), SAMPLE_RATE, audio_format, 48_000)
        with contextlib.suppress(TimeoutError):
            # This connects to the other deployments, and picks up any rollout since the deploy.
            async with asyncio.timeout(_WARM_UP_SECONDS):
                while not (await self.pipelines.refresh() and await front_end.is_ready()):
                    await asyncio.sleep(0.2)
        if any(served.follows for served in service.everything):
            self._rollout_task = asyncio.create_task(self._follow_rollouts(settings.poll_seconds))

    def __serve_build_asgi_app__(self) -> FastAPI:
        return self.api

    async def check_health(self) -> None:
        self.pipelines.speech.front_end.check_health()

    async def metrics(self) -> list[Metric]:
        return self.pipelines.metrics.collect()

    async def _scrape(self) -> bytes:
        """A scrape lands on any one replica, which asks all the others."""
        ingress = serve.get_deployment_handle(serve.get_replica_context().deployment)
        models = (handle for router in self.pipelines.routers for handle in router.deployments)
        deployments = await asyncio.gather(
            *(call_all_replicas(handle, "metrics") for handle in (ingress, *models))
        )
        return exposition(replica for replicas in deployments for replica in replicas)

    async def _follow_rollouts(self, poll_seconds: float) -> None:
        while True:
            await asyncio.sleep(min(poll_seconds, 1))
            await self.pipelines.refresh()


def _tuned(handle: DeploymentHandle) -> DeploymentHandle:
    return over_grpc(handle).options(**tuning.HANDLE)
