"""Services on clusters of their own, started as their users would."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import requests
import yaml

from intone_platform.ports import free_port
from support.commands import LOOPBACK, PROGRAM, Background, intone
from support.service import KEY, Api, register, replicas, under_load, wait_until

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def is_up(api):
    with contextlib.suppress(requests.ConnectionError):
        return api.request("GET", "/healthz").ok


def test_serve_deploy_takes_the_shipped_file_and_scales_the_synthesiser_alone(tmp_path):
    script, port = ROOT / "tests/support/dashboard_cluster.py", free_port()
    with Background(tmp_path, script, program=sys.executable) as cluster:
        cluster.watch(until=lambda: "RAY_AUTH_TOKEN" in cluster.out.read_text())
        [line] = (line for line in cluster.out.read_text().splitlines() if "RAY_AUTH" in line)

        def serve(*arguments):
            command = [PROGRAM.with_name("serve"), *arguments]
            options = {"env": os.environ | json.loads(line), "cwd": tmp_path, "text": True}
            return subprocess.run(command, check=True, capture_output=True, **options).stdout

        def deploy(host):
            shipped = (ROOT / "serve.yaml").read_text().replace("port: 8000", f"port: {port}")
            (tmp_path / "serve.yaml").write_text(
                shipped.replace("host: 127.0.0.1", f"host: {host}")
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
        assert running() == {"Ingress": 1, "FrontEnd": 1, "MarkupWriter0": 1, "Synthesiser0": 1}
        with under_load(lambda: api.speak("Thank you for calling. " * 9), clients=10, pause=0):
            cluster.watch(until=lambda: running()["Synthesiser0"] == 2)
        assert running() == {"Ingress": 1, "FrontEnd": 1, "MarkupWriter0": 1, "Synthesiser0": 2}
        cluster.press_ctrl_c()
    assert cluster.listened | cluster.contacted <= LOOPBACK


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
