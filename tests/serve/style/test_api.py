"""`/v1/style` and `instructions`, with an untrained model. A slow test steers with a real one."""

import asyncio
import base64
import io
from types import SimpleNamespace
from urllib.parse import unquote

import numpy as np
import pytest
import soundfile

from intone_models import load_style_model, load_voice
from intone_models.audio.write import encode_audio
from intone_models.bundles.card import STARTER, read_card
from intone_models.clsp.instructions.selector import StyleSelector
from intone_models.clsp.style_search import ANCHORS, SpeakingStyle
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.text.front_end import phonemise_text
from intone_platform.tracking.resolved_model import Model
from intone_serve.rollout.catalogue import Catalogue, ServedModel
from intone_serve.speech.instructions import InstructionInterpreter
from intone_serve.style.deployment import Embeddings
from support.corpora import vowels
from support.service import samples

CAPTIONS = ["A man speaks slowly.", "A high voice, like a bird's."]


def wav(audio, rate=24_000, **options):
    soundfile.write(file := io.BytesIO(), audio, rate, format="WAV", **options)
    return file.getvalue()


def encoded(data):
    return base64.b64encode(data).decode()


def test_json_and_forms_give_the_bundles_own_scores_and_vectors(api, style_bundle):
    expected, data = (
        load_style_model(style_bundle).score(vowels(), CAPTIONS),
        wav(vowels(), subtype="FLOAT"),
    )
    as_json = {"json": {"audio": encoded(data), "captions": CAPTIONS, "model": "judge"}}
    for body in (as_json, {"files": {"file": ("../a.m3u8", data)}, "data": {"captions": CAPTIONS}}):
        scored = api.request("POST", "/v1/style/score", **body).json()
        vectors = api.request("POST", "/v1/style/embed", **body).json()
        assert scored["scores"] == pytest.approx(expected, abs=1e-4)
        assert np.dot(vectors["captions"], vectors["audio"]) == pytest.approx(expected, abs=1e-4)
        odds = np.exp(expected / 0.07)
        assert scored["probabilities"] == pytest.approx(odds / odds.sum(), abs=1e-3)
        assert (scored["model"], scored["warnings"][0][-13:]) == ("judge", "like, bird, s")
    assert (
        api.request("POST", "/v1/style/embed", json={"captions": ["low"]}).json()["audio"] is None
    )


@pytest.mark.parametrize("kind", ["mp3", "opus", "aac", "flac"])
def test_an_upload_is_known_by_its_content(api, kind):
    data = encode_audio(vowels(), 24_000, kind)
    response = api.request("POST", "/v1/style/embed", files={"file": ("clip", data)})
    assert np.linalg.norm(response.json()["audio"]) == pytest.approx(1, 1e-4)


@pytest.mark.parametrize(
    ("changes", "status", "message"),
    [
        ({"audio": None}, 400, "send `audio`"),
        ({"audio": "http://127.0.0.1:9/a.wav"}, 400, "not base64"),
        ({"audio": b"#EXTM3U\nhttp://127.0.0.1:9/a.wav"}, 400, "not audio"),
        ({"audio": wav(np.zeros(24_000))}, 400, "silent"),
        ({"captions": []}, 400, "captions: "),
        ({"captions": ["?!"]}, 400, "must have words"),
        ({"model": "starter"}, 404, "is not served; use judge"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_with_its_cause(api, changes, status, message):
    body = {"audio": wav(vowels()), "captions": CAPTIONS} | changes
    body = {key: encoded(v) if isinstance(v, bytes) else v for key, v in body.items()}
    response = api.request("POST", "/v1/style/score", json=body)
    assert (response.status_code, message in response.json()["error"]["message"]) == (status, True)


def test_instructions_give_the_best_speaking_style_and_are_cached(api, style_bundle):
    voice, card = load_voice(), read_card(STARTER)
    selector = StyleSelector(voice, card, load_style_model(style_bundle))
    words = ("slowly", "fast", "low", "high", "calm", "a man", "a woman", "a low voice")
    chosen = ((text, selector.choose(text, SynthesisOptions("heart"))) for text in words)
    text, style = next(pair for pair in chosen if pair[1] != SpeakingStyle())

    def speak(instructions):
        return api.speak(
            "Good morning.", "starter", instructions=instructions, response_format="pcm"
        )

    first, before = speak(text), api.metric("sentences_total")
    second = speak(f" {text}\n")
    assert api.metric("sentences_total") == before + 1
    assert first.headers["x-intone-style"] == f"{style.describe()}; model=judge; cache=miss"
    assert second.headers["x-intone-style"].endswith("cache=hit")
    assert "x-intone-warning" not in first.headers
    [sentence] = phonemise_text("Good morning.", "en-us").sentences
    expected = voice.synthesise_sentence(
        style.sentence(sentence), style.apply_to_options(SynthesisOptions("heart"))
    )
    assert first.content == second.content != speak("").content
    np.testing.assert_allclose(samples(first.content), expected.samples, atol=2e-3)

    unknown = speak("Whisper!")
    assert (unknown.headers["x-intone-style"], unknown.content) == (
        "not applied",
        speak("").content,
    )
    assert "knows none of their words" in unquote(unknown.headers["x-intone-warning"])


def test_the_anchors_are_embedded_once_for_each_version_of_the_style_model():
    def version(number):
        return ServedModel(Model("clsp", f"clsp/{number}", STARTER), read_card(STARTER))

    async def encode(slot, served, clips, texts):
        if texts == ANCHORS:
            embedded_by.append(served.model.ref)
        # With one vector for every text, an instruction changes nothing, and needs no probe.
        return Embeddings([], np.ones((len(texts), 4)), 1.0, True, [])

    embedded_by, catalogue = [], Catalogue([version(1)])
    pipeline = SimpleNamespace(encode=encode, router=SimpleNamespace(catalogue=catalogue))
    interpreter = InstructionInterpreter(pipeline)
    for number in (1, 2):
        catalogue.replace(0, version(number))
        for text in ("slowly", "fast"):
            choice = asyncio.run(
                interpreter.choose(text, version(0), SynthesisOptions("heart"), None)
            )
            assert (choice.style, choice.is_cached) == (SpeakingStyle(), False)
    assert embedded_by == ["clsp/1", "clsp/2"]
