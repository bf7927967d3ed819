"""The graph on real Ray Serve, called through the official OpenAI client."""

import io
import json
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import av
import numpy as np
import openai
import psutil
import pytest
from ray import serve

from intone_models import load_voice
from intone_models.audio.write import MEDIA_TYPES
from intone_platform import registry
from intone_platform.errors import UsageError
from intone_platform.ports import check_port, free_port, local_opener
from intone_serve.graph import describe_models, serving


@pytest.fixture(scope="module")
def url(cluster, trained, bundle):
    with serving(describe_models(["tiny/1", str(bundle)]), free_port()) as address:
        yield address


@pytest.fixture(scope="module")
def client(url):
    direct = openai.DefaultHttpxClient(trust_env=False)
    return openai.OpenAI(base_url=f"{url}/v1", api_key="unused", max_retries=0, http_client=direct)


def speak(client, text="Hello there.", model="tts-1", voice="alloy", **options):
    return client.audio.speech.create(input=text, model=model, voice=voice, **options).response


def samples(response):
    return np.frombuffer(response.content, "<i2") / 32768


def test_the_graph_has_an_ingress_a_front_end_and_a_synthesiser_for_each_model(url):
    deployments = serve.status().applications["intone"].deployments
    assert set(deployments) == {"Ingress", "FrontEnd", "Synthesiser0", "Synthesiser1"}
    assert json.load(local_opener().open(f"{url}/healthz")) == {"status": "ok"}


def test_no_replica_listens_beyond_loopback(url):
    replicas = [p for p in psutil.Process().children(recursive=True) if "ServeRep" in p.name()]
    sockets = [socket for process in replicas for socket in process.net_connections()]
    assert len(replicas) == 4
    assert {socket.laddr.ip.removeprefix("::ffff:") for socket in sockets} == {"127.0.0.1"}


def test_concurrent_requests_get_what_the_model_says_in_process(client):
    voice = load_voice(registry.resolve("tiny/1").folder)
    texts = [f"Number {number}. And a second sentence." for number in range(8)]
    with ThreadPoolExecutor(8) as pool:
        responses = list(pool.map(lambda text: speak(client, text, response_format="pcm"), texts))
    for text, response in zip(texts, responses, strict=True):
        assert response.headers["x-intone-model"] == "tiny/1"
        np.testing.assert_allclose(samples(response), voice.say(text), atol=1e-4)


def test_a_request_chooses_the_model_voice_and_speed(client, bundle):
    response = speak(
        client, "Bonjour.", "untrained", {"id": "zoé"}, speed=0.5, response_format="pcm"
    )
    expected = load_voice(bundle).say("Bonjour.", voice="zoé", speed=0.5)
    np.testing.assert_allclose(samples(response), expected, atol=1e-4)


@pytest.mark.parametrize("name", ["mp3", "opus", "aac", "flac", "wav"])
def test_each_format_is_what_it_says(client, name):
    response = speak(client, **({} if name == "mp3" else {"response_format": name}))
    assert response.headers["content-type"] == MEDIA_TYPES[name]
    with av.open(io.BytesIO(response.content)) as file:
        assert file.format.name == {"opus": "ogg"}.get(name, name)
        assert sum(frame.samples / frame.rate for frame in file.decode(audio=0)) > 0.3


def test_models_and_voices_are_listed(client, url):
    assert [model.id for model in client.models.list()] == ["tiny/1", "untrained"]
    voices = json.load(local_opener().open(f"{url}/v1/audio/voices"))["data"]
    assert voices[-1] == {"id": "zoé", "language": "fr-fr", "model": "untrained"}


def test_what_was_not_honoured_is_reported(client):
    warning = unquote(speak(client, "Hi 😀", instructions="Whisper.").headers["x-intone-warning"])
    assert "😀" in warning
    assert "instructions" in warning


@pytest.mark.parametrize(
    ("options", "status", "param", "message"),
    [
        ({"text": "?!"}, 400, "input", "there is nothing to say"),
        ({"text": "a" * 4097}, 400, "input", "input: String should have at most 4096"),
        ({"voice": "bob"}, 400, "voice", "the model has no voice 'bob'"),
        ({"speed": 5}, 400, "speed", "speed: "),
        ({"response_format": "doc"}, 400, "response_format", "response_format: "),
        ({"stream_format": "sse"}, 400, "stream_format", "stream_format: "),
        ({"model": "/tmp"}, 404, "model", "the model '/tmp' is not served"),
        ({"instructions": "x" * 200_000}, 413, None, "the body is over the limit"),
    ],
)
def test_bad_input_gets_openais_error(client, options, status, param, message):
    with pytest.raises(openai.APIStatusError) as caught:
        speak(client, **options)
    error = caught.value
    assert (error.status_code, error.param, error.type) == (status, param, "invalid_request_error")
    assert error.body["message"].startswith(message)


@pytest.mark.parametrize(
    "body", [b"{", b"[]", b"\xff", b'{"input": "\\ud800"}', b'{"input": "a", "speed": NaN}']
)
def test_a_malformed_body_is_a_400(url, body):
    headers = {"Content-Type": "application/json"}
    with pytest.raises(urllib.error.HTTPError) as caught:
        local_opener().open(urllib.request.Request(f"{url}/v1/audio/speech", body, headers))
    assert (caught.value.code, json.load(caught.value)["error"]["type"]) == (
        400,
        "invalid_request_error",
    )


def test_a_taken_port_and_a_taken_cluster_are_refused(url, bundle):
    with pytest.raises(UsageError, match="choose another --port"):
        check_port(int(url.rpartition(":")[2]))
    second = serving(describe_models([str(bundle)]), free_port())
    with pytest.raises(UsageError, match="already running"), second:
        pass
