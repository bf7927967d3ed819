"""Return a Ray worker's result to the driver, or an error that the user can fix."""

import pickle
from collections.abc import Callable
from typing import Any

import ray

from intone_models.errors import InputError
from intone_platform.errors import JobError, UsageError


def run_and_pickle(work: Callable[[str], object]) -> bytes:
    """Call `work` with this worker's device.

    An expected error is returned as a value, so that Ray neither retries nor wraps it.
    """
    try:
        return pickle.dumps(work("cuda" if ray.get_gpu_ids() else "cpu"))
    except (InputError, UsageError, JobError, OSError) as error:
        return pickle.dumps(error)


def unpickle_result(data: bytes) -> Any:
    """On the driver: return the result, or raise the error."""
    if isinstance(result := pickle.loads(data), Exception):
        raise result
    return result
