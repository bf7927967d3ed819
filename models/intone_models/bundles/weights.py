"""Strict loading of weights."""

from collections.abc import Collection, Mapping
from pathlib import Path

from safetensors import SafetensorError
from safetensors.torch import load_file, save
from torch import Tensor, nn

from intone_models.bundles.arrays import part_of, refuse_mismatches
from intone_models.bundles.card import WEIGHTS
from intone_models.errors import InputError

# Only training reads the discriminators, which can be a third of the weights.
DISCRIMINATORS = "discriminators.safetensors"
Weights = dict[str, Tensor]


def read_tensors(path: Path) -> Weights:
    try:
        return load_file(path)
    except (OSError, SafetensorError) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None


def write_tensors(path: Path, tensors: Weights) -> None:
    """`save_file` would ignore the umask, and hide a shared store's models from other users."""
    path.write_bytes(save(tensors))


def write_weights(folder: Path, weights: Weights) -> None:
    files: dict[str, Weights] = {}
    for key, value in weights.items():
        name = DISCRIMINATORS if is_discriminator(part_of(key)) else WEIGHTS
        files.setdefault(name, {})[key] = value.contiguous()
    for name, tensors in files.items():
        write_tensors(folder / name, tensors)


def is_discriminator(part: str) -> bool:
    return part.endswith("_discriminator")


def check_fit(source: object, actual: Mapping[str, Tensor], expected: Mapping[str, Tensor]) -> None:
    """`actual` must have exactly the keys and shapes of `expected`, and only finite values."""
    problems = [f"{key} is missing" for key in expected if key not in actual]
    for key, tensor in actual.items():
        if key not in expected:
            problems.append(f"{key} is unexpected")
        elif tensor.shape != expected[key].shape:
            problems.append(
                f"{key} is {list(tensor.shape)} and should be {list(expected[key].shape)}"
            )
        elif not tensor.isfinite().all():
            problems.append(f"{key} is not finite")
    refuse_mismatches(source, problems)


def load_part(module: nn.Module, part: str, bundle: Path) -> None:
    stored = read_tensors(bundle / WEIGHTS)
    weights = {key[len(part) + 1 :]: value for key, value in stored.items() if part_of(key) == part}
    check_fit(bundle, weights, module.state_dict())
    module.load_state_dict(weights)


def select_parts(weights: Mapping[str, Tensor], parts: Collection[str]) -> Weights:
    return {key: value for key, value in weights.items() if part_of(key) in parts}


def load_parts(model: nn.Module, parts: Collection[str], weights: Weights, source: object) -> None:
    """Load these top-level submodules, each of which must be complete, and leave the others."""
    check_fit(source, select_parts(weights, parts), select_parts(model.state_dict(), parts))
    model.load_state_dict(select_parts(weights, parts), strict=False)
