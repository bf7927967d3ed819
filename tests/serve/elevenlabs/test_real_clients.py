"""ElevenLabs' SDK, Pipecat and LiveKit speak through `intone serve`, and Whisper listens."""

import io
import os
import pickle
import re
import runpy
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest
import requests
import soxr
from websockets.exceptions import InvalidStatus

from intone_models import load_voice
from intone_models.metrics.recognition import RecognitionScorer
from intone_models.metrics.scorer import Utterance
from intone_platform.ports import free_port
from support.commands import Background
from support.hub import WHISPER_BASE, hub_model
from support.service import decoded, samples
from support.sockets import open_socket

pytestmark = pytest.mark.slow
AGENTS = Path(__file__).with_name("agents")
TURNS = runpy.run_path(str(AGENTS / "turns.py"))
FIRST, LONG, AFTER = (TURNS[name] for name in ("FIRST", "LONG", "AFTER"))


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("serve"), free_port()
    home = {"INTONE_API_KEY": "", "INTONE_HOME": str(folder / "home")}
    with Background(folder, "serve", "--port", port, **home) as server:
        server.watch(until=server.out.read_text)
        yield f"http://127.0.0.1:{port}"
        server.press_ctrl_c()


@pytest.fixture(scope="module")
def run_client(url, tmp_path_factory):
    folder, uv = tmp_path_factory.mktemp("clients"), Path(sys.executable).with_name("uv")
    python, certificate = folder / "venv/bin/python", folder / "loopback.pem"
    subprocess.run([uv, "venv", "-q", "--python", sys.executable, folder / "venv"], check=True)
    install = [uv, "pip", "install", "-q", "--python", python, "-r", AGENTS / "requirements.txt"]
    subprocess.run(install, check=True)
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test"
    make += " -addext subjectAltName=IP:127.0.0.1"
    pair = subprocess.run([*make.split(), "-keyout", "-"], check=True, capture_output=True)
    certificate.write_bytes(pair.stdout)
    # No proxy, key or telemetry setting of the user's.
    environment = {"PATH": os.defpath, "HOME": str(folder), "SSL_CERT_FILE": str(certificate)}

    def run(client):
        command = [python, "-B", AGENTS / "launch.py", client, url, folder / client]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr[-4000:]
        return pickle.loads((folder / client).read_bytes())

    return run


@pytest.fixture(scope="module")
def check_heard():
    whisper = RecognitionScorer(hub_model(WHISPER_BASE), "cpu")

    def check(audio, text, rate=24_000):
        audio = soxr.resample(audio, rate, 24_000).astype(np.float32)
        scores = whisper(Utterance(audio, audio, 24_000, text, "en-us"))
        assert scores["wer"].amount <= 2, scores["heard"]

    return check


def check_word_times(words, text, tolerance):
    """Against each sentence spoken on its own, with the pause that follows it."""
    expected, elapsed = [], 0
    for sentence in re.split(r"(?<!Dr\.)(?<=\.) ", text):
        speech = load_voice().synthesise(sentence)
        expected += [elapsed + word.start_seconds for word in speech.words]
        elapsed += speech.seconds + 0.2
    assert [word for word, _ in words] == text.split()
    times = np.array([time for _, time in words])
    np.testing.assert_allclose(times - times[0], np.array(expected) - expected[0], atol=tolerance)


def test_the_sdk(run_client, check_heard):
    results = run_client("sdk")
    for data in (*results["first"].values(), results["realtime"]):
        check_heard(decoded(data)[1], FIRST)
    for law, data in results["after"].items():
        with av.open(io.BytesIO(data), format=law, options={"sample_rate": "8000"}) as file:
            pcm = np.concatenate([frame.to_ndarray()[0] for frame in file.decode(audio=0)])
        check_heard(pcm / 32768, AFTER, 8000)
    assert results["characters"] == FIRST and results["refusal"] == (404, "voice_not_found")
    assert (results["voices"], results["voice"]) == (load_voice().voices, "heart")
    assert (results["models"], results["rules"]) == (["starter"], ["listening"])
    assert results["dictionaries"] == ["copy", "words"]


def test_pipecat_with_the_right_word_times_after_an_interruption(run_client, check_heard):
    for mode, results in run_client("pipecat").items():
        first, interrupted, after = results["turns"]
        assert results["errors"] == [] and not interrupted["is_after_interruption"]
        assert 0 < len(interrupted["words"]) < len(LONG.split()) / 2
        for turn, text in ((first, FIRST), (after, AFTER)):
            check_heard(samples(turn["audio"]), text, 16_000)
            # Over HTTP each sentence is a request of its own, with no pause after it.
            if mode != "http":
                check_word_times(turn["words"], text, 0.003)


def test_livekit(run_client, check_heard):
    results = run_client("livekit")
    for name, text in (("first", FIRST), ("after", AFTER), ("whole", FIRST)):
        check_heard(samples(results[name]["audio"]), text, 22_050)
    # MP3 needs a pause that is 7 ms longer.
    check_word_times(results["first"]["words"], FIRST, 0.02)
    check_word_times(results["after"]["words"], AFTER, 0.02)
    assert results["voices"] == load_voice().voices


def test_another_sites_page_cannot_use_the_service_which_has_no_key(url):
    with open_socket(url, headers={}, options={"origin": url}) as own:
        assert own.say("Yes.").audio
    other = {"Origin": "https://other.example"}
    with pytest.raises(InvalidStatus, match="403"), open_socket(url, headers=other):
        pass
    with requests.Session() as session:
        session.trust_env = False
        form = f"{url}/v1/pronunciation-dictionaries/add-from-file"
        assert session.post(form, {"name": "a"}, headers=other).status_code == 403
