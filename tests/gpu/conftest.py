import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from support.simulated_cuda import process as simulation


@pytest.fixture(scope="session")
def run_simulated(tmp_path_factory):
    """Calls a function in the simulated device's process. Fails if the hub gets a request."""
    spawn, cache = multiprocessing.get_context("spawn"), tmp_path_factory.mktemp("hub")
    with ProcessPoolExecutor(1, spawn, simulation.start, [cache]) as process:
        yield lambda *call: process.submit(simulation.run, *call).result()


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """For the shards and the tiny pretrained models, which are written when first needed."""
    return tmp_path_factory.mktemp("simulated")
