"""Each documented limit, from just inside and from just past. `test_guards` has the queue's."""

import asyncio
import base64
import json
from types import SimpleNamespace

import numpy as np
import pytest

from intone_platform.errors import UsageError
from intone_serve.http.errors import ApiError
from intone_serve.rollout.deployment_calls import call
from intone_serve.settings import ConfigFile
from support.corpora import vowels
from support.service import PAGE, SENTENCE, padded_wav, response_samples

slow = pytest.mark.slow


def text(unit, length):
    return (unit * length)[:length]


def ssml(*parts):
    return f"<speak>{''.join(parts)}</speak>"


def nested(depth, tag="s", inner="Hi"):
    """The root counts as one."""
    return ssml(f"<{tag}>" * (depth - 1), inner, f"</{tag}>" * (depth - 1))


def switching(changes):
    codes = (["en-us", "fr-fr"] * changes)[: changes + 1]
    return ssml(*(f'<lang xml:lang="{code}">a </lang>' for code in codes))


def sized(size):
    """The body that `speak` sends for this has `size` bytes."""
    body = {"input": "Hi", "padding": ""}
    return body | {"padding": "x" * (size - len(json.dumps(USUAL | body)))}


USUAL = {"model": "untrained", "speed": 4, "response_format": "pcm"}
TOO_LONG, BREAK = "the limit is 4,096 characters", '<break time="20s"/>'
# What makes a request from a size; the size just inside and that just past; the refusal.
SPEECH = {
    "sentences": (lambda n: text(SENTENCE, n), 4096, 4097, TOO_LONG),
    "digits": (lambda n: "7" * n, 4096, 4097, TOO_LONG),
    "one word": (lambda n: "a" * n, 4096, 4097, TOO_LONG),
    "dots": (lambda n: "a".ljust(n, "."), 4096, 4097, TOO_LONG),
    "letters and dots": (lambda n: text("a.", n), 4096, 4097, TOO_LONG),
    "emoji": (lambda n: "a".ljust(n, "\U0001f3fb"), 4096, 4097, TOO_LONG),
    "tags do not count": (lambda n: nested(32, inner="a".ljust(n, ".")), 4096, 4097, TOO_LONG),
    "an alias counts": (lambda n: ssml(f'<sub alias="{"a":.<{n}}">b</sub>'), 4096, 4097, TOO_LONG),
    "auto_prosody": (
        lambda n: {"input": "a".ljust(n, "."), "auto_prosody": True}, 4096, 4097, TOO_LONG
    ),
    "body_bytes": (sized, 131_072, 131_073, "over the limit of 131,072 bytes"),
    "ssml_depth": (nested, 32, 33, "the limit of 32"),
    "ssml_depth, far past": (lambda n: nested(n, "x"), 32, 14_000, "the limit of 32"),
    "language_changes": (switching, 200, 201, "more than 200 times"),
    "break_seconds": (
        lambda n: ssml("a", BREAK * 6, f'<break time="{n}ms"/>'), 0, 1, "more than 120 seconds"
    ),
    "break_seconds, in many": (
        lambda n: ssml("a", '<break time="125ms"/>' * n), 960, 961, "more than 120 seconds"
    ),
    # Each is read as "seven" and a space, which are estimated at 1.6 s at this speed.
    "output_seconds": (
        lambda n: {"input": "7" * n, "speed": 0.25}, 1125, 1126, "and the limit is 1,800"
    ),
    "output_seconds, far past": (
        lambda n: {"input": "7" * n, "speed": 0.25}, 9, 4096, "and the limit is 1,800"
    ),
    "slowest": (lambda speed: {"input": "Hi", "speed": speed}, 0.25, 0.249, "speed: "),
    "fastest": (lambda speed: {"input": "Hi", "speed": speed}, 4, 4.001, "speed: "),
    "speed times rate": (
        lambda n: {"input": ssml(f'<prosody rate="{n}%">a</prosody>'), "speed": 0.5},
        *(50, 49, "below the limit of 0.25"),
    ),
}  # fmt: skip
COSTLY = {"sentences", "digits", "letters and dots", "language_changes", "output_seconds"}


def speak(api, body):
    return api.post(**USUAL | (body if isinstance(body, dict) else {"input": body}))


@pytest.mark.parametrize("name", [pytest.param(n, marks=[slow] * (n in COSTLY)) for n in SPEECH])
def test_speech_just_inside_a_limit_is_spoken(api, name):
    request, inside, _, _ = SPEECH[name]
    assert response_samples(speak(api, request(inside)), "pcm").any()


@pytest.mark.parametrize("name", SPEECH)
def test_speech_just_past_a_limit_is_refused_before_any_synthesis(api, name):
    request, _, past, message = SPEECH[name]
    before, response = api.metric("sentences_total"), speak(api, request(past))
    assert response.status_code == (413 if name == "body_bytes" else 400)
    assert message in response.json()["error"]["message"]
    assert api.metric("sentences_total") == before


@pytest.mark.parametrize("path", ["/v1/audio/speech", "/v1/ssml"])
def test_only_dots_are_refused_as_nothing_to_say(api, path):
    response = api.request("POST", path, json={"input": "." * 4096})
    assert (response.status_code, "there is nothing to" in response.text) == (400, True)


@pytest.mark.parametrize(
    "unit", [PAGE, "7", pytest.param("7 ", marks=slow), "a", "a" + "." * 4096, "<s>a"], ids=len
)
def test_markup_takes_4096_characters_and_no_more(api, unit):
    inside, past = (
        api.request("POST", "/v1/ssml", json={"input": text(unit, n)}) for n in (4096, 4097)
    )
    assert "".join(span["text"] for span in inside.json()["spans"]) == text(unit, 4096)
    assert (past.status_code, TOO_LONG in past.text) == (400, True)


def lasting(count):
    return {"audio": padded_wav(np.resize(vowels(rate=8000, silence=0), count), rate=8000)}


STYLE = {
    "upload_bytes": (
        lambda n: {"audio": padded_wav(vowels(), n)}, 10 << 20, 1, "limit of 10,485,760 bytes"
    ),
    "upload_seconds": (lasting, 60 * 8000, 1, "the limit is 60 s"),
    "shortest": (lasting, 800, -1, "a clip lasts 0.1 to"),
    "channels": (
        lambda n: {"audio": padded_wav(np.tile(vowels()[:, None], n))}, 8, 1, "the limit is 8"
    ),
    "captions": (lambda n: {"captions": ["low"] * n}, 256, 1, "at most 256"),
    "caption of words": (lambda n: {"captions": [text("low ", n)]}, 4096, 1, "at most 4096"),
    "caption of digits": (lambda n: {"captions": ["7" * n]}, 4096, 1, "at most 4096"),
    "caption of dots": (lambda n: {"captions": ["a".ljust(n, ".")]}, 4096, 1, "at most 4096"),
}  # fmt: skip


def score(api, body, as_form):
    body = {"audio": padded_wav(vowels()), "captions": ["low"]} | body
    if as_form:
        return api.request("POST", "/v1/style/score", files={"file": body.pop("audio")}, data=body)
    # In lines of 76 characters, as `base64` writes it.
    body["audio"] = base64.encodebytes(body["audio"]).decode()
    return api.request("POST", "/v1/style/score", json=body)


@pytest.mark.parametrize("as_form", [False, True], ids=["json", "form"])
@pytest.mark.parametrize("name", STYLE)
def test_a_style_request_is_scored_just_inside_a_limit_and_not_past_it(api, name, as_form):
    request, inside, step, message = STYLE[name]
    scored, refused = (score(api, request(n), as_form) for n in (inside, inside + step))
    assert sum(scored.json()["probabilities"]) == pytest.approx(1, 1e-4)
    assert refused.status_code == (413 if name == "upload_bytes" else 400)
    assert message in refused.json()["error"]["message"]


@slow
def test_a_style_request_may_be_at_all_of_its_limits_at_once_but_its_body_is_bounded(api):
    captions = ["low".ljust(4096, "\U0001f600")] * 256
    response = score(api, {"audio": padded_wav(vowels(), 10 << 20), "captions": captions}, False)
    assert len(response.json()["scores"]) == 256
    refused = api.request("POST", "/v1/style/score", data=bytes(28 << 20))
    assert (refused.status_code, "the body is over the limit" in refused.text) == (413, True)


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        (lambda n: {"models": ["starter"] * n}, 16),
        (lambda n: {"limits": {"characters": n}}, 100_000),
        (lambda n: {"limits": {"upload_bytes": n}}, 256 << 20),
        (lambda n: {"limits": {"upload_seconds": n}}, 120),
    ],
)
def test_a_setting_is_taken_up_to_its_own_limit(tmp_path, settings, most):
    def read(value):
        (tmp_path / "a.yaml").write_text(json.dumps({"applications": [{"args": settings(value)}]}))
        return ConfigFile.read(tmp_path / "a.yaml")

    read(most)
    with pytest.raises(UsageError, match=str(most)):
        read(most + 1)


def test_a_step_that_outlasts_wait_seconds_is_cancelled_with_a_503():
    async def wait():
        answer = asyncio.Future()
        with pytest.raises(ApiError) as caught:
            await call(SimpleNamespace(remote=lambda: answer, deployment_name="Silent"), 0.01)
        return caught.value.status, answer.cancelled()

    assert asyncio.run(wait()) == (503, True)
