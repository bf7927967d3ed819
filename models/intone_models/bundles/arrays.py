"""Strict loading of weights as NumPy arrays, without torch."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import safetensors

from intone_models.errors import InputError

_KEYS_SHOWN = 5
_DTYPES = {"F32": "<f4", "F16": "<f2", "F64": "<f8", "BF16": "<u2", "I64": "<i8", "BOOL": "?"}


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Every tensor of a safetensors file, as float32."""
    try:
        stored = safetensors.deserialize(path.read_bytes())
        return {key: _as_float32(**tensor) for key, tensor in stored}
    except (OSError, safetensors.SafetensorError) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None
    except KeyError as error:
        raise InputError(f"{path} holds numbers of the unsupported type {error}") from None


def _as_float32(data: bytes, dtype: str, shape: list[int]) -> np.ndarray:
    array = np.frombuffer(data, _DTYPES[dtype]).reshape(shape)
    if dtype == "BF16":
        # NumPy has no bfloat16, which is the upper half of a float32.
        return (array.astype("<u4") << 16).view("<f4")
    return array.astype(np.float32, copy=False)


def refuse_mismatches(source: object, problems: list[str]) -> None:
    if problems:
        more = f", and {len(problems) - _KEYS_SHOWN} more" if len(problems) > _KEYS_SHOWN else ""
        raise InputError(
            f"{source} does not fit the model: {'; '.join(problems[:_KEYS_SHOWN])}{more}"
        )


class Parameters:
    """The weights in a file. `parameters / "decoder"` are those whose names begin with that."""

    def __init__(self, path: Path) -> None:
        self._path, self._arrays, self._prefix = path, read_arrays(path), ""
        self._taken: set[str] = set()
        problems = (key for key, array in self._arrays.items() if not np.isfinite(array).all())
        refuse_mismatches(path, [f"{key} is not finite" for key in sorted(problems)])

    def __truediv__(self, name: str | int) -> "Parameters":
        scope = object.__new__(Parameters)
        vars(scope).update(vars(self), _prefix=f"{self._prefix}{name}.")
        return scope

    def shape(self, name: str) -> tuple[int, ...]:
        if (key := self._prefix + name) not in self._arrays:
            refuse_mismatches(self._path, [f"{key} is missing"])
        return self._arrays[key].shape

    def take(self, name: str, *shape: int) -> np.ndarray:
        key = self._prefix + name
        if (stored := self.shape(name)) != shape:
            refuse_mismatches(self._path, [f"{key} is {list(stored)} and should be {list(shape)}"])
        self._taken.add(key)
        return self._arrays[key]

    def of_parts(self, parts: Collection[str]) -> dict[str, np.ndarray]:
        return {key: array for key, array in self._arrays.items() if part_of(key) in parts}

    def check_all_taken(self, but_for: Collection[str] = ()) -> None:
        """Refuse any weight that was not taken, outside the top-level parts in `but_for`."""
        left = (key for key in self._arrays.keys() - self._taken if part_of(key) not in but_for)
        refuse_mismatches(self._path, [f"{key} is unexpected" for key in sorted(left)])


def part_of(key: str) -> str:
    return key.partition(".")[0]
