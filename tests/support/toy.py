"""A toy GAN task, with shards and a recipe that use every feature of the loop."""

import os
import signal
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import torch
import torch.distributed as dist
from pydantic import BaseModel
from safetensors.torch import load_file, save_file
from torch import nn

from intone_platform.data.shards import MANIFEST, Manifest, Shards, fingerprint, write_shard
from intone_platform.training.recipe import Recipe
from intone_platform.training.task import Task


class ToyConfig(BaseModel):
    dropout: float = 0.0
    # The loss of the last worker's first row is NaN in these steps, and its gradient in those.
    nan_steps: list[int] = []
    nan_gradient_steps: list[int] = []
    # The last worker is killed in this step of the GAN stage, once for each file in `kill_tokens`.
    fatal_step: int | None = None
    kill_tokens: str = ""
    step_seconds: float = 0.0
    # A validation batch takes a second for as long as this file exists.
    slow_validation: str = ""


def longest_first(window, rng):
    """A custom sampler, whose last batch is smaller than the number of workers."""
    order = np.argsort(-window["seconds"].to_numpy())
    return [order[:7], order[7:12], order[12:13]]


class ToyTask(Task):
    config_type = ToyConfig
    columns = ("pitch",)
    loss_names = ("fit", "adversarial", "discriminator")

    def __init__(self, config):
        self.config = config
        self.model = nn.ModuleDict(
            {
                "encoder": nn.Linear(5, 13),
                "generator": nn.Sequential(
                    nn.Tanh(), nn.Dropout(config.dropout), nn.Linear(13, 7), nn.Linear(7, 3)
                ),
                "critic": nn.Sequential(nn.Linear(3, 9), nn.Tanh(), nn.Linear(9, 1)),
            }
        )

    def sampler(self, stage, data):
        return longest_first if stage.name == "gan" else super().sampler(stage, data)

    def collate(self, rows):
        values = torch.tensor([row["pitch"] for row in rows])
        return {"x": values[:, :5], "y": values[:, 5:]}

    def losses(self, batch, turn):
        model = self.model
        if turn.optimiser == "critic":
            real, fake = model.critic(batch["y"]), model.critic(turn.shared["fake"])
            return {"discriminator": ((real - 1) ** 2 + fake**2)[:, 0]}
        fake = model.generator(model.encoder(batch["x"]))
        turn.shared["fake"] = fake.detach()
        fit = ((fake - batch["y"]) ** 2).mean(1)
        if turn.optimiser and dist.is_initialized():
            fit = self.inject_faults(fit, turn)
        return {"fit": fit, "adversarial": (model.critic(fake)[:, 0] - 1) ** 2}

    def validate(self, batch, turn):
        if self.config.slow_validation and Path(self.config.slow_validation).exists():
            time.sleep(1)
        return self.losses(batch, turn)

    def inject_faults(self, fit, turn):
        config = self.config
        time.sleep(config.step_seconds)
        if dist.get_rank() < dist.get_world_size() - 1:
            return fit
        is_fatal = (turn.stage, turn.step) == ("gan", config.fatal_step)
        if is_fatal and (token := next(Path(config.kill_tokens).iterdir(), None)):
            token.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        if turn.step in config.nan_gradient_steps:
            fit = fit + (0 * fit).sqrt()
        if turn.step in config.nan_steps:
            fit = fit + torch.where(torch.arange(len(fit)) == 0, torch.nan, 0)
        return fit

    def export(self, bundle, shards):
        save_file(self.model.state_dict(), bundle / "toy.safetensors")

    def load(self, bundle):
        self.model.load_state_dict(load_file(bundle / "toy.safetensors"))
        return set(self.model)


class TimeoutReportingTask(ToyTask):
    """Its process groups begin with NCCL's default timeout, and its tags have those in use."""

    def begin(self, stage, shards):
        dist.distributed_c10d.default_pg_timeout = timedelta(minutes=10)

    def tags(self):
        groups = dist.distributed_c10d._world.pg_map
        timeouts = (group._get_backend(torch.device("cpu")).options._timeout for group in groups)
        return {"timeouts": " ".join(map(str, timeouts))}


def write_toy_shards(folder, train=(9, 1, 13), validation=(0, 6, 1)):
    """Shards with these numbers of rows: uneven, and not divisible by two workers."""
    rng, entries = np.random.default_rng(0), []
    for index, counts in enumerate(zip(train, validation, strict=True)):
        splits = ["train"] * counts[0] + ["validation"] * counts[1]
        rows = [
            {
                "id": f"{index}-{number}",
                "split": split,
                "speaker": f"s{number % 3}",
                "language": "en-us",
                "text": "toy",
                "seconds": rng.uniform(1, 9),
                "pitch": rng.normal(size=8).astype(np.float32),
            }
            for number, split in enumerate(splits)
        ]
        entries.append(write_shard(folder / f"shard-{index}.parquet", rows))
    manifest = Manifest(
        fingerprint=fingerprint(entries), source="", settings={}, columns=[*rows[0]], shards=entries
    )
    (folder / MANIFEST).write_text(manifest.model_dump_json())
    return Shards.open(folder)


def toy_recipe(steps=(6, 5), model=None, checkpoint=100, **engine):
    # SGD shows a gradient of the wrong scale, which Adam would hide.
    warm = {"parts": ["encoder", "generator"], "losses": {"fit": 1}, "kind": "sgd", "lr": 0.1}
    generator = {"parts": ["generator"], "losses": {"fit": 2, "adversarial": 0.5}, "lr": 0.01}
    critic = {"parts": ["critic"], "losses": {"discriminator": 1}, "kind": "sgd", "lr": 0.05}
    stages = {
        "warm": {"main": warm | {"warmup_steps": 3}},
        "gan": {"generator": generator | {"weight_decay": 0.1}, "critic": critic},
    }
    return Recipe.model_validate(
        {
            "task": "toy",
            "model": model or {},
            "data": {"batch_size": 5},
            "engine": {"clip_norm": 1.0, "threads": 1, "device": "cpu", **engine},
            "every": {"log": 1, "validation": 4, "checkpoint": checkpoint},
            "stages": [
                {"name": name, "steps": count, "optimisers": optimisers}
                for (name, optimisers), count in zip(stages.items(), steps, strict=False)
            ],
        }
    )
