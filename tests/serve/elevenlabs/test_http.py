"""ElevenLabs' HTTP routes: speech, times, lists and errors."""

import base64
import io
import json

import av
import numpy as np
import pytest
import soxr

from intone_models import load_voice
from support.service import KEY, SENTENCE, decoded, samples

TEXT = "It weighs **12 kg**.\nThank you."
ELEVENLABS = {"Authorization": None, "xi-api-key": KEY}


def post(api, route="", voice="heart", output_format="pcm_24000", **body):
    path = f"/v1/text-to-speech/{voice}{route}?output_format={output_format}"
    return api.request("POST", path, ELEVENLABS, json={"text": TEXT} | body)


def get(api, path):
    return api.request("GET", path, ELEVENLABS).json()


@pytest.mark.parametrize("route", ["", "/stream"])
def test_the_speech_is_the_voices_own_at_the_rate_and_speed(api, route):
    response = post(api, route, output_format="pcm_16000", voice_settings={"speed": 1.2})
    assert ("content-length" in response.headers) == (route == "")
    expected = soxr.resample(load_voice().say(TEXT, speed=1.2), 24_000, 16_000)
    np.testing.assert_allclose(samples(response.content), expected, atol=2e-4)


@pytest.mark.parametrize(
    "name",
    ["mp3_22050_32", "mp3_24000_48", "mp3_44100_192", "opus_48000_64", "wav_8000", "wav_44100"],
)
def test_each_file_has_the_rate_and_the_bit_rate_of_its_name(api, name):
    response, (_, rate, *kilobits) = post(api, output_format=name), name.split("_")
    with av.open(io.BytesIO(response.content)) as file:
        assert file.streams.audio[0].rate == int(rate)
    seconds = len(load_voice().say(TEXT)) / 24_000
    assert len(decoded(response.content)[1]) / 24_000 == pytest.approx(seconds, abs=0.01)
    for expected in kilobits:
        assert len(response.content) * 0.008 / seconds == pytest.approx(int(expected), rel=0.25)


@pytest.mark.parametrize("route", ["/with-timestamps", "/stream/with-timestamps"])
def test_every_character_has_a_time_and_a_words_first_has_the_words(api, route):
    lines = post(api, route, output_format="pcm_48000").content.splitlines()
    chunks, speech = [json.loads(line) for line in lines], load_voice().synthesise(TEXT)
    characters, starts, ends = (
        [item for chunk in chunks if chunk["alignment"] for item in chunk["alignment"][key]]
        for key in ("characters", "character_start_times_seconds", "character_end_times_seconds")
    )
    assert "".join(characters) == TEXT and starts == sorted(starts)
    for word in speech.words:
        times = starts[word.start], ends[word.end - 1]
        assert times == pytest.approx((word.start_seconds, word.end_seconds), abs=0.001)
    audio = b"".join(base64.b64decode(chunk["audio_base64"]) for chunk in chunks)
    assert len(audio) == 4 * len(speech.samples) and ends[-1] == round(speech.seconds, 3)
    assert route == "/with-timestamps" or max(map(len, lines)) < 1 << 17


def test_tags_within_the_text_are_followed(api):
    response = post(api, text='**One** <break time="1s" /> two.')
    expected = load_voice().say('<speak>One <break time="1s"/> two.</speak>')
    np.testing.assert_allclose(samples(response.content), expected, atol=1e-4)


def test_options_that_are_not_followed_are_named_in_a_warning(api):
    options = {"previous_text": "Hi.", "next_text": None, "apply_text_normalization": "auto"}
    response = post(api, voice_settings={"stability": 0.3}, language_code="de", new=1, **options)
    assert response.headers["x-intone-warning"] == (
        "language_code was ignored, since the voice speaks en-us; "
        "these options were ignored: new, previous_text, stability"
    )


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ({"voice": "nobody"}, 404, "voice_not_found"),
        ({"model_id": "other"}, 404, "model_not_found"),
        ({"text": "..."}, 400, "nothing to say"),
        ({"text": SENTENCE * 101}, 400, "4,096"),
        ({"text": "a" * 140_000}, 413, "131,072"),
        ({"text": '<break time="1s"/> a ' * 121}, 400, "120 seconds"),
        ({"voice_settings": {"speed": 5}}, 422, "speed"),
        ({"output_format": "mp3_22050_192"}, 422, "kbit/s"),
        ({"output_format": "flac"}, 422, "ulaw_8000"),
        ({"text": "\ud83d", "model_id": "\ud83d"}, 422, "unicode"),
    ],
    ids=range(10),
)
def test_errors_have_elevenlabs_shape(api, options, status, cause):
    response = post(api, **options)
    assert response.status_code == status and cause in json.dumps(response.json()["detail"])


@pytest.mark.parametrize(
    "path", ["/v1/voices", "/v2/voices", "/v1/models", "/v1/pronunciation-dictionaries"]
)
def test_every_list_needs_the_key(api, path):
    response = api.request("GET", path, {"Authorization": None, "xi-api-key": "wrong"})
    assert (response.status_code, response.json()["detail"]["status"]) == (401, "invalid_api_key")


def test_the_lists_have_the_served_voices_and_models(api):
    names = list(
        dict.fromkeys(v["id"] for v in api.request("GET", "/v1/audio/voices").json()["data"])
    )
    assert [voice["voice_id"] for voice in get(api, "/v1/voices")["voices"]] == names
    paged, token = [], "0"
    while token:
        page = get(api, f"/v2/voices?page_size=2&next_page_token={token}")
        paged, token = paged + [voice["name"] for voice in page["voices"]], page["next_page_token"]
    assert paged == names and get(api, "/v2/voices?search=SIW")["total_count"] == 1
    assert get(api, "/v1/voices/siwis")["labels"] == {"language": "fr-fr", "model": "starter"}
    models = {model["model_id"]: model for model in get(api, "/v1/models")}
    assert list(models) == [model.id for model in api.client.models.list()]
    assert {"language_id": "fr", "name": "French"} in models["starter"]["languages"]


@pytest.mark.parametrize("how", [{}, {"stream": True}])
def test_openais_route_takes_a_sample_rate(api, how):
    body = {"input": TEXT, "voice": "heart", "sample_rate": 8000} | how
    ours = api.post(**body, response_format="wav").content
    assert ours[44:] == post(api, output_format="pcm_8000").content
    assert int.from_bytes(ours[24:28], "little") == 8000
    for name in ("mp3", "opus", "aac", "flac"):
        heard = decoded(api.post(**body, response_format=name).content)[1]
        assert len(heard) / 24_000 == pytest.approx(len(ours) / 16_000, abs=0.3)
    refused = api.post(**body | {"sample_rate": 44_100}, response_format="opus").json()["error"]
    assert refused["param"] == "sample_rate" and "48000" in refused["message"]
