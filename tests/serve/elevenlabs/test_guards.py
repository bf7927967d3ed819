"""The WebSockets' keys, origins and limits, from just inside and from just past."""

import asyncio
import contextlib
import json
import time
from pathlib import Path

import pytest
import ray
from starlette.responses import PlainTextResponse
from starlette.testclient import TestClient
from websockets.exceptions import InvalidStatus

from intone_serve.elevenlabs.connection import STALL_SECONDS
from intone_serve.elevenlabs.sockets import KEY_SECONDS
from intone_serve.http.origins import RequireOwnOrigin
from support.service import KEY, OTHER_KEY, SENTENCE, SOCKETS, wait_until
from support.sockets import open_socket

# Each is 1 MB of audio that costs little to make.
LONG_PAUSE = 'A <break time="10s"/> b. '
NEVER_READS = {"max_queue": 1, "compression": None}


def refusal(api, **options):
    with pytest.raises(InvalidStatus) as refused, open_socket(api.url, **options):
        pass
    response = refused.value.response
    return response.status_code, json.loads(response.body)["detail"]["status"]


@pytest.fixture(autouse=True)
def no_open_socket(request):
    if "api" in request.fixturenames:
        api = request.getfixturevalue("api")
        wait_until(lambda: not api.metric("open_sockets"))


@pytest.mark.parametrize(
    ("options", "opening"),
    [
        ({"headers": {"Authorization": f"Bearer {OTHER_KEY}"}}, {}),
        ({"headers": {}, "authorization": f"Bearer {KEY}"}, {}),
        ({"headers": {}, "xi_api_key": KEY}, {}),
        ({"headers": {}}, {"xi-api-key": KEY}),
        ({"headers": {}}, {"xi_api_key": KEY}),
    ],
)
def test_the_key_may_come_in_a_header_the_query_or_the_first_message(api, options, opening):
    with open_socket(api.url, **options) as socket:
        answer = socket.say("Yes.", **opening)
    assert answer.audio and not answer.warnings


def test_a_wrong_key_is_refused_and_neither_keys_nor_text_reach_a_log(api):
    wrong = "sk-mistyped"
    assert refusal(api, headers={"xi-api-key": wrong}) == (401, "invalid_api_key")
    assert refusal(api, headers={}, xi_api_key=wrong, voice="nobody") == (401, "invalid_api_key")
    for opening in ({"xi_api_key": wrong}, {"xi_api_key": 7}, {}):
        with open_socket(api.url, headers={}) as socket:
            socket.send(text="Confidential.", flush=True, **opening)
            answer, code = socket.until_closed()
        assert ([m["error"] for m in answer.messages], code) == (["invalid_api_key"], 1008)
    with open_socket(api.url, headers={}, xi_api_key=OTHER_KEY) as socket:
        socket.say("Confidential. " * 3, voice_settings={"clone_strength": 1})
    folder = Path(ray._private.worker._global_node.get_logs_dir_path())

    def logs():
        return b"".join(file.read_bytes() for file in folder.rglob("*") if file.is_file())

    wait_until(lambda: b"characters=42" in logs() and b"ignored: clone_strength" in logs())
    assert not any(secret.encode() in logs() for secret in (wrong, OTHER_KEY, "Confidential"))


@pytest.mark.slow
def test_a_socket_that_sends_no_key_is_closed(api):
    with open_socket(api.url, headers={}) as socket:
        assert socket.receive(2 * KEY_SECONDS)["error"] == "invalid_api_key"


@pytest.mark.parametrize(
    ("listens_on", "host", "origin", "is_allowed"),
    [
        ("127.0.0.1", "localhost:8000", None, True),
        ("127.0.0.1", "localhost:8000", "http://localhost:8000", True),
        ("::1", "[::1]:8000", "http://[::1]:8000", True),
        ("127.0.0.1", "localhost:8000", "chrome-extension://abc", True),
        ("127.0.0.1", "localhost:8000", "https://app.example", True),
        ("0.0.0.0", "tts.example", "https://tts.example", True),
        ("127.0.0.1", "localhost:8000", "http://localhost:3000", False),
        ("127.0.0.1", "localhost:8000", "https://other.example", False),
        ("127.0.0.1", "localhost:8000", "null", False),
        ("127.0.0.1", "localhost:8000", "http://[", False),
        ("127.0.0.1", "rebound.example:8000", "http://rebound.example:8000", False),
        ("0.0.0.0", "tts.example", "https://other.example", False),
    ],
)
@pytest.mark.parametrize("kind", ["http", "websocket"])
def test_without_a_key_only_the_services_own_pages_may_use_it(
    kind, listens_on, host, origin, is_allowed
):
    sent = []

    async def app(*_):
        sent.append({"status": 200})

    async def send(message):
        sent.append(message)

    headers = [(b"host", host.encode()), *([(b"origin", origin.encode())] if origin else [])]
    scope = {"type": kind, "path": "/v1/text-to-speech/a/stream-input", "headers": headers}
    asyncio.run(RequireOwnOrigin(app, listens_on, ["https://App.example/"])(scope, None, send))
    assert sent[0]["status"] == (200 if is_allowed else 403)


@pytest.mark.parametrize(
    ("host", "status"), [("localhost:80", 200), ("app.example", 200), ("x.example", 403)]
)
def test_a_page_under_another_name_cannot_read_the_dictionaries(host, status):
    guarded = RequireOwnOrigin(PlainTextResponse(), "127.0.0.1", ["https://app.example"])
    client = TestClient(guarded, f"http://{host}")
    assert client.get("/v1/pronunciation-dictionaries").status_code == status
    assert client.get("/v1/models").status_code == 200


def test_the_number_of_sockets_which_those_without_a_key_do_not_use_up(api):
    with contextlib.ExitStack() as held:
        held.enter_context(open_socket(api.url, headers={}))
        sockets = [held.enter_context(open_socket(api.url)) for _ in range(SOCKETS)]
        assert refusal(api) == (429, "too_many_concurrent_requests")
        assert sockets[-1].say("Yes.").audio and api.metric("open_sockets") == SOCKETS


def test_the_number_of_contexts(api):
    with open_socket(api.url) as socket:
        for number in range(17):
            socket.send(text=" ", context_id=str(number))
        refused = socket.receive()
        assert (refused["contextId"], refused["error"]) == ("16", "max_active_conversations")
        assert socket.say("Yes.", "15").audio and socket.say("Yes.", "16").audio


def test_the_size_of_a_message(api):
    with open_socket(api.url) as socket:
        socket.connection.send('{"text": "Yes", "context_id": "a"}'.ljust(131_072))
        assert socket.say(".", "a").audio
        socket.connection.send("{}".ljust(131_073))
        answer, code = socket.until_closed()
    assert "131,072 bytes" in answer.errors[0]["message"] and code == 1009


def test_the_text_that_may_wait(api):
    with open_socket(api.url) as socket:
        socket.send(text=(SENTENCE * 500)[:20_000], context_id="inside")
        assert socket.receive()["audio"]
        socket.send(context_id="inside", close_context=True)
        assert not socket.answer("inside").errors
        for size in (20_000, 1):
            socket.send(text="a" * size, context_id="past")
        assert "20,000 characters" in socket.answer("past").errors[0]["message"]
        assert "4,096 characters" in socket.say("a" * 4097).errors[0]["message"]


def wait_until_speech_stops(api):
    counts = [-1, api.metric("sentences_total", model="starter")]
    while counts[-1] != counts[-2]:
        time.sleep(1.5)
        counts.append(api.metric("sentences_total", model="starter"))
    return counts[-1]


def test_speech_waits_for_a_client_that_does_not_read_and_loses_nothing(api):
    before = api.metric("sentences_total", model="starter")
    with open_socket(api.url, output_format="pcm_48000", options=NEVER_READS) as socket:
        socket.send(text=LONG_PAUSE * 60, context_id="a", flush=True, close_context=True)
        wait_until(lambda: api.metric("sentences_total", model="starter") > before)
        assert wait_until_speech_stops(api) - before < 30 and api.metric("queue_depth") == 0
        assert socket.answer("a").text == LONG_PAUSE * 60


@pytest.mark.slow
def test_a_client_that_never_reads_loses_its_context_and_frees_the_queue(api):
    with open_socket(api.url, output_format="pcm_48000", options=NEVER_READS) as socket:
        socket.send(text=LONG_PAUSE * 700, context_id="a", flush=True)
        wait_until(lambda: api.metric("requests_total", status="408"), 2 * STALL_SECONDS)
        assert api.metric("queue_depth") == 0 and api.metric("open_sockets") == 1
        socket.connection.socket.shutdown(2)
    wait_until(lambda: api.metric("open_sockets") == 0)
