"""Numba's loops are cached on disk where that is possible, and run either way."""

import numba
import numpy as np
import pytest

from intone_kernels.cpu.jit import parallel_jit, torch_threads

SOURCE = "def fill(x):\n    for i in prange(len(x)):\n        x[i] = 1\n"


@pytest.mark.parametrize("can_cache", [True, False])
def test_a_loop_runs_with_and_without_a_cache(tmp_path, can_cache):
    # Numba has no place for the cache of a missing source file, as with a read-only installation.
    path, names = tmp_path / "loop.py", {"prange": numba.prange, "__name__": "loop"}
    if can_cache:
        path.write_text(SOURCE)
    exec(compile(SOURCE, str(path), "exec"), names)
    loop, x = parallel_jit(names["fill"]), np.zeros(3)
    assert (loop.stats.cache_path is not None) == can_cache
    with torch_threads():
        loop(x)
    assert x.tolist() == [1, 1, 1]
