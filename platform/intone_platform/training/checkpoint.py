"""Checkpoints: where a run stands, the whole model's weights, and DeepSpeed's own state."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import ray.train
import torch.distributed as dist
from pydantic import BaseModel
from safetensors.torch import load_file, save_file
from torch import Tensor

from intone_platform.errors import UsageError

FORMAT_VERSION = 1
_STATE, _WEIGHTS, _OPTIMISERS = "state.json", "weights.safetensors", "optimisers"


class RunState(BaseModel):
    """No random state is needed: each step seeds itself from the recipe and its number."""

    format_version: int = FORMAT_VERSION
    global_step: int = 0
    stage: int = 0
    # Within the stage:
    step: int = 0
    seconds: float = 0.0
    position: tuple[int, int] = (0, 0)


def save(
    state: RunState, weights: Mapping[str, Tensor], save_optimisers: Callable[[Path], None]
) -> None:
    """Every worker must call this. Ray Train merges their files, then records the checkpoint."""
    with tempfile.TemporaryDirectory() as local:
        folder = Path(local)
        save_optimisers(optimisers_in(folder))
        if dist.get_rank() == 0:
            save_file(dict(weights), folder / _WEIGHTS)
            (folder / _STATE).write_text(state.model_dump_json(indent=2))
        checkpoint = ray.train.Checkpoint.from_directory(folder)
        ray.train.report({"step": state.global_step}, checkpoint)


def read_state(folder: Path) -> RunState:
    state = RunState.model_validate_json((folder / _STATE).read_bytes())
    if state.format_version > FORMAT_VERSION:
        raise UsageError(
            f"{folder} has checkpoint format {state.format_version}, and this release reads up "
            f"to {FORMAT_VERSION}; upgrade Intone"
        )
    return state


def read_weights(folder: Path) -> dict[str, Tensor]:
    return load_file(folder / _WEIGHTS)


def optimisers_in(folder: Path) -> Path:
    return folder / _OPTIMISERS
