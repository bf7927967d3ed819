"""The ingress's two ways to the front end. Each takes the arguments of `FrontEnd.phonemise`."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ray.serve.handle import DeploymentHandle

from intone_models.text.phonemised import PhonemisedText
from intone_serve.rollout.deployment_calls import answer_within, call, call_all_replicas
from intone_serve.speech.front_end import FrontEnd


class LocalFrontEnd:
    """On a thread of the ingress, which saves a process, and a hop for each request."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._thread = front_end, ThreadPoolExecutor(1)

    async def __call__(self, *arguments: Any) -> PhonemisedText:
        result = asyncio.wrap_future(self._thread.submit(self._front_end.phonemise, *arguments))
        return await answer_within(self._front_end.limits.wait_seconds, result, "the front end")

    async def is_ready(self) -> bool:
        return True


class DeployedFrontEnd:
    def __init__(self, handle: DeploymentHandle, wait_seconds: float) -> None:
        self._handle, self._wait_seconds = handle, wait_seconds

    async def __call__(self, *arguments: Any) -> PhonemisedText:
        return await call(self._handle, self._wait_seconds, *arguments)

    async def is_ready(self) -> bool:
        return bool(await call_all_replicas(self._handle, "ready"))


FrontEndCalls = LocalFrontEnd | DeployedFrontEnd
