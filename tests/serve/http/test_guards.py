"""Keys, the queue, metrics and logs."""

import contextlib
import uuid
from pathlib import Path

import openai
import pytest
import ray

from support.service import KEY, OTHER_KEY, QUEUE, wait_until

ENDLESS = "And then the tide came in over the sand. " * 95


@pytest.mark.parametrize(
    ("header", "status"),
    [
        *[(f"Bearer {KEY}", 200), (f"bearer  {OTHER_KEY}", 200), (None, 401), ("Bearer", 401)],
        *[(f"Bearer {KEY}x", 401), (f"Bearer {KEY[:-1]}", 401), (f"Basic {KEY}", 401)],
        ("Bearer é", 401),
    ],
)
def test_only_a_whole_key_opens_the_api(api, header, status):
    for method, path in (("GET", "/v1/models"), ("POST", "/v1/audio/speech")):
        response = api.request(method, path, {"Authorization": header}, json={"input": "Hi"})
        assert response.status_code == status


def test_the_client_knows_a_wrong_key_and_probes_need_none(api):
    with pytest.raises(openai.AuthenticationError) as caught:
        api.client.with_options(api_key="wrong").models.list()
    assert caught.value.code == "invalid_api_key"
    assert api.request("GET", "/healthz", {"Authorization": None}).json() == {"status": "ok"}


def test_a_chunked_body_is_read_and_has_the_same_limit(api):
    for padding, status in ((1, 200), (200, 413)):
        parts = iter([b'{"input": "Hi"', *[b" " * 1000] * padding, b"}"])
        headers = {"Content-Type": "application/json"}
        assert api.request("POST", "/v1/audio/speech", headers, data=parts).status_code == status


def test_a_request_cannot_load_a_folder_or_a_registered_model(api, bundle):
    for name in (str(bundle), bundle.as_uri(), "models:/tiny/1", "tiny/2", "tiny@champion"):
        assert api.post(input="Hi", model=name).status_code == 404
    assert api.post(input="Hi", voice=str(bundle / "voices.safetensors")).status_code == 400


def test_a_full_queue_refuses_and_disconnects_free_it_and_stop_the_work(api):
    before = api.metric("sentences_total", model="starter")
    with contextlib.ExitStack() as streams:
        for _ in range(QUEUE):
            streams.enter_context(api.stream(ENDLESS, "starter", response_format="pcm"))
        refused = api.post(input="Hi", model="starter")
        assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
        assert refused.json()["error"]["type"] == "rate_limit_error"
        assert api.metric("queue_depth", model="starter") == QUEUE
        assert api.post(input="Another model has its own queue.").status_code == 200
    wait_until(lambda: api.metric("queue_depth") == api.metric("sentences_in_progress") == 0)
    assert api.metric("sentences_total", model="starter") - before < QUEUE * 95 / 4
    assert api.metric("requests_total", status="499") >= QUEUE


def test_metrics_count_a_request(api):
    names = ("audio_seconds_total", "request_latency_seconds_count")
    names += ("time_to_first_audio_seconds_sum", "request_latency_seconds_sum")
    before = [api.metric(name, model="starter") for name in names]
    audio = api.post(input=ENDLESS[:410], model="starter", response_format="pcm").content
    seconds, count, first, whole = (
        api.metric(name, model="starter") - was for name, was in zip(names, before, strict=True)
    )
    assert (seconds, count) == (pytest.approx(len(audio) / 48_000), 1)
    assert 0 < first < whole


def test_logs_have_the_requests_id_and_never_its_text(api):
    ids = []
    for text in (
        "Zanzibar",
        "<speak><Zanzibar></speak>",
        '<speak><break time="Zanzibar"/></speak>',
    ):
        ids.append(api.post(input=text).headers["x-request-id"])
    ids.append(str(uuid.uuid4()))
    api.request("GET", "/v1/models/Zanzibar", {"X-Request-Id": ids[-1]})
    folder = Path(ray._private.worker._global_node.get_logs_dir_path())

    def logs():
        files = (path for path in folder.rglob("*") if path.is_file())
        return b"".join(path.read_bytes() for path in files).decode(errors="replace")

    wait_until(lambda: ids[-1] in logs())
    written = logs()
    assert all(request in written for request in ids)
    assert "Zanzibar" not in written
    assert KEY not in written
