"""`instructions` and `/v1/style` on a service that was given no style model."""

import contextlib
from urllib.parse import unquote

import pytest

from intone_platform.ports import free_port
from support.commands import Background, intone
from support.corpora import vowels
from support.hub import style_starter
from support.service import Api, padded_wav, replicas

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def default_service(folder, **environment):
    port = free_port()
    with Background(folder, "serve", "--port", port, INTONE_HOME=folder, **environment) as service:
        service.watch(until=service.out.read_text)
        yield Api(f"http://127.0.0.1:{port}"), service
        service.press_ctrl_c()


def score(api):
    form = {"files": {"file": padded_wav(vowels())}, "data": {"captions": ["low", "high"]}}
    return api.request("POST", "/v1/style/score", **form)


def test_the_starter_loads_at_its_first_use_and_steers(tmp_path):
    style_starter()
    with default_service(tmp_path) as (api, service):
        plain = api.speak(response_format="pcm")
        [encoder] = replicas("StyleEncoder0", service.process)
        assert not any("libtorch" in part.path for part in encoder.memory_maps())
        slow = api.speak(response_format="pcm", instructions="Tone: Neutral.\nPacing: Very slow.")
        assert slow.headers["x-intone-style"].startswith("rate=0.72; pitch=+0st; model=style-st")
        assert len(slow.content) > 1.2 * len(plain.content)
        assert any("libtorch" in part.path for part in encoder.memory_maps())
        accent = api.speak(response_format="pcm", instructions="Avec l'accent québécois.")
        assert (accent.headers["x-intone-style"], accent.content) == ("not applied", plain.content)
        assert "'Avec l'accent québécois.'" in unquote(accent.headers["x-intone-warning"])
        assert score(api).json()["model"] == "style-starter"


def test_without_a_network_it_says_so_and_still_speaks(tmp_path):
    offline = {"HF_HOME": tmp_path / "empty", "HF_HUB_CACHE": tmp_path / "empty"}
    offline |= {"HF_HUB_OFFLINE": 0, "HF_ENDPOINT": f"http://127.0.0.1:{free_port()}"}
    with default_service(tmp_path, **offline) as (api, _):
        steered = api.speak(instructions="slowly", response_format="pcm")
        assert steered.content == api.speak(response_format="pcm").content
        assert "cannot be reached" in unquote(steered.headers["x-intone-warning"])
        assert (score(api).status_code, api.request("GET", "/healthz").status_code) == (503, 200)
    say = ("say", "Hello.", "-o", tmp_path / "a.wav", "--instructions", "slowly")
    assert "cannot be reached" in intone(*say, status=2, **offline).stderr


def test_say_follows_instructions_with_no_other_option(tmp_path):
    style_starter()
    said = intone("say", "Hello.", "-o", tmp_path / "a.wav", "--instructions", "Much more quietly.")
    assert "rate=1; pitch=+0st; volume=-" in said.stderr
