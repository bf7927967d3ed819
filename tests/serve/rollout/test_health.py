"""Models that fail, break for good or hang, in real replicas. The errors stand in for CUDA's."""

import contextlib
import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
import ray
import torch

from intone_models.onnx_graphs.session import Session
from support.service import STALL_SECONDS, actor_of, replicas, wait_until

SYNTHESISER = "Synthesiser1"
REQUESTS = {
    SYNTHESISER: (
        "/v1/audio/speech",
        {"input": "Hi.", "model": "untrained", "response_format": "pcm"},
    ),
    "MarkupWriter0": ("/v1/ssml", {"input": "Bonjour à tous."}),
    "StyleEncoder0": ("/v1/style/embed", {"captions": ["a low voice"]}),
}


def ask(api, deployment):
    path, body = REQUESTS[deployment]
    return api.request("POST", path, json=body)


def process_of(deployment):
    [process] = replicas(deployment)
    return process


@contextlib.contextmanager
def before_each_layer(deployment, effect):
    """In the deployment's present replica, `effect` gets the count of layers or graphs run."""

    def install(actor):
        counts, run, actor.undo = itertools.count(), Session.__call__, contextlib.ExitStack()
        register = torch.nn.modules.module.register_module_forward_pre_hook
        actor.undo.enter_context(register(lambda *_: effect(next(counts))))

        def run_after_effect(session, **inputs):
            effect(next(counts))
            return run(session, **inputs)

        actor.undo.enter_context(mock.patch.object(Session, "__call__", run_after_effect))

    actor = actor_of(deployment)
    ray.get(actor.__ray_call__.remote(install))
    try:
        yield
    finally:
        with contextlib.suppress(ray.exceptions.RayActorError):
            ray.get(actor.__ray_call__.remote(lambda actor: actor.undo.close()))


def raising(error, message, layers=float("inf")):
    def effect(count):
        if count < layers:
            raise error(message)

    return effect


@pytest.mark.parametrize("deployment", REQUESTS)
@pytest.mark.parametrize(
    ("error", "message", "layers", "status"),
    [
        (torch.OutOfMemoryError, "CUDA out of memory", 1, 200),
        (torch.OutOfMemoryError, "CUDA out of memory", float("inf"), 503),
        (RuntimeError, "CUDA error: CUBLAS_STATUS_ALLOC_FAILED", 2, 200),
        (IndexError, "index out of range", 1, 500),
    ],
)
def test_an_error_that_the_model_survives_leaves_its_replica(
    api, deployment, error, message, layers, status
):
    process, expected = process_of(deployment), ask(api, deployment).content
    with before_each_layer(deployment, raising(error, message, layers)):
        assert ask(api, deployment).status_code == status
        assert api.request("GET", "/healthz").ok
    assert (ask(api, deployment).content, process_of(deployment)) == (expected, process)


@pytest.mark.slow
@pytest.mark.parametrize("deployment", REQUESTS)
def test_a_model_that_is_broken_for_good_is_replaced_and_no_request_fails(api, deployment):
    process, expected = process_of(deployment), ask(api, deployment).content
    fatal_error = raising(
        torch.AcceleratorError, "CUDA error: an illegal memory access was encountered"
    )
    with before_each_layer(deployment, fatal_error), ThreadPoolExecutor(3) as pool:
        answers = [pool.submit(ask, api, deployment) for _ in range(3)]
        wait_until(lambda: api.request("GET", "/healthz").status_code == 503)
        assert [answer.result().content for answer in answers] == [expected] * 3
    wait_until(lambda: not process.is_running())
    assert api.request("GET", "/healthz").ok


@pytest.mark.slow
def test_a_hung_model_is_replaced_and_no_request_fails(api):
    process, expected = process_of(SYNTHESISER), ask(api, SYNTHESISER).content
    with (
        before_each_layer(SYNTHESISER, lambda _: threading.Event().wait()),
        ThreadPoolExecutor(3) as pool,
    ):
        assert [answer.content for answer in pool.map(ask, [api] * 3, [SYNTHESISER] * 3)] == [
            expected
        ] * 3
    wait_until(lambda: not process.is_running())


@pytest.mark.slow
@pytest.mark.parametrize(("deployment", "steps"), [(SYNTHESISER, 3), ("StyleEncoder0", 4)])
def test_a_call_that_takes_far_longer_than_stall_seconds_is_not_a_hang(api, deployment, steps):
    process, expected = process_of(deployment), ask(api, deployment).content
    started, pause = time.monotonic(), STALL_SECONDS * 0.6
    with before_each_layer(deployment, lambda count: time.sleep(pause * (count < steps))):
        assert ask(api, deployment).content == expected
    assert time.monotonic() - started > steps * pause
    assert process_of(deployment) == process
