"""Strict loading of safetensors."""

from collections.abc import Mapping
from pathlib import Path

from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor

from intone_models.errors import InputError

_KEYS_SHOWN = 5


def read_tensors(path: Path, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Tensor]:
    """Read a file that must hold exactly these keys, with these shapes."""
    try:
        tensors = load_file(path)
    except (OSError, SafetensorError) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None
    problems = [f"{key} is missing" for key in shapes if key not in tensors]
    for key, tensor in tensors.items():
        if key not in shapes:
            problems.append(f"{key} is unexpected")
        elif tensor.shape != shapes[key]:
            problems.append(f"{key} is {list(tensor.shape)} and should be {list(shapes[key])}")
    if problems:
        more = f", and {len(problems) - _KEYS_SHOWN} more" if len(problems) > _KEYS_SHOWN else ""
        raise InputError(
            f"{path} does not fit the model: {'; '.join(problems[:_KEYS_SHOWN])}{more}"
        )
    return tensors
