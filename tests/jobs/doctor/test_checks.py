"""`intone doctor`, `train --dry-run`, and their estimate of memory."""

import json
import shutil

import pytest
import torch

from intone_platform.training.job import Job
from intone_platform.training.memory import estimate_memory, state_bytes
from intone_platform.training.resuming import latest_run
from support.commands import intone
from support.toy import ToyTask, toy_recipe, write_toy_shards
from support.voices import TINY_OVERRIDES


def test_the_estimate_is_what_pytorch_keeps(tmp_path):
    job = Job.checked(ToyTask, toy_recipe(), write_toy_shards(tmp_path), 1)
    task, (warm_up, adversarial) = job.build_task(), job.recipe.stages
    model = task.model
    optimisers = [
        torch.optim.AdamW(model.generator.parameters()),
        torch.optim.SGD(model.critic.parameters(), 1, 0.9),
    ]
    model.critic(model.generator(torch.ones(2, 13))).sum().backward()
    kept = [*model.parameters(), *(p.grad for p in model.parameters() if p.grad is not None)]
    for optimiser in optimisers:
        optimiser.step()
        kept += [v for state in optimiser.state.values() for v in state.values() if v.ndim]
    assert state_bytes(task, adversarial, 0, 8) == sum(tensor.nbytes for tensor in kept)
    divided = [state_bytes(task, warm_up, zero, 64) for zero in range(4)]
    assert divided[3] < divided[1] < divided[0]
    # A row's 8 values; the generator's 13 and 7, and its 3 errors; the critic's 9, and its error.
    first = estimate_memory(job, task)[0]
    assert (first.rows, first.activations) == (4, 4 * (8 + 13 + 7 + 3 + 9 + 1) * 4)


def test_a_dry_run_checks_everything_and_starts_no_run(cluster, shards):
    arguments = (
        "train",
        "oscilla-small",
        "--data",
        shards.folder,
        "--name",
        "dry",
        *TINY_OVERRIDES,
    )
    too_many = ("--set", "engine.device=gpu", "--workers", 3) * (not torch.cuda.is_available())
    done = intone(*arguments, *too_many, "--dry-run", "--json", status=2, RAY_ADDRESS=cluster)
    findings = json.loads(done.stdout)
    assert {check["name"]: check["ok"] for check in findings["checks"]} == {
        **dict.fromkeys(("machine", "storage", "tracking", "data", "recipe", "cluster"), True),
        "resources": False,
    }
    assert "never be scheduled: 3 GPU workers" in done.stderr
    assert [
        len(estimate["totals"]) for estimate in findings["memory"] if estimate["activations"]
    ] == [4, 4]
    assert latest_run("dry") is None


@pytest.mark.slow
def test_doctor_names_every_fault_at_once(shards, tmp_path, s3_settings):
    shard = shutil.copytree(shards.folder, tmp_path / "shards") / "shard-00000.parquet"
    shard.write_bytes(bytes(5000) + shard.read_bytes()[5000:])
    settings = {"MLFLOW_TRACKING_URI": "http://127.0.0.1:9", "INTONE_STORAGE": "s3://absent/a"}
    done = intone("doctor", "--data", shard.parent, status=2, **settings, **s3_settings)
    failed = [line.split()[1] for line in done.stdout.splitlines() if line.startswith("FAILED")]
    assert failed == ["storage", "tracking", "data"]
    assert f"the shard {shard} is corrupt" in done.stderr
    assert "FAILED" not in intone("doctor").stdout


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU")
@pytest.mark.slow
def test_without_a_gpu_doctor_says_so():
    done = intone("doctor", "--gpu", status=2)
    assert done.stdout.splitlines()[-1].split(maxsplit=2) == [
        "FAILED",
        "gpu",
        "this machine has no GPU",
    ]
    assert done.stderr.endswith("error: gpu: this machine has no GPU\n")
