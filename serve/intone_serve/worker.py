"""The one thread of a replica that does its synthesis, which leaves the loop free for requests.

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

from intone_models.voice import Voice, load_voice

Result = TypeVar("Result")


class Worker:
    def __init__(self, threads: int, device: str) -> None:
        self._threads, self._device, self._executor = threads, device, ThreadPoolExecutor(1)

    async def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return await asyncio.wrap_future(self._executor.submit(function, *arguments))

    async def warm_voice(self, folder: Path) -> Voice:
        """Synthesis goes on meanwhile."""
        voice = await asyncio.to_thread(self._load, folder)
        await self.run(self._warm, voice)
        return voice

    def _load(self, folder: Path) -> Voice:
        _use_threads(1)
        return load_voice(folder, device=self._device)

    def _warm(self, voice: Voice) -> None:
        _use_threads(self._threads)
        voice.warm_up()


def _use_threads(count: int) -> None:
    # A thread's first call copies another thread's count, and would undo the setting.
    torch.get_num_threads()
    torch.set_num_threads(count)
