"""`intone calibrate`, and the services that it and `annotate` may call."""

import json

import numpy as np
import pytest

from intone_jobs.annotate.baseline_voices import Speaker
from intone_jobs.calibrate.job import calibrate
from intone_jobs.endpoints.http import post
from intone_models import Break
from intone_models.text.espeak import pronounce
from intone_models.text.languages import find_language
from intone_platform.errors import JobError, UsageError
from support import remote
from support.commands import intone
from support.corpora import vowels


def test_a_voice_that_half_obeys_is_reported_so():
    def speak(document, language):
        return np.concatenate(
            [
                np.zeros(round(item.seconds * 12_000) + 2400)
                if isinstance(item, Break)
                else vowels(2, 150 * item.pitch**0.5, silence=0) * item.volume
                for item in document
            ]
        ).astype("f")

    responses = {r.setting: r for r in calibrate(speak, find_language("fr"))}
    assert [r.slope for r in responses.values()] == pytest.approx([0.5, 0, 1, 0.5], abs=0.02)
    assert responses["break"].offset == pytest.approx(100, abs=20)


def test_the_starter_does_as_it_is_asked():
    responses = json.loads(intone("calibrate", "--json").stdout)
    assert [response["slope"] for response in responses.values()] == pytest.approx(
        [1] * 4, abs=0.15
    )


def test_azure_is_swept_in_its_own_dialect(monkeypatch):
    before = pronounce("a < b", "fr")
    with remote.serving(remote.azure) as (url, seen):
        monkeypatch.setenv("AZURE_SPEECH_ENDPOINT", url)
        monkeypatch.setenv("AZURE_SPEECH_KEY", remote.AZURE_KEY)
        _, rate, *_ = calibrate(Speaker.choose("azure", None).load(), find_language("fr"))
        assert 0.7 < rate.slope < 1.4 and any(b'rate="+5%"' in body for *_, body in seen)
        monkeypatch.setenv("AZURE_SPEECH_KEY", "wrong")
        with pytest.raises(UsageError, match="answered 401"):
            next(calibrate(Speaker.choose("azure", None).load(), find_language("fr")))
    assert pronounce("a < b", "fr") == before, "eSpeak must not stay in its SSML mode"
    monkeypatch.delenv("AZURE_SPEECH_KEY")
    with pytest.raises(UsageError, match="AZURE_SPEECH_KEY"):
        Speaker.choose("azure", None)


def test_a_busy_service_is_asked_again_and_a_redirect_is_not_followed():
    statuses = iter([429, 503, 200, 307, *[500] * 5])
    with remote.serving(lambda *request: (next(statuses), b"said")) as (url, seen):
        assert post(url, b"x", {}) == b"said"
        with pytest.raises(UsageError, match="307"):
            post(url, b"x", {})
        with pytest.raises(JobError, match="500"):
            post(url, b"x", {})
    assert [path for path, *_ in seen] == ["/"] * 9
    with pytest.raises(JobError, match="does not answer"):
        post(url, b"x", {})
