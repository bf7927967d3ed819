"""The one thread of a replica that runs its model, which leaves the loop free for requests.

Each thread that calls PyTorch gets its own team of OpenMP threads. Once a process has more of
those than cores, they sleep at every barrier, and a sentence takes six times as long. So a model
is loaded with no team at all.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import torch

Result = TypeVar("Result")


class Worker:
    def __init__(self, threads: int, device: str) -> None:
        self._threads, self._device, self._executor = threads, device, ThreadPoolExecutor(1)

    async def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return await asyncio.wrap_future(self._executor.submit(function, *arguments))

    async def warmed(self, load: Callable[..., Result], folder: Path) -> Result:
        """Requests go on meanwhile."""
        model = await asyncio.to_thread(self._load, load, folder)
        await self.run(self._warm, model)
        return model

    def _load(self, load: Callable[..., Result], folder: Path) -> Result:
        _use_threads(1)
        return load(folder, device=self._device)

    def _warm(self, model: Any) -> None:
        _use_threads(self._threads)
        model.warm_up()


def _use_threads(count: int) -> None:
    # A thread's first call copies another thread's count, and would undo the setting.
    torch.get_num_threads()
    torch.set_num_threads(count)
