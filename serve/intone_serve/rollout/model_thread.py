"""The threads of a replica that run its model, which leave the loop free for requests.

A model has one thread, unless it has several `lanes`: then it takes that many calls at once.

Each thread that calls PyTorch gets its own team of OpenMP threads. Once a process has more of
those than cores, they sleep at every barrier, and a sentence takes six times as long. So a model
is loaded with PyTorch's thread count set to 1, which starts no team.
"""

import asyncio
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from intone_models.bundles.card import read_card
from intone_models.bundles.engines import default_engine
from intone_models.errors import InputError
from intone_serve.rollout.health import ModelHealth
from intone_serve.rollout.model_failure import ModelFailure

Result = TypeVar("Result")


class ModelThread:
    def __init__(self, threads: int, device: str, stall_seconds: float) -> None:
        self._threads, self._device, self._executor = threads, device, ThreadPoolExecutor(1)
        self._lanes = ThreadPoolExecutor(threads, initializer=_yield_to_others)
        self._health = ModelHealth(stall_seconds)
        self._failed: asyncio.Future[Any] = asyncio.get_running_loop().create_future()

    async def run(
        self, work: Callable[..., Result], model: Any, *arguments: Any
    ) -> Result | InputError | ModelFailure:
        if self._health.fault:
            return ModelFailure.ALREADY_BROKEN
        executor = self._lanes if getattr(model, "lanes", 1) > 1 else self._executor
        call = self._submit(executor, self._health.run_guarded, work, model, *arguments)
        try:
            await asyncio.wait([call, self._failed], return_when=asyncio.FIRST_COMPLETED)
            return call.result() if call.done() else ModelFailure.BROKE
        finally:
            call.cancel()

    def check_health(self) -> None:
        """Raise if the model is broken or hung, without waiting for its thread.

        Calls that are waiting for the thread then end, and the ingress retries them elsewhere.
        """
        self._health.check_progress()
        if self._health.fault:
            if not self._failed.done():
                self._failed.set_result(None)
            raise RuntimeError(self._health.fault)

    async def load_and_warm_up(self, load: Callable[..., Result], folder: Path) -> Result:
        """Requests go on meanwhile, and a version that fails here does not harm the replica."""
        uses_torch = default_engine(read_card(folder), self._device) == "torch"
        model = await asyncio.to_thread(self._load, load, folder, uses_torch)
        await self._submit(self._executor, self._warm_up, model, uses_torch)
        return model

    def _submit(
        self, executor: ThreadPoolExecutor, function: Callable[..., Result], *arguments: Any
    ) -> asyncio.Future[Result]:
        return asyncio.wrap_future(
            executor.submit(self._health.run_monitored, function, *arguments)
        )

    def _load(self, load: Callable[..., Result], folder: Path, uses_torch: bool) -> Result:
        if uses_torch:
            self._health.watch_torch()
            _use_torch_threads(1)
        return load(folder, device=self._device)

    def _warm_up(self, model: Any, uses_torch: bool) -> None:
        if uses_torch:
            _use_torch_threads(self._threads)
        model.warm_up()


def _yield_to_others() -> None:
    """Lanes can fill every core, and the ingress must still get enough to refuse requests."""
    # Only there does a thread have a priority of its own.
    if sys.platform == "linux":
        os.nice(19)


def _use_torch_threads(count: int) -> None:
    import torch

    # A thread's first call copies another thread's count, and would undo the setting.
    torch.get_num_threads()
    torch.set_num_threads(count)
