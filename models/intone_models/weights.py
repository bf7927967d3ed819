"""Strict loading of weights."""

from collections.abc import Mapping
from pathlib import Path

from safetensors import SafetensorError
from safetensors.torch import load_file, save
from torch import Tensor, nn

from intone_models.bundle import WEIGHTS
from intone_models.errors import InputError

_KEYS_SHOWN = 5
Weights = dict[str, Tensor]


def read_tensors(path: Path) -> Weights:
    try:
        return load_file(path)
    except (OSError, SafetensorError) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None


def write_tensors(path: Path, tensors: Weights) -> None:
    """`save_file` would ignore the umask, and hide a shared store's models from other users."""
    path.write_bytes(save(tensors))


def check_fit(source: object, found: Mapping[str, Tensor], wanted: Mapping[str, Tensor]) -> None:
    """`found` must have exactly the keys and shapes of `wanted`, and only finite values."""
    problems = [f"{key} is missing" for key in wanted if key not in found]
    for key, tensor in found.items():
        if key not in wanted:
            problems.append(f"{key} is unexpected")
        elif tensor.shape != wanted[key].shape:
            problems.append(
                f"{key} is {list(tensor.shape)} and should be {list(wanted[key].shape)}"
            )
        elif not tensor.isfinite().all():
            problems.append(f"{key} is not finite")
    refuse_misfits(source, problems)


def refuse_misfits(source: object, problems: list[str]) -> None:
    if problems:
        more = f", and {len(problems) - _KEYS_SHOWN} more" if len(problems) > _KEYS_SHOWN else ""
        raise InputError(
            f"{source} does not fit the model: {'; '.join(problems[:_KEYS_SHOWN])}{more}"
        )


def part_of(key: str) -> str:
    return key.partition(".")[0]


def load_part(module: nn.Module, part: str, bundle: Path) -> None:
    stored = read_tensors(bundle / WEIGHTS)
    found = {key[len(part) + 1 :]: value for key, value in stored.items() if part_of(key) == part}
    check_fit(bundle, found, module.state_dict())
    module.load_state_dict(found)
