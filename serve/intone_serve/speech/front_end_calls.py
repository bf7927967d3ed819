"""The ingress's two ways to the front end. Each takes the arguments of `FrontEnd.phonemise`."""

import asyncio
import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ray.serve.handle import DeploymentHandle

from intone_models.errors import InputError
from intone_models.text.document import Markup
from intone_models.text.phonemised import PhonemisedText
from intone_serve.rollout.deployment_calls import answer_within, call, call_all_replicas
from intone_serve.speech.front_end import FrontEnd

_STALL_SECONDS, _SHORT = 90, 200


class LocalFrontEnd:
    """In the ingress, which saves a process, and a hop for each request."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._thread = front_end, ThreadPoolExecutor(1)
        self._busy_since = math.inf

    async def __call__(self, text: str | Markup, *others: Any) -> PhonemisedText:
        async def phonemise() -> PhonemisedText | InputError:
            # A short text holds the loop for a few milliseconds, and two threads would add one.
            if isinstance(text, str) and len(text) <= _SHORT and self._busy_since == math.inf:
                return self._front_end.phonemise(text, *others)
            return await asyncio.wrap_future(self._thread.submit(self._phonemise, text, *others))

        return await answer_within(
            self._front_end.limits.wait_seconds, phonemise(), "the front end"
        )

    async def is_ready(self) -> bool:
        return True

    def check_health(self) -> None:
        if time.monotonic() - self._busy_since > _STALL_SECONDS:
            raise RuntimeError(f"the front end has been on one text for {_STALL_SECONDS} s")

    def _phonemise(self, *arguments: Any) -> PhonemisedText | InputError:
        self._busy_since = time.monotonic()
        try:
            return self._front_end.phonemise(*arguments)
        finally:
            self._busy_since = math.inf


class DeployedFrontEnd:
    def __init__(self, handle: DeploymentHandle, wait_seconds: float) -> None:
        self._handle, self._wait_seconds = handle, wait_seconds

    async def __call__(self, *arguments: Any) -> PhonemisedText:
        return await call(self._handle, self._wait_seconds, *arguments)

    async def is_ready(self) -> bool:
        return bool(await call_all_replicas(self._handle, "ready"))

    def check_health(self) -> None:
        """Serve itself replaces a replica that hangs."""


FrontEndCalls = LocalFrontEnd | DeployedFrontEnd
