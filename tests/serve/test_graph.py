"""The deployments: their sockets, fair scheduling, batching, and recovery from killed replicas."""

import contextlib
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import ray
import requests
from ray import serve

from intone_models import load_voice
from intone_platform.errors import UsageError
from intone_platform.ports import check_port, free_port
from intone_serve.graph import check_resources, serving
from intone_serve.service import plan_service
from intone_serve.settings import Settings
from support.service import SENTENCE, actor_of, replicas, samples, under_load, wait_until


def test_the_graph_has_an_ingress_and_a_deployment_for_each_model(api):
    deployments = serve.status().applications["intone"].deployments
    synthesisers = (f"Synthesiser{n}" for n in range(5))
    assert set(deployments) == {
        "Ingress",
        "MarkupWriter0",
        "StyleEncoder0",
        *synthesisers,
    }


def test_no_replica_listens_beyond_loopback(api):
    sockets = [socket for process in replicas() for socket in process.net_connections()]
    assert len(replicas()) == 8
    assert {socket.laddr.ip.removeprefix("::ffff:") for socket in sockets} == {"127.0.0.1"}


def test_concurrent_sentences_sound_as_they_do_alone(api):
    def ask(number):
        text = f"This is number {number}. {SENTENCE}"
        return samples(api.speak(text, "starter", response_format="pcm").content)

    alone, before = [ask(n) for n in range(8)], api.metric("sentences_total", model="starter")
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(ask, range(8)))
    assert api.metric("sentences_total", model="starter") - before == 16
    for one, other in zip(alone, together, strict=True):
        np.testing.assert_allclose(one, other, atol=1 / 32768)


def test_a_voice_that_gains_from_batches_gets_them(api):
    """Only a GPU's does, so the starter is made to say that it does."""

    def set_batches(batches):
        def change(actor):
            for (
                loading
            ) in actor._replica_impl._user_callable_wrapper._callable.versions._load_tasks.values():
                loading.result().batches = batches

        ray.get(actor_of("Synthesiser2").__ray_call__.remote(change))

    def ask(number):
        return api.speak(f"This is number {number}.", "starter", response_format="pcm").content

    alone, before = list(map(ask, range(8))), api.metric("batches_total", model="starter")
    set_batches(True)
    try:
        with ThreadPoolExecutor(8) as pool:
            assert list(pool.map(ask, range(8))) == alone
    finally:
        set_batches(False)
    assert api.metric("batches_total", model="starter") - before < 8


def test_replicas_of_voices_and_taggers_on_a_cpu_do_not_load_torch(api):
    def has_torch(deployment):
        [process] = replicas(deployment)
        return any("libtorch" in region.path for region in process.memory_maps())

    # The fourth is a diffusion voice.
    assert [has_torch(name) for name in ("Ingress", "Synthesiser2", "Synthesiser3")] == [0, 0, 1]


def test_a_long_first_sentence_is_streamed_in_pieces_with_the_same_times(api):
    text = "When the old man came home from the station late on Friday night, he found that " * 2
    body = {"input": f"{text}it was gone. Yes.", "model": "starter", "timestamps": True}
    whole = api.post(**body, response_format="pcm").json()
    events = api.post(**body, response_format="pcm", stream_format="sse").text.split("\n\n")[:-1]
    *deltas, done = (json.loads(event.removeprefix("data: ")) for event in events)
    assert len(deltas) > 2
    assert done["seconds"] == whole["seconds"]
    streamed = [word for delta in deltas for word in delta["words"]]
    for word, expected in zip(streamed, whole["words"], strict=True):
        assert word == pytest.approx(expected, abs=0.03)


def test_a_short_request_overtakes_long_ones(api):
    with contextlib.ExitStack() as streams:
        for _ in range(3):
            streams.enter_context(api.stream(SENTENCE * 95, "starter", response_format="pcm"))
        api.speak("Yes.", "starter")
        assert api.metric("queue_depth", model="starter") == 3
    wait_until(lambda: api.metric("queue_depth") == 0)


def test_a_client_that_leaves_before_a_whole_file_stops_its_work(api):
    before = api.metric("sentences_total", model="starter")
    with pytest.raises(Exception, match="timed out"):
        api.speak(SENTENCE * 95, "starter", response_format="wav", timeout=0.3)
    wait_until(lambda: api.metric("queue_depth") == api.metric("sentences_in_progress") == 0)
    assert api.metric("sentences_total", model="starter") - before < 95


def test_killed_replicas_fail_no_request(api, bundle):
    def ask():
        return samples(api.speak(SENTENCE * 4, "untrained", response_format="pcm").content)

    with under_load(ask, pause=0) as answers:
        killed = replicas("Synthesiser1")
        for process in killed:
            process.kill()
        done = len(answers)
        wait_until(lambda: len(answers) > done + 9)
    assert len(killed) == 1
    expected = load_voice(bundle).say(SENTENCE * 4)
    for answer in answers:
        np.testing.assert_allclose(answer, expected, atol=1e-4)


def test_a_failure_within_a_stream_is_not_taken_for_its_end(api):
    # This model's alphabet has no clicks.
    body = {"input": '<speak>One. <phoneme ph="ʘa"/></speak>', "model": "rolling"}
    with pytest.raises(requests.exceptions.ChunkedEncodingError):
        api.post(**body)
    events = api.post(**body, stream_format="sse").text.split("\n\n")[:-1]
    delta, failure = (json.loads(event.removeprefix("data: ")) for event in events)
    assert (delta["type"], failure["type"]) == ("speech.audio.delta", "error")
    assert "not in the model's alphabet" in failure["error"]["message"]


def test_a_taken_port_a_taken_cluster_and_too_few_resources_are_refused(api, bundle):
    with pytest.raises(UsageError, match="choose another --port"):
        check_port(int(api.url.rpartition(":")[2]))
    service = plan_service(Settings(models=[{"ref": str(bundle), "cpus": 999}]))
    with pytest.raises(UsageError, match="already running"), serving(service, free_port()):
        pass
    with pytest.raises(UsageError, match="ask for 999 CPUs"):
        check_resources(service)
