"""The graph on real Ray Serve, called through the official OpenAI client."""

import base64
import io
import json
import re
import shutil
import subprocess
import sys
import wave
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import openai
import pytest
import soundfile

from intone_models import load_voice
from intone_models.audio.write import MEDIA_TYPES
from intone_platform.tracking import registry
from support.commands import PROGRAM, intone
from support.service import KEY, decoded, samples

LONG = "The first sentence. Then a second one, with 12 kg of words. And the third, which ends it."
SSML = '<speak>Tom &amp; <mark name="m"/><prosody pitch="+2st">Ann</prosody>. Go. Now.</speak>'


@pytest.fixture(scope="module")
def starter():
    return load_voice()


def test_concurrent_requests_get_what_the_model_says_in_process(api):
    voice = load_voice(registry.resolve("tiny/1").folder)
    texts = [f"Number {number}. And a second sentence." for number in range(8)]
    with ThreadPoolExecutor(8) as pool:
        responses = list(pool.map(lambda text: api.speak(text, response_format="pcm"), texts))
    for text, response in zip(texts, responses, strict=True):
        assert response.headers["x-intone-model"] == "tiny/1"
        np.testing.assert_allclose(samples(response.content), voice.say(text), atol=1e-4)


def test_a_request_chooses_the_model_voice_and_speed(api, bundle):
    response = api.speak("Bonjour.", "untrained", {"id": "zoé"}, speed=0.5, response_format="pcm")
    expected = load_voice(bundle).say("Bonjour.", voice="zoé", speed=0.5)
    np.testing.assert_allclose(samples(response.content), expected, atol=1e-4)


def test_an_emotion_a_seed_and_a_second_voice_reach_the_model(api, bundle):
    text, options = (
        '<speak>Yes. <voice name="zoé">Oui.</voice></speak>',
        {"emotion": "sad", "seed": 7},
    )
    response = api.speak(text, "untrained", response_format="pcm", extra_body=options)
    expected = load_voice(bundle).synthesise(text, **options).samples
    np.testing.assert_allclose(samples(response.content), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "voice", "label"),
    [("gpt-4o-mini-tts-2025-12-15", "cedar", "tiny/1"), ("tts-1-hd", "zoé", "untrained")],
)
def test_openais_names_find_a_model_with_the_voice(api, model, voice, label):
    assert api.speak("Oui.", model, voice).headers["x-intone-model"] == label


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("name", ["mp3", "opus", "aac", "flac", "wav"])
def test_each_format_is_one_file_with_all_of_the_speech(api, starter, name, streamed):
    how = {"stream_format": "audio"} if streamed else {"extra_body": {"stream": False}}
    response = api.speak(
        LONG, "starter", **how, **({} if name == "mp3" else {"response_format": name})
    )
    assert response.headers["content-type"] == MEDIA_TYPES[name]
    assert ("content-length" not in response.headers) == streamed
    (container, audio), expected = decoded(response.content), starter.say(LONG)
    assert container == {"opus": "ogg"}.get(name, name)
    if name in ("flac", "wav"):
        np.testing.assert_allclose(audio, expected, atol=1e-4)
    else:
        assert -50 <= len(audio) - len(expected) <= 2048
        assert np.sum(audio**2) == pytest.approx(np.sum(expected**2), rel=0.15)


def test_wav_and_flac_have_their_true_length_unless_a_stream_is_asked_for(api, starter):
    wav, flac = (api.speak(LONG, "starter", response_format=f).content for f in ("wav", "flac"))
    with wave.open(io.BytesIO(wav)) as file:
        assert (
            file.getnframes() == soundfile.info(io.BytesIO(flac)).frames == len(starter.say(LONG))
        )


def test_events_carry_the_audio_and_the_times_and_then_end(api, starter):
    how = {"stream_format": "sse", "response_format": "pcm", "extra_body": {"timestamps": True}}
    with api.stream(SSML, "starter", **how) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        *deltas, done = [json.loads(line[6:]) for line in response.iter_lines() if line]
    expected = starter.synthesise(SSML)
    assert [event["type"] for event in deltas] == ["speech.audio.delta"] * 3
    audio = b"".join(base64.b64decode(event["audio"]) for event in deltas)
    np.testing.assert_allclose(samples(audio), expected.samples, atol=1e-4)
    for kind, times in expected.times().items():
        assert [time for event in deltas for time in event[kind]] == times
    assert (done["type"], done["model"]) == ("speech.audio.done", "starter")
    assert done["usage"]["total_tokens"] > done["usage"]["input_tokens"] == len(SSML)


def test_times_point_into_the_callers_own_ssml_as_those_of_say_do(api, tmp_path):
    timed = api.post(input=SSML, model="starter", response_format="wav", timestamps=True).json()
    written = [SSML[word["start"] : word["end"]] for word in timed["words"]]
    assert written == ["Tom", "&amp;", "Ann", "Go", "Now"]
    assert timed["marks"] == [{"name": "m", "seconds": timed["words"][2]["start_seconds"]}]
    intone("say", SSML, "-o", tmp_path / "a.wav", "--times", tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == {
        k: timed[k] for k in ("words", "marks")
    }
    audio = decoded(base64.b64decode(timed["audio"]))[1]
    np.testing.assert_allclose(audio, soundfile.read(tmp_path / "a.wav")[0], atol=1e-4)


def test_models_and_voices_are_listed(api):
    ids = [model.id for model in api.client.models.list()]
    assert (ids[:4], ids[5:]) == (["tiny/1", "untrained", "starter", "diffusion"], ["rolling"])
    assert [api.version_of(name) for name in ("tts-1", "tiny/1", "rolling")] == [
        ids[0],
        ids[0],
        ids[4],
    ]
    voices = api.request("GET", "/v1/audio/voices").json()["data"]
    assert {"id": "zoé", "language": "fr-fr", "model": "untrained", "emotions": []} in voices


def test_what_was_not_honoured_is_reported_in_a_header_of_bounded_size(api):
    response = api.speak("<speak>Hi <odd>😀</odd></speak>", instructions="Whisper.")
    warning = unquote(response.headers["x-intone-warning"])
    assert all(part in warning for part in ("😀", "<odd>", "instructions"))
    names = "".join(
        f'<voice name="&#10;{"語" * 50}{n}">a</voice><{"語" * n}a/>' for n in range(30, 60)
    )
    assert len(api.speak(f"<speak>{names}</speak>").headers["x-intone-warning"]) <= 2000


@pytest.mark.parametrize(
    ("options", "status", "param", "message"),
    [
        ({"text": "?!"}, 400, "input", "there is nothing to say"),
        ({"text": "<speak>\n<p>a</speak>"}, 400, "input", "invalid SSML at line 2, column 7"),
        ({"text": "<speak>", "stream_format": "sse"}, 400, "input", "invalid SSML"),
        ({"voice": "bob"}, 400, "voice", "the model has no voice 'bob'"),
        ({"extra_body": {"emotion": "glad"}}, 400, "emotion", "the voice"),
        ({"model": "untrained", "extra_body": {"style": "text"}}, 400, "input", "the model cannot"),
        ({"speed": 5}, 400, "speed", "speed: "),
        ({"response_format": "doc"}, 400, "response_format", "response_format: "),
        ({"stream_format": "morse"}, 400, "stream_format", "stream_format: "),
        ({"model": "/tmp"}, 404, "model", "the model '/tmp' is not served"),
    ],
)
def test_bad_input_gets_openais_error(api, options, status, param, message):
    with pytest.raises(openai.APIStatusError) as caught:
        api.speak(**options)
    error = caught.value
    assert (error.status_code, error.param, error.type) == (status, param, "invalid_request_error")
    assert error.body["message"].startswith(message)


@pytest.mark.parametrize(
    "body",
    [
        *(b"{", b"[]", b"\xff", b"[" * 50_000, b'{"input": "\\ud800"}'),
        *(b'{"input": "a", "speed": NaN}', b'{"input": "a", "voice": "\\ud800"}'),
    ],
    ids=lambda body: str(body[:40]),
)
def test_a_malformed_body_is_a_400(api, body):
    headers = {"Content-Type": "application/json"}
    response = api.request("POST", "/v1/audio/speech", headers, data=body)
    assert (response.status_code, response.json()["error"]["type"]) == (
        400,
        "invalid_request_error",
    )


def test_every_example_in_the_openapi_docs_works(api):
    operation = api.request("GET", "/openapi.json").json()["paths"]["/v1/audio/speech"]["post"]
    examples = operation["requestBody"]["content"]["application/json"]["examples"].values()
    responses = [api.post(**example["value"]) for example in examples]
    assert [(r.status_code, r.headers.get("x-intone-warning")) for r in responses] == [
        (200, None)
    ] * 4


def examples_in(page, language, api):
    text = (Path(__file__).parents[3] / "docs" / page).read_text()
    text = text.replace("http://127.0.0.1:8000", api.url).replace("unused", KEY)
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize(
    ("page", "file"), [("reference/api.md", "thanks.mp3"), ("guides/service.md", "code.mp3")]
)
def test_the_python_examples_in_the_manual_run(api, tmp_path, page, file):
    script = "".join(examples_in(page, "py", api))
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "12 kg" in printed
    assert decoded((tmp_path / file).read_bytes())[0] == "mp3"


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_curl_examples_in_the_guide_run(api, tmp_path):
    calls = [call for call in examples_in("guides/service.md", "sh", api) if "curl " in call]
    with_key = f"curl --fail --silent --noproxy '*' -H 'Authorization: Bearer {KEY}' "
    script = "".join(calls).replace("curl ", with_key)
    printed = subprocess.check_output(["sh", "-ec", script], cwd=tmp_path, text=True)
    assert '"emotions"' in printed and "<speak" in printed
    assert decoded((tmp_path / "parcel.wav").read_bytes())[0] == "wav"


@pytest.mark.parametrize(
    ("selection", "operations"),
    [("--exclude-tag", 11), pytest.param("--include-tag", 18, marks=pytest.mark.slow)],
)
def test_schemathesis_finds_no_server_error_and_no_response_that_the_docs_lack(
    api, tmp_path, selection, operations
):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    done = subprocess.run(
        [
            *(PROGRAM.with_name("schemathesis"), "run", f"{api.url}/openapi.json", "--seed", "1"),
            *("--checks", f"{checks},response_schema_conformance", "--max-examples", "100"),
            *("--header", f"Authorization: Bearer {KEY}", selection, "ElevenLabs"),
        ],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-4000:]
    assert f"Tested: {operations}" in done.stdout


def test_a_diffusion_voice_speaks_and_says_that_it_cannot_change_its_pitch(api):
    plain = api.speak("Yes, now.", "diffusion", response_format="pcm")
    marked = '<speak><prosody pitch="+2st">Yes, now.</prosody></speak>'
    higher = api.speak(marked, "diffusion", response_format="pcm")
    assert higher.content == plain.content != b""
    assert "X-Intone-Warning" not in plain.headers
    assert "no control of pitch" in higher.headers["X-Intone-Warning"]
