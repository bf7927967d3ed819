"""Read another project's PyTorch checkpoint as plain weights, and run none of its code."""

import collections
import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from intone_models.bundles.arrays import refuse_mismatches
from intone_models.bundles.weights import Weights, read_tensors
from intone_models.errors import InputError

MAX_CHECKPOINT_BYTES = 16 << 30
# A pickle can hold one mapping many times, or within itself, and so be far larger than its file.
_MAX_ENTRIES, _MAX_LEVELS = 200_000, 32
SUFFIXES = (".pth", ".pt", ".t7", ".safetensors")
# Training scripts store their last loss and their optimiser's tables beside the weights.
_SAFE_GLOBALS: list[Any] = [collections.defaultdict, dict, np.dtype, np.float64(0).__reduce__()[0]]
_SAFE_GLOBALS += [(_SAFE_GLOBALS[-1], "numpy.core.multiarray.scalar")]
_SAFE_GLOBALS += [np.dtypes.Float32DType, np.dtypes.Float64DType]
_BATCH_NORM_EPSILON = 1e-5


def refuse_lfs_pointer(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(23) == b"version https://git-lfs":
            raise InputError(f"{path} is a Git LFS pointer; fetch the file with `git lfs pull`")


def read_checkpoint(path: Path) -> Any:
    if path.stat().st_size > MAX_CHECKPOINT_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_CHECKPOINT_BYTES >> 30} GiB")
    refuse_lfs_pointer(path)
    if path.suffix == ".safetensors":
        return read_tensors(path)
    try:
        with torch.serialization.safe_globals(_SAFE_GLOBALS):
            return torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:
        if code := re.search(r"GLOBAL (\S+)", str(error)):
            raise InputError(f"{path} would run {code[1]} as it loads, so it is refused") from None
        raise InputError(f"{path} is damaged, or is not a PyTorch checkpoint") from None


def read_weights(path: Path) -> Weights:
    """The tensors under dotted names, without DataParallel's prefixes.

    Weight norm, spectral norm and batch norm's statistics are folded into plain weights.
    """
    stored = read_checkpoint(path)
    if isinstance(stored, Mapping):
        stored = stored.get("net", stored)
    weights = _flatten(path, stored)
    if not weights:
        raise InputError(f"{path} holds no weights")
    return _fold_norms(path, weights)


def _flatten(path: Path, stored: Any) -> Weights:
    tensors: Weights = {}
    entries = itertools.count()

    def visit(name: str, node: Any, level: int) -> None:
        if next(entries) > _MAX_ENTRIES or level > _MAX_LEVELS:
            raise InputError(
                f"{path} is over the limit of {_MAX_ENTRIES:,} entries in {_MAX_LEVELS} levels"
            )
        if isinstance(node, Tensor):
            name = re.sub(r"(?<![^.])module\.", "", name)
            for new, old in (("original0", "weight_g"), ("original1", "weight_v")):
                name = name.replace(f"parametrizations.weight.{new}", old)
            tensors[name] = node
        elif isinstance(node, Mapping):
            for key, child in node.items():
                visit(f"{name}.{key}" if name else str(key), child, level + 1)

    visit("", stored, 0)
    # With a stride of zero, a tensor of any size takes a few bytes of the file.
    if sum(t.numel() * t.element_size() for t in tensors.values()) > MAX_CHECKPOINT_BYTES:
        raise InputError(f"{path} has weights over the limit of {MAX_CHECKPOINT_BYTES >> 30} GiB")
    return {name: tensor.detach().float() for name, tensor in tensors.items()}


def _fold_norms(path: Path, weights: Weights) -> Weights:
    def pop_weights(module: str, *names: str) -> list[Tensor]:
        keys = [f"{module}.{name}" for name in names]
        refuse_mismatches(path, [f"{key} is missing" for key in keys if key not in weights])
        return [weights.pop(key) for key in keys]

    for key in list(weights):
        module, _, name = key.rpartition(".")
        try:
            if key not in weights:
                continue
            if name.startswith("weight_") and f"{module}.weight_orig" in weights:
                weight, left, right = pop_weights(module, "weight_orig", "weight_u", "weight_v")
                weights[f"{module}.weight"] = weight / (left @ weight.flatten(1) @ right)
            elif name in ("weight_g", "weight_v"):
                length, direction = pop_weights(module, "weight_g", "weight_v")
                norm = direction.flatten(1).norm(dim=1).view_as(length)
                weights[f"{module}.weight"] = direction * (length / norm)
            elif name == "running_var":
                mean, variance, scale, shift = pop_weights(
                    module, "running_mean", name, "weight", "bias"
                )
                scale = scale * (variance + _BATCH_NORM_EPSILON).rsqrt()
                weights |= {f"{module}.weight": scale, f"{module}.bias": shift - mean * scale}
                weights.pop(f"{module}.num_batches_tracked", None)
        except (RuntimeError, IndexError):
            refuse_mismatches(path, [f"{key} has a shape that does not suit the rest of {module}"])
    return weights
