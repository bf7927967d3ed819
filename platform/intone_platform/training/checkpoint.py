"""Checkpoints: a run's position, the whole model's weights, and each worker's optimiser state.

A checkpoint counts once its `state.json` is there, which is written last and has every other
file's checksum. Ray Train's own record of checkpoints is not used: it is rewritten in place, so a
full disk can cost all of them.
"""

import contextlib
import json
import secrets
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import safetensors.torch
import torch.distributed as dist
from pydantic import BaseModel
from torch import Tensor

from intone_platform.errors import JobError, UsageError
from intone_platform.notices import notices
from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import children, remove
from intone_platform.training.loss_scale import LossScale
from intone_platform.training.recipe import Recipe

FORMAT_VERSION = 3
_STATE, _WEIGHTS, _OPTIMISERS = "state.json", "weights.safetensors", "optimisers"
# In format 1, Ray Train listed the whole checkpoints in this file.
_RAY_RECORD = "checkpoint_manager_snapshot.json"


class RunState(BaseModel):
    """No random state is needed: each step seeds itself from the recipe and its number."""

    format_version: int = FORMAT_VERSION
    global_step: int = 0
    stage: int = 0
    # Within the stage:
    step: int = 0
    seconds: float = 0.0
    position: tuple[int, int] = (0, 0)
    skipped: int = 0
    # For each step of the current run of skipped steps, the utterances that may have caused it.
    suspects: list[list[str]] = []
    # By optimiser, in fp16.
    loss_scales: dict[str, LossScale] = {}
    # A step is saved before it is validated, so a resumed run may have to validate first.
    is_validation_due: bool = False
    # The CRC-32 of each file.
    files: dict[str, int] = {}

    def fraction(self, recipe: Recipe) -> float:
        """How much of the stage is done: by steps or by time, whichever is further."""
        stage = recipe.stages[self.stage]
        by_time = self.seconds / 60 / stage.minutes if stage.minutes else 0
        return min(1.0, max(self.step / stage.steps, by_time))

    def has_ended_stage(self, recipe: Recipe) -> bool:
        return self.fraction(recipe) == 1 and not self.is_validation_due

    def is_finished(self, recipe: Recipe) -> bool:
        return self.stage == len(recipe.stages) - 1 and self.has_ended_stage(recipe)


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    state: RunState

    def weights(self) -> dict[str, Tensor]:
        return safetensors.torch.load((self.folder / _WEIGHTS).read_bytes())

    def optimisers(self) -> Iterator[dict[str, Tensor]]:
        """The optimiser state that each worker saved, one worker at a time."""
        for name in self.state.files:
            if name.startswith(_OPTIMISERS):
                yield safetensors.torch.load((self.folder / name).read_bytes())

    @property
    def deepspeed_folder(self) -> Path | None:
        """Format 1 has DeepSpeed's own files instead."""
        return self.folder / _OPTIMISERS if self.state.format_version == 1 else None


def save(
    storage: Path,
    state: RunState,
    weights: Mapping[str, Tensor],
    optimisers: Mapping[str, Tensor],
    previous: Path | None,
) -> Path:
    """Save a checkpoint, and delete all others but `previous`.

    Every worker must call this. If one fails, all raise the same OSError.
    """
    rank = dist.get_rank()
    # A worker of an earlier attempt may still be writing this step.
    name = _all_gather(f"step-{state.global_step:09d}-{secrets.token_hex(3)}")[0]
    contents = {f"{_OPTIMISERS}-{rank}.safetensors": optimisers, _WEIGHTS: {} if rank else weights}
    folder, written, problem = storage / name, {}, None
    try:
        for file, tensors in contents.items():
            if tensors:
                write_file(folder / file, data := safetensors.torch.save(dict(tensors)))
                written[file] = zlib.crc32(data)
    except OSError as error:
        problem = str(error)
    outcomes = _all_gather((written, problem))
    problem = next((problem for _, problem in outcomes if problem), None)
    if rank == 0:
        files = {file: crc for written, _ in outcomes for file, crc in written.items()}
        problem = _commit(folder, state.model_copy(update={"files": files}), previous, problem)
    if problem := _all_gather(problem)[0]:
        raise OSError(problem)
    return folder


def mark_validated(folder: Path) -> None:
    """Record that the checkpoint's validation is done. Every worker must call this, as `save`."""
    problem = None
    try:
        if dist.get_rank() == 0:
            _write_state(
                folder, _read_state(folder).model_copy(update={"is_validation_due": False})
            )
    except OSError as error:
        problem = str(error)
    if problem := _all_gather(problem)[0]:
        raise OSError(problem)


def _write_state(folder: Path, state: RunState) -> None:
    write_file(folder / _STATE, state.model_dump_json(indent=2).encode())


def _commit(
    folder: Path, state: RunState, previous: Path | None, problem: str | None
) -> str | None:
    try:
        if problem is None:
            _write_state(folder, state)
    except OSError as error:
        problem = str(error)
    # What cannot be removed here is removed after the next checkpoint.
    with contextlib.suppress(OSError):
        stale = [other for other in _folders(folder.parent) if other not in (folder, previous)]
        for other in [folder] if problem else stale:
            (other / _STATE).unlink(missing_ok=True)
            remove(other)
    return problem


def _all_gather(value: object) -> list:
    values = [value] * dist.get_world_size()
    if values[1:]:
        dist.all_gather_object(values, value)
    return values


def latest(storage: Path) -> Checkpoint | None:
    """The newest intact checkpoint, or None if the run has saved none."""
    candidates, damaged = [], []
    for folder in _folders(storage):
        try:
            if (folder / _STATE).is_file() and _was_recorded(folder):
                candidates.append(Checkpoint(folder, _read_state(folder)))
        except UsageError:
            raise
        except (ValueError, LookupError, TypeError):
            damaged.append(folder / _STATE)
    for checkpoint in sorted(candidates, key=lambda candidate: -candidate.state.global_step):
        files = ((checkpoint.folder / name, crc) for name, crc in checkpoint.state.files.items())
        if bad := next((path for path, crc in files if _checksum(path) != crc), None):
            damaged.append(bad)
            continue
        for path in damaged:
            notices.warning(f"{path} is damaged, so that checkpoint is skipped")
        return checkpoint
    if damaged:
        raise JobError(f"every checkpoint is damaged: {', '.join(map(str, damaged))}")
    return None


def _folders(storage: Path) -> list[Path]:
    ours = (path for path in children(storage) if path.name.startswith(("step-", "checkpoint_")))
    return [path for path in ours if path.is_dir()]


def _was_recorded(folder: Path) -> bool:
    is_format_1 = folder.name.startswith("checkpoint_")
    record = folder.parent / _RAY_RECORD
    return not is_format_1 or (record.is_file() and folder.name.encode() in record.read_bytes())


def _read_state(folder: Path) -> RunState:
    stored = json.loads((folder / _STATE).read_bytes())
    if stored["format_version"] > FORMAT_VERSION:
        raise UsageError(
            f"{folder} has checkpoint format {stored['format_version']}, and this release reads "
            f"up to {FORMAT_VERSION}; upgrade Intone"
        )
    return RunState.model_validate(stored)


def _checksum(path: Path) -> int | None:
    checksum = 0
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        while chunk := file.read(32 << 20):
            checksum = zlib.crc32(chunk, checksum)
        return checksum
    return None
