"""`intone doctor --gpu` on two nodes, on which Ray counts GPUs that are not there."""

import json
import shlex
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest
import torch
from ray.job_submission import JobSubmissionClient

from support.commands import LOOPBACK, intone
from support.nodes import Nodes
from support.service import wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU"),
]
TWO_GPUS = {"RAY_OVERRIDE_RESOURCES": '{"GPU": 2}'}


@pytest.fixture
def nodes():
    # The paths of Ray's sockets must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, Nodes(Path(folder)) as nodes:
        yield nodes


def client_of(head, monkeypatch):
    monkeypatch.setenv("RAY_API_SERVER_ADDRESS", head.dashboard)
    return JobSubmissionClient(head.dashboard)


def failing_report(client, job, nodes):
    def has_ended():
        for node in nodes.started:
            node.watch(iter([False, True]).__next__)
        return client.get_job_status(job).is_terminal()

    wait_until(has_ended, 900)
    print(log := client.get_job_logs(job))
    assert client.get_job_info(job).driver_exit_code == 2
    return json.loads(next(line for line in log.splitlines() if line.startswith('{"ok"')))


def test_it_waits_for_a_gpu_node_and_names_its_missing_driver(nodes, monkeypatch):
    client, types = client_of(nodes.add(), monkeypatch), "[{CPU: 1, GPU: 2, nodes: 2}]"
    job = intone("submit", "doctor", "--gpu", "--json", INTONE_NODE_TYPES=types).stdout.strip()
    wait_until(lambda: "no GPU node is running" in client.get_job_logs(job), 400)
    nodes.add(**TWO_GPUS)
    checks = failing_report(client, job, nodes)["gpu"]
    assert Counter((check["name"], check["status"]) for check in checks) == {
        ("driver", "failed"): 2,
        ("the rest", "not run"): 1,
    }
    assert "NVIDIA_VISIBLE_DEVICES" in checks[0]["detail"]


def test_each_node_is_checked_despite_a_busy_gpu_and_a_crash(nodes, monkeypatch):
    client = client_of(nodes.add(**TWO_GPUS), monkeypatch)
    nodes.add(**TWO_GPUS)
    command = [sys.executable, "-m", "support.gpu_doctor", "doctor", "ssml-tagger", "--gpu"]
    options = ["--gpu-wait", "1", "--gpu-timeout", "600", "--json"]
    job = client.submit_job(entrypoint=shlex.join([*command, *options]))
    report = failing_report(client, job, nodes)
    [drivers] = (check for check in report["checks"] if check["name"] == "drivers")
    assert drivers["detail"].count("Ray counts more GPUs") == 2
    checks = report["gpu"]
    assert Counter((check["name"], check["status"]) for check in checks) == {
        ("reservation", "not run"): 1,
        ("driver", "ok"): 3,
        ("operations", "ok"): 3,
        ("all-reduce", "ok"): 3,
        ("crash", "failed"): 2,
        ("oscilla", "ok"): 2,
        ("ssml-tagger", "ok"): 2,
    }
    ranks = [check["figures"]["ranks"] for check in checks if check["name"] == "all-reduce"]
    assert sorted(ranks) == [1, 2, 3]
    assert [check["detail"] for check in checks if check["name"] == "driver"].count("0,1") == 2
    assert len({check["node"] for check in checks if check["name"] == "ssml-tagger"}) == 2
    for node in nodes.started:
        assert node.listened | node.contacted <= LOOPBACK
        assert not list(node.disk.glob("intone/checkpoints/*"))
