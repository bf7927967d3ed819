"""Every step on two nodes with no disk in common, with S3, MLflow's server and PostgreSQL."""

import contextlib
import io
import json
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import requests
import soundfile
import yaml
from mlflow import MlflowClient

from intone_jobs.train.planning import find_recipe
from intone_platform.ports import HOST, free_port
from intone_platform.storage.paths import children, locate
from support.commands import LOOPBACK, intone
from support.nodes import Nodes
from support.servers import SECRETS, listens, mlflow_server, postgres, s3_server, upload
from support.service import wait_until
from support.voices import TINY

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site():
    """Only the head has the secrets, and the client has no more than Ray's token."""
    with contextlib.ExitStack() as stack:
        # The paths of Ray's sockets must be short.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        s3, port = stack.enter_context(s3_server(folder)), free_port()
        database = stack.enter_context(postgres())
        stack.enter_context(mlflow_server(folder, port, database, "s3://speech/artifacts", **s3))
        nodes = stack.enter_context(Nodes(folder))
        tracking = f"http://me:{SECRETS['mlflow']}@{HOST}:{port}"
        head = nodes.add(**s3, MLFLOW_TRACKING_URI=tracking)
        nodes.add()
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for name, value in s3.items():
            patch.setenv(name, value)

        def submit(*arguments, **options):
            settings = {"INTONE_STORAGE": "s3://speech/intone", "INTONE_HOME": folder / "client"}
            return intone("submit", *arguments, "--address", head.dashboard, **settings | options)

        client = MlflowClient(*[f"http://{HOST}:{port}"] * 2)
        yield SimpleNamespace(folder=folder, nodes=nodes, head=head, submit=submit, client=client)


def checkpoints():
    runs = children(locate("s3://speech/intone/checkpoints"))
    return [step.name for run in runs for step in children(run) if (step / "state.json").is_file()]


def test_a_job_that_cannot_run_on_the_cluster_is_refused_with_its_reason(site, shards):
    shutil.copytree(shards.folder, site.head.disk / "shards")
    local = ("train", "oscilla-small", "--data", site.nodes.disk / "shards", "--name", "near")
    log = site.submit(*local, "--workers", 3, "--dry-run", "--wait", status=2).stdout
    assert "never be scheduled" in log and "Only the nodes that see" in log
    assert "RAY_AUTH_TOKEN" in site.submit("list", status=2, RAY_AUTH_TOKEN="wrong").stderr
    assert "does not exist" in site.submit("status", "nothing", status=2).stderr


def test_prepare_train_through_the_loss_of_a_node_evaluate_and_serve(site, corpus, tmp_path):
    submit, shards = site.submit, "s3://speech/shards"
    upload(corpus, locate("s3://speech/corpus"))
    done = submit("prepare", "s3://speech/corpus", "--out", shards, "--wait")
    assert "Kept 10 utterances" in done.stdout
    assert "the head needs its own AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY" in done.stderr

    # A worker of two threads fills a node.
    recipe = yaml.safe_load(find_recipe("oscilla-small").read_text()) | {"model": TINY}
    recipe |= {"every": {"log": 1, "checkpoint": 2}, "engine": {"threads": 2, "zero_stage": 2}}
    for stage, steps in zip(recipe["stages"], (8, 2), strict=True):
        stage.update(steps=steps, minutes=None)
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(recipe))
    elastic = ("--workers", 2, "--min-workers", 1)
    job = submit("train", tmp_path / "mine.yaml", "--data", shards, "--name", "far", *elastic)
    job = job.stdout.strip()
    wait_until(checkpoints, 400)
    site.nodes.started[1].kill()
    log = submit("logs", job, "--follow", timeout=600).stdout
    assert "restarting from step" in log and "on 1 worker" in log
    assert json.loads(submit("status", job, "--json").stdout)["status"] == "SUCCEEDED"
    [run] = site.client.search_runs([site.client.get_experiment_by_name("intone").experiment_id])
    steps = [m.step for m in site.client.get_metric_history(run.info.run_id, "stage")]
    assert (run.info.status, steps) == ("FINISHED", list(range(1, 11)))
    assert [name[:14] for name in checkpoints()] == ["step-000000008", "step-000000010"]

    # The head cannot fit the scorer, whose file only the head has, so the new node runs it.
    other = site.nodes.add(cpus=4)
    (site.head.disk / "scorer.py").write_text("def make():\n    return lambda utterance: 3.0")
    scoring = ("--split", "all", "--limit", 2, "--scorer", f"mos={site.nodes.disk}/scorer.py:make")
    log = submit("evaluate", "far", "--data", shards, *scoring, "--json", "--wait").stdout
    assert json.loads(log.splitlines()[-1])["utterances"] == 2
    copied = {path.name for path in other.disk.glob("intone/cache/driver/*/*")}
    assert copied == {"bundle", "scorer.py"}

    port = free_port()
    service = submit("serve", "--model", "far", "--port", port).stdout.strip()
    wait_until(lambda: listens(port) and requests.get(f"http://{HOST}:{port}/healthz").ok, 300)
    body = {"model": "far", "input": "Hello there.", "response_format": "wav"}
    answer = requests.post(f"http://{HOST}:{port}/v1/audio/speech", json=body)
    assert soundfile.read(io.BytesIO(answer.content))[0].any()
    served = requests.get(f"http://{HOST}:{port}/v1/models").json()["data"][0]["id"]
    assert "STOPPED" in submit("stop", service).stdout
    assert not listens(port)
    traced = intone("runs", "trace", served, "--json", MLFLOW_TRACKING_URI=site.client.tracking_uri)
    traced = json.loads(traced.stdout)
    assert (traced["run_id"], traced["data"]["folder"]) == (run.info.run_id, shards)

    logs = [
        *site.folder.glob("node-*/ray/session_2*/logs/**/*"),
        *site.folder.glob("*/**/intone.log"),
    ]
    text = "".join(path.read_text(errors="replace") for path in logs if path.is_file())
    text += str(site.client.search_runs([run.info.experiment_id])) + submit("list").stdout
    assert "INTONE_JOB_ID" in text, "Ray logs each job's environment"
    assert [secret for secret in SECRETS.values() if secret in text] == []
    for node in site.nodes.started:
        node.watch(iter([False, True]).__next__)
        assert node.listened | node.contacted <= LOOPBACK
