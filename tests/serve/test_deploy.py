"""Services on clusters of their own, started as their users would."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import requests
import yaml

from intone_models import load_voice
from intone_platform.ports import free_port
from intone_serve import tuning
from support.commands import LOOPBACK, PROGRAM, Background, intone
from support.corpora import vowels
from support.service import (
    GRPC_BYTES,
    KEY,
    LONG_BREAKS,
    PAGE,
    Api,
    padded_wav,
    register,
    replicas,
    response_samples,
    under_load,
    wait_until,
)

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def is_up(api):
    with contextlib.suppress(requests.ConnectionError):
        return api.request("GET", "/healthz").ok


def check_large_responses(api):
    expected = load_voice().say(LONG_BREAKS)
    for how in ({}, {"timestamps": True}, {"stream_format": "sse"}):
        response = api.post(input=LONG_BREAKS, response_format="wav", **how)
        np.testing.assert_allclose(response_samples(response, "wav"), expected, atol=1e-4)
    page = api.post(input=PAGE, response_format="wav")
    assert (
        int(page.headers["content-length"])
        == 44 + 2 * len(response_samples(page, "wav"))
        > GRPC_BYTES
    )


def test_serve_deploy_takes_the_shipped_file_and_scales_the_synthesiser_alone(tmp_path):
    script, port = ROOT / "tests/support/dashboard_cluster.py", free_port()
    with Background(tmp_path, script, program=sys.executable) as cluster:
        cluster.watch(until=lambda: "RAY_AUTH_TOKEN" in cluster.out.read_text())
        [line] = (line for line in cluster.out.read_text().splitlines() if "RAY_AUTH" in line)

        def serve(*arguments):
            command = [PROGRAM.with_name("serve"), *arguments]
            options = {"env": os.environ | json.loads(line), "cwd": tmp_path, "text": True}
            return subprocess.run(command, check=True, capture_output=True, **options).stdout

        def deploy(host, more=""):
            shipped = (ROOT / "serve.yaml").read_text().replace("port: 8000", f"port: {port}")
            (tmp_path / "serve.yaml").write_text(
                shipped.replace("host: 127.0.0.1", f"host: {host}") + more
            )
            serve("deploy", "serve.yaml")

        def running():
            deployments = yaml.safe_load(serve("status"))["applications"]["intone"]["deployments"]
            return {name: d["replica_states"].get("RUNNING") for name, d in deployments.items()}

        # This spelling binds loopback, and the guard does not know it to be loopback.
        deploy('"127.1"')
        cluster.watch(until=lambda: "open to the network" in " ".join(serve("status").split()))
        serve("shutdown", "--yes")

        deploy("127.0.0.1")
        api = Api(f"http://127.0.0.1:{port}")
        cluster.watch(until=lambda: is_up(api))
        others = dict.fromkeys(("Ingress", "FrontEnd", "MarkupWriter0", "StyleEncoder0"), 1)
        assert running() == others | {"Synthesiser0": 1}
        with under_load(lambda: api.speak("Thank you for calling. " * 9), clients=10, pause=0):
            cluster.watch(until=lambda: running()["Synthesiser0"] == 2)
        assert running() == others | {"Synthesiser0": 2}
        check_large_responses(api)
        serve("shutdown", "--yes")
        cluster.watch(until=lambda: not is_up(api) and not replicas(under=cluster.process))

        # With these, the proxy too calls over gRPC, and keeps gRPC's own limit.
        tuned = {"controller_options": {"runtime_env": {"env_vars": tuning.CONTROLLER}}}
        deploy("127.0.0.1", yaml.safe_dump(tuned))
        cluster.watch(until=lambda: is_up(api))
        check_large_responses(api)
        cluster.press_ctrl_c()
    assert cluster.listened | cluster.contacted <= LOOPBACK


def test_the_highest_limits_that_settings_allow_are_served(tmp_path, bundle, style_bundle):
    limits = {"characters": 100_000, "upload_bytes": 256 << 20, "output_seconds": 60_000}
    settings = {"models": [str(bundle), str(style_bundle)], "limits": limits}
    (tmp_path / "high.yaml").write_text(json.dumps({"applications": [{"args": settings}]}))
    with Background(
        tmp_path, "serve", "--config", "high.yaml", "--port", port := free_port()
    ) as service:
        service.watch(until=service.out.read_text)
        api = Api(f"http://127.0.0.1:{port}")
        for text in (PAGE * 25, "7" * 100_000):
            # The second event needs the whole phonemised text, of 4 to 25 MB, to have arrived.
            with api.stream(text, stream_format="sse", response_format="pcm") as response:
                events = (json.loads(line[6:]) for line in response.iter_lines() if line)
                assert [next(events)["type"] for _ in range(3)] == ["speech.audio.delta"] * 3
        marked = api.request("POST", "/v1/ssml", json={"input": PAGE * 25}).json()
        assert "".join(span["text"] for span in marked["spans"]) == PAGE * 25
        for size, status in ((256 << 20, 200), ((256 << 20) + 1, 413)):
            file = {"file": padded_wav(vowels(), size)}
            assert api.request("POST", "/v1/style/embed", files=file).status_code == status
        service.press_ctrl_c()


def test_replicas_follow_a_tracking_server_and_outlive_it(tmp_path, monkeypatch, versions):
    settings = {
        "models": ["far"],
        "poll_seconds": 1,
        "ingress": {"min_replicas": 2},
        "synthesiser": {"min_replicas": 2, "threads": 1},
    }
    (tmp_path / "far.yaml").write_text(json.dumps({"applications": [{"args": settings}]}))
    arguments = ("ui", "--no-browser", "--port", free_port())
    with Background(tmp_path, *arguments, INTONE_HOME=tmp_path / "server") as tracker:
        tracker.watch(until=tracker.out.read_text)
        tracker_url = tracker.out.read_text().strip().replace("127.0.0.1", "localhost")
        monkeypatch.setenv("MLFLOW_TRACKING_URI", tracker_url)
        register("far", versions[0])
        arguments = ("serve", "--config", "far.yaml", "--port", port := free_port())
        # A proxy that is not there shows that no call within the cluster goes to it.
        dead = {"http_proxy": "http://127.0.0.1:9", "no_proxy": "localhost"}
        with Background(tmp_path, *arguments, INTONE_API_KEY=KEY, **dead) as service:
            service.watch(until=service.out.read_text)
            api = Api(f"http://127.0.0.1:{port}")
            assert api.request("GET", "/v1/models", {"Authorization": None}).status_code == 401

            def ask():
                return api.speak("One. Two.", "far").headers["x-intone-model"]

            with under_load(ask) as answers:
                register("far", versions[1])
                intone("models", "promote", "far")
                wait_until(lambda: api.metric("model_version") == 2 + 2)
                tracker.press_ctrl_c()
                wait_until(lambda: api.metric("rollout_blocked") == 2)
                since = len(answers)
                for replica in replicas("Synthesiser0", service.process):
                    replica.kill()
                wait_until(lambda: len(answers) > since + 30, seconds=200)
            assert (answers[0], set(answers[since:])) == ("far/1", {"far/2"})
            assert api.metric("request_latency_seconds_count") == len(answers)
            service.press_ctrl_c()
            assert service.survivors() == []
