"""`intone train` when it is killed or stopped, its disk fills, or MLflow goes away."""

import json
import os
import re
import signal

import pytest
import torch
from mlflow import MlflowClient
from safetensors.torch import load_file

from intone_platform.environment import home
from intone_platform.ports import HOST, free_port
from intone_platform.tracking import registry
from intone_platform.tracking.runs import open_client
from intone_platform.training.resuming import latest_run, storage_of
from support.commands import PROGRAM, Background, intone
from support.nodes import with_mount
from support.servers import mlflow_server
from support.voices import TINY_OVERRIDES

pytestmark = pytest.mark.slow
STEPS = 40


def command(shards, name, *settings):
    settings = ("engine.threads=1", "every.log=1", f"stages.0.steps={STEPS - 4}", *settings)
    settings += ("stages.1.steps=4", "stages.0.minutes=null", "stages.1.minutes=null")
    options = (word for setting in settings for word in ("--set", setting))
    return (
        "train",
        "oscilla-small",
        "--data",
        shards.folder,
        "--name",
        name,
        *TINY_OVERRIDES,
        *options,
    )


def logged(client, run_id, key="train/mel"):
    return [(metric.step, metric.value) for metric in client.get_metric_history(run_id, key)]


def assert_same_result(name, other):
    ours, theirs = (registry.resolve(f"{model}/1").folder for model in (name, other))
    weights = (load_file(folder / "model.safetensors") for folder in (ours, theirs))
    torch.testing.assert_close(*weights, rtol=0, atol=0)
    assert logged(open_client(), latest_run(name).id) == logged(open_client(), latest_run(other).id)


@pytest.fixture(scope="module")
def undisturbed(cluster, shards, tmp_path_factory):
    """Two runs at once, each of which reserves half of the cluster. Their names."""
    folder, names = tmp_path_factory.mktemp("twins"), ("twin-a", "twin-b")
    a, b = (Background(folder, *command(shards, name), RAY_ADDRESS=cluster) for name in names)
    with a, b:
        for job in (a, b):
            job.watch()
            assert job.process.returncode == 0, job.err.read_text()
    return names


def test_two_jobs_on_one_machine_do_not_disturb_each_other(undisturbed):
    assert_same_result(*undisturbed)
    assert len(logged(open_client(), latest_run(undisturbed[0]).id)) == STEPS


def test_a_killed_driver_is_rerun_and_ends_as_if_undisturbed(
    cluster, shards, undisturbed, tmp_path
):
    before = set(home().glob("checkpoints/*/step-*/state.json"))
    arguments = (*command(shards, "killed", "every.checkpoint=7"), "--job-id", "job-1")
    with Background(tmp_path, "supervise", "--", *arguments, RAY_ADDRESS=cluster) as job:
        job.watch(lambda: set(home().glob("checkpoints/*/step-*/state.json")) - before)
        first = latest_run("killed").id
        [driver] = job.process.children()
        driver.kill()
        job.watch()
    assert job.process.returncode == 0, job.err.read_text()
    assert re.search(r"killed by signal 9(?s:.*)Training from step (7|14|21) ", job.err.read_text())
    assert latest_run("killed").id == first
    assert_same_result("killed", undisturbed[0])
    assert intone(*arguments, RAY_ADDRESS=cluster).stdout == "killed/1\n"


def test_ctrl_c_and_sigterm_save_the_step_they_reach(cluster, shards, undisturbed, tmp_path):
    """Each has an embedded cluster, and the whole process group gets the signal."""
    reached = [0]
    for number in (signal.SIGINT, signal.SIGTERM):
        resume = ["--resume"] * bool(reached[1:])
        with Background(tmp_path, *command(shards, "stopped"), *resume) as job:
            job.watch(lambda: ": step " in job.err.read_text())
            os.killpg(job.process.pid, number)
            job.watch(timeout=120)
            assert (job.process.returncode, job.survivors()) == (130, [])
        run = latest_run("stopped")
        reached.append(int(re.search(r"checkpoint is of step (\d+)", job.err.read_text())[1]))
        assert reached[-2] < reached[-1] == logged(run.client, run.id)[-1][0] < STEPS - 4
        assert run.client.get_run(run.id).info.status == "KILLED"
    intone(*command(shards, "stopped"), "--resume", RAY_ADDRESS=cluster)
    assert_same_result("stopped", undisturbed[0])


def test_a_full_disk_costs_no_good_checkpoint(shards, undisturbed, tmp_path):
    """The disk holds one checkpoint and a half."""
    oldest = min(storage_of(latest_run(undisturbed[0])).glob("step-*"))
    size = sum(file.stat().st_size for file in oldest.iterdir())
    (disk := tmp_path / "disk").mkdir()
    script = f'"$@"; status=$?; cp -r {disk} {tmp_path}/larger; exit $status'
    arguments = command(shards, "full", "every.checkpoint=3")
    mount = f"-t tmpfs -o size={size * 3 // 2} none {disk}"
    program, *rest = with_mount(mount, "sh", "-c", script, "sh", PROGRAM, *arguments)
    with Background(tmp_path, *rest, program=program, INTONE_STORAGE=disk) as job:
        job.watch()
    stderr = job.err.read_text()
    assert job.process.returncode == 1, stderr
    assert re.search(
        r"error: .*cannot save step 12 .*No space left.*step-000000003-\w+ is intact", stderr
    )
    assert [path.name[:14] for path in tmp_path.glob("larger/*/*/step-*")] == ["step-000000003"]
    intone(*command(shards, "full"), "--resume", INTONE_STORAGE=tmp_path / "larger")
    assert_same_result("full", undisturbed[0])


def test_training_outlasts_mlflow_and_its_metrics_arrive_later(
    cluster, shards, undisturbed, tmp_path
):
    port = free_port()
    server = tmp_path, port, f"sqlite:///{tmp_path}/db", str(tmp_path / "artifacts")
    settings = {"MLFLOW_TRACKING_URI": f"http://{HOST}:{port}", "INTONE_HOME": tmp_path}
    arguments = (*command(shards, "outage"), "--json")
    with (
        mlflow_server(*server) as first,
        Background(tmp_path, *arguments, RAY_ADDRESS=cluster, **settings) as job,
    ):
        job.watch(lambda: ": step " in job.err.read_text())
        first.kill()
        job.watch(lambda: any(tmp_path.glob(f"checkpoints/*/step-0*{STEPS}-*/state.json")))
        job.watch(lambda: "MLflow is out of reach" in job.err.read_text())
        with mlflow_server(*server):
            job.watch()
            assert job.process.returncode == 0, job.err.read_text()
            client, run_id = (
                MlflowClient(f"http://{HOST}:{port}"),
                json.loads(job.out.read_text())["run_id"],
            )
            assert logged(client, run_id) == logged(open_client(), latest_run(undisturbed[0]).id)
            assert len(client.list_artifacts(run_id, "samples")) == 2
