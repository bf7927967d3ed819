"""Calls from the ingress to the other deployments, whose replicas may die or break at any time."""

import asyncio
import logging
from collections.abc import Awaitable
from typing import Any

from grpc import RpcError
from ray.exceptions import RayActorError, RayError
from ray.serve.exceptions import RayServeException
from ray.serve.handle import DeploymentHandle

from intone_models.errors import InputError, NothingToSayError
from intone_serve.http.errors import ApiError
from intone_serve.rollout.model_failure import ModelFailure

NOTHING_TO_SAY = "nothing_to_say"
# Few attempts, so that a request which crashes a replica cannot crash them all.
_ATTEMPTS, _RETRY_DELAY_SECONDS = 3, 0.2
_BROADCAST_SECONDS = 10
_NO_ANSWER = (TimeoutError, RayError, RayServeException, RpcError)
_log = logging.getLogger("ray.serve")


async def call(deployment: DeploymentHandle, wait_seconds: float, *arguments: Any) -> Any:
    """Call one replica. Every deployment is deterministic, so a lost call is safely retried."""
    answer = _call_with_retries(deployment, arguments)
    return await answer_within(wait_seconds, answer, deployment.deployment_name)


async def answer_within(seconds: float, answer: Awaitable[Any], name: str) -> Any:
    """Raises the `ApiError` for an answer that is late, or is an error."""
    try:
        async with asyncio.timeout(seconds):
            result = await answer
    except _NO_ANSWER as error:
        _log.error(f"{name} did not answer: {type(error).__name__}")
        raise _unavailable() from None
    if isinstance(result, InputError):
        code = NOTHING_TO_SAY if isinstance(result, NothingToSayError) else None
        raise ApiError(400, str(result), "input", code)
    if result is ModelFailure.ERROR:
        raise ApiError(500, "the model failed; see the server's log")
    if isinstance(result, ModelFailure):
        raise _unavailable()
    return result


def _unavailable() -> ApiError:
    return ApiError(503, "the service cannot answer just now", code="unavailable")


async def _call_with_retries(deployment: DeploymentHandle, arguments: tuple[Any, ...]) -> Any:
    attempts = 0
    while True:
        try:
            result = await _call_once(deployment, arguments)
        except RayActorError:
            result = ModelFailure.BROKE
        if not isinstance(result, ModelFailure) or result is ModelFailure.ERROR:
            return result
        # Serve routes to a broken replica for some more seconds, and those calls are not counted.
        if result is not ModelFailure.ALREADY_BROKEN:
            attempts += 1
            _log.warning(f"a replica of {deployment.deployment_name} {result.value}")
        if attempts == _ATTEMPTS:
            return result
        await asyncio.sleep(_RETRY_DELAY_SECONDS)


async def _call_once(deployment: DeploymentHandle, arguments: tuple[Any, ...]) -> Any:
    response = deployment.remote(*arguments)
    try:
        return await response
    except asyncio.CancelledError:
        response.cancel()
        raise


async def call_all_replicas(deployment: DeploymentHandle, method: str) -> list[Any]:
    """The answer of each replica that gives one in time."""
    try:
        async with asyncio.timeout(2 * _BROADCAST_SECONDS):
            broadcast = deployment.broadcast(method)
            answers = await broadcast.results_async(
                timeout_s=_BROADCAST_SECONDS, return_exceptions=True
            )
    except _NO_ANSWER:
        return []
    return [answer for answer in answers if not isinstance(answer, BaseException)]
