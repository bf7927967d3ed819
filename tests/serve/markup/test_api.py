"""`/v1/ssml`, and `auto_prosody`."""

import base64
import json
import shutil

import pytest

from intone_models import load_marker, load_voice, markup
from intone_models.text.ssml.dialects import DIALECTS
from intone_platform.tracking import aliases
from intone_serve.service import plan_service
from intone_serve.settings import Settings
from support.service import register, samples, under_load, wait_until

TEXT = "Bonjour à tous, a < b & c. Le train de Lyon partira demain matin. Merci de votre patience."


def write(api, **body):
    return api.request("POST", "/v1/ssml", json={"input": TEXT} | body)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_dialect_is_the_models_own_and_the_spans_cover_the_input(api, dialect):
    answer = write(api, language="fr_CA", dialect=dialect).json()
    assert answer["ssml"] == load_marker().ssml(TEXT, dialect)
    assert [TEXT[s["start"] : s["end"]] for s in answer["spans"]] == [
        s["text"] for s in answer["spans"]
    ]
    assert "".join(span["text"] for span in answer["spans"]) == TEXT
    assert sum(span["break_seconds"] > 0 for span in answer["spans"]) == answer["ssml"].count(
        "<break"
    )
    assert answer["parts"] == answer["warnings"] == []


def test_what_is_too_long_for_a_service_comes_in_parts(api):
    answer = write(api, input=f"{TEXT} " * 40, dialect="google").json()
    assert len(answer["parts"]) > 1 and "too long for one request" in answer["warnings"][0]


@pytest.mark.parametrize(
    "body, status, param",
    [
        ({"input": " … "}, 400, "input"),
        ({"input": "a\0"}, 400, "input"),
        ({"input": "a\ud800"}, 400, "input"),
        ({"input": "a" * 4097}, 400, "input"),
        ({"language": "en-us"}, 400, "language"),
        ({"language": "xx"}, 400, "language"),
        ({"dialect": "sapi"}, 400, "dialect"),
        ({"dialect": "azure", "voice": "\0"}, 400, "voice"),
        ({"model": "starter"}, 404, "model"),
    ],
)
def test_bad_requests_are_refused(api, body, status, param):
    response = write(api, **body)
    assert (response.status_code, response.json()["error"]["param"]) == (status, param)


def test_the_key_guards_it(api):
    assert api.request("POST", "/v1/ssml", {"Authorization": ""}, json={}).status_code == 401


def test_auto_prosody_speaks_the_markup_and_keeps_the_callers_offsets(api):
    asked = {"input": TEXT, "model": "starter", "response_format": "pcm", "timestamps": True}
    answer = api.post(**asked, auto_prosody=True).json()
    expected = load_voice().synthesise(load_marker().mark(TEXT), voice="siwis").samples
    assert samples(base64.b64decode(answer["audio"])) == pytest.approx(expected, abs=2e-4)
    assert answer["seconds"] != api.post(**asked).json()["seconds"]
    assert all(TEXT[word["start"] : word["end"]] == word["text"] for word in answer["words"])
    assert answer["warnings"] == [
        "the text looks like fr-fr, so siwis spoke; name a voice to choose"
    ]
    french, english = (
        api.post(**asked, voice=voice, auto_prosody=True).json() for voice in ("siwis", "heart")
    )
    assert (french["audio"], french["warnings"]) == (answer["audio"], [])
    assert "learnt fr-fr and not en-us" in english["warnings"][0]
    assert "which heart has not learnt; siwis has" in english["warnings"][1]


def test_auto_prosody_leaves_the_callers_own_ssml_alone(api):
    asked = {"input": "<speak>Oui. Merci.</speak>", "model": "starter", "response_format": "pcm"}
    response = api.post(**asked, auto_prosody=True)
    assert response.content == api.post(**asked).content
    assert "not applied" in response.headers["X-Intone-Warning"]


def test_a_promotion_is_followed_with_no_failed_request(api, tmp_path):
    config = shutil.copytree(markup.STARTER, tmp_path / "keen") / "config.json"
    card = json.loads(config.read_text())
    card["model"]["threshold"] = 1e-6
    config.write_text(json.dumps(card))
    version = register("phraser", config.parent)
    with under_load(lambda: write(api, model="phraser").json()["model"]):
        try:
            aliases.move("phraser", "champion", version)
            wait_until(lambda: write(api).json()["model"] == f"phraser/{version}")
            assert len(write(api, input="le chat dort").json()["spans"]) == 3
        finally:
            aliases.move("phraser", "champion", 1)
            wait_until(lambda: write(api).json()["model"] == "phraser/1")
    listed = api.request("GET", "/v1/ssml/models").json()["data"]
    assert listed == [{"id": name, "languages": ["fr-fr"]} for name in ("phraser/1", "phraser")]


@pytest.mark.parametrize("ref", ["starter", "ssml-starter", "style-starter"])
def test_a_starter_is_added_for_the_kind_of_model_that_is_not_named(ref):
    service = plan_service(Settings(models=[ref]))
    labels = [served.label for served in service.everything]
    assert labels == ["starter", "ssml-starter", "style-starter"]
