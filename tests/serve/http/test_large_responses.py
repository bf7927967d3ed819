"""Responses that are inside the limits, and larger than a gRPC message may be by default."""

import functools
import itertools
import random

import numpy as np
import pytest

from intone_models import load_voice
from intone_models.audio.write import MEDIA_TYPES
from intone_serve.http.response_chunks import CHUNK_BYTES, split_into_chunks
from support.service import GRPC_BYTES, LONG_BREAKS, PAGE, response_samples, samples, wait_until

MODES = {
    "whole": {"stream": False},
    "chunked": {"stream": True},
    "timestamps": {"timestamps": True},
    "events": {"stream_format": "sse", "timestamps": True},
}


def every_format_and_mode(*quick):
    pairs = itertools.product(MEDIA_TYPES, MODES)
    return [pytest.param(*pair, marks=[pytest.mark.slow] * (pair not in quick)) for pair in pairs]


@pytest.fixture(scope="module")
def synthesise(bundle):
    return functools.cache(load_voice(bundle).synthesise)


def check(response, name, mode, expected):
    audio = response_samples(response, name)
    if name in ("pcm", "wav", "flac"):
        np.testing.assert_allclose(audio, expected.samples, atol=1e-4)
    else:
        assert -50 <= len(audio) - len(expected.samples) <= 2048
    if mode in ("whole", "timestamps"):
        assert int(response.headers["content-length"]) == len(response.content)
    if mode == "timestamps":
        assert response.json()["words"] == expected.times()["words"]


@pytest.mark.parametrize(("name", "mode"), every_format_and_mode(("wav", "whole")))
def test_a_page_of_text_arrives_in_every_format_and_mode(api, synthesise, name, mode):
    response = api.post(input=PAGE, model="untrained", response_format=name, **MODES[mode])
    check(response, name, mode, synthesise(PAGE))
    assert len(response.content) > GRPC_BYTES or name not in ("pcm", "wav", "flac")


@pytest.mark.parametrize(
    ("name", "mode"),
    every_format_and_mode(("flac", "whole"), ("pcm", "events"), ("wav", "timestamps")),
)
def test_one_sentence_with_114_seconds_of_breaks_arrives(api, synthesise, name, mode):
    text = LONG_BREAKS.replace("</speak>", " Three.</speak>") if mode == "chunked" else LONG_BREAKS
    response = api.post(input=text, model="untrained", response_format=name, **MODES[mode])
    check(response, name, mode, synthesise(text))
    assert 2 * len(synthesise(text).samples) > GRPC_BYTES


@pytest.mark.slow
def test_a_stream_that_is_read_only_after_its_end_is_whole(api):
    """Its sentences pile up in the ingress, where Serve joins them into one message."""
    before = api.metric("audio_seconds_total")
    with api.stream(PAGE, "untrained", response_format="pcm", speed=0.25) as response:
        wait_until(lambda: api.metric("queue_depth") == 0, seconds=300)
        audio = samples(response.read())
    assert len(audio) / 24_000 == pytest.approx(api.metric("audio_seconds_total") - before)
    assert 2 * len(audio) > 10 * GRPC_BYTES


@pytest.mark.parametrize("sizes", [[0], [1], [1.5], [3], [0.4] * 9, [0.1, 2.5, 0, 1, 0]])
@pytest.mark.parametrize("ends", [False, True])
def test_chunked_messages_fit_and_keep_their_bytes_and_their_end(sizes, ends):
    bodies = [random.Random(n).randbytes(int(size * CHUNK_BYTES)) for n, size in enumerate(sizes)]
    messages = [{"type": "http.response.body", "body": body, "more_body": True} for body in bodies]
    messages[-1]["more_body"] = not ends
    start = {"type": "http.response.start", "status": 200}
    batches = list(split_into_chunks([start, *messages]))
    assert all(sum(len(m.get("body", b"")) for m in batch) <= CHUNK_BYTES for batch in batches)
    first, *parts = itertools.chain(*batches)
    assert (first, b"".join(part["body"] for part in parts)) == (start, b"".join(bodies))
    assert [part["more_body"] for part in parts] == [True] * (len(parts) - 1) + [not ends]
