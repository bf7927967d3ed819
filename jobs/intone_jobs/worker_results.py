"""What a Ray worker sends back: its result, or an error that the user can mend."""

import pickle
from collections.abc import Callable
from typing import Any

import ray

from intone_models.errors import InputError
from intone_platform.errors import JobError, UsageError


def packed(work: Callable[[str], object]) -> bytes:
    """Run `work` with this worker's device. Such an error is a value, which Ray does not retry."""
    try:
        return pickle.dumps(work("cuda" if ray.get_gpu_ids() else "cpu"))
    except (InputError, UsageError, JobError, OSError) as error:
        return pickle.dumps(error)


def unpacked(data: bytes) -> Any:
    if isinstance(result := pickle.loads(data), Exception):
        raise result
    return result
