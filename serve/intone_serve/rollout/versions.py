"""The versions of one model that a replica holds, as the registry's alias moves."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Generic, TypeVar

from intone_models.bundles.card import read_card
from intone_platform.tracking.resolved_model import Model
from intone_serve.rollout.catalogue import Served
from intone_serve.rollout.references import resolve

Loaded = TypeVar("Loaded")
# A replica that starts during an outage waits this long, and then loads the deployed version.
_FIRST_LOOK_SECONDS = 20
_IDLE_SECONDS = _RETRY_BROKEN_SECONDS = 60
_log = logging.getLogger("ray.serve")


class Versions(Generic[Loaded]):
    def __init__(self, deployed: Served, load: Callable[[Path], Awaitable[Loaded]]) -> None:
        self.deployed, self._load = deployed, load
        # What the alias named when this replica last saw it move. It is loaded and warm.
        self.followed: Served | None = None
        # Why the alias cannot be followed just now.
        self.problem: str | None = None
        self._held: dict[Path, asyncio.Task[Loaded]] = {}
        self._used: dict[Path, float] = {}
        self._broken: tuple[Path, float] | None = None

    async def start(self, poll_seconds: float) -> Loaded:
        if self.deployed.follows:
            first_look = asyncio.create_task(self._look())
            self._following = asyncio.create_task(self._follow(first_look, poll_seconds))
            await asyncio.wait([first_look], timeout=_FIRST_LOOK_SECONDS)
        return await self.loaded((self.followed or self.deployed).model)

    async def loaded(self, model: Model) -> Loaded:
        """A request names its version, which a replica that started later may have to load."""
        self._used[model.folder] = time.monotonic()
        if model.folder not in self._held:
            self._held[model.folder] = asyncio.create_task(self._warmed(model))
        return await asyncio.shield(self._held[model.folder])

    async def _warmed(self, model: Model) -> Loaded:
        try:
            # A version that this node has fetched before needs no registry.
            here = model if model.folder.is_dir() else await asyncio.to_thread(resolve, model.ref)
            return await self._load(here.folder)
        except Exception:
            del self._held[model.folder]
            raise

    async def _follow(self, first_look: asyncio.Task[None], poll_seconds: float) -> None:
        await first_look
        while True:
            await asyncio.sleep(poll_seconds)
            self._drop_idle()
            await self._look()

    async def _look(self) -> None:
        try:
            model = await asyncio.to_thread(self._aliased)
            if model and not await self._adopt(model):
                return
            problem = None
        # Whatever a database, a server or a bundle raises, the old version must go on serving.
        except Exception as error:
            problem = f"{type(error).__name__}: {error}"
        if problem and problem != self.problem:
            kept = (self.followed or self.deployed).label
            _log.warning(f"cannot follow {self.deployed.follows}, so {kept} stays: {problem}")
        self.problem = problem

    def _aliased(self) -> Model | None:
        """What the alias names, if that is news."""
        from intone_platform.tracking import registry

        name, _, alias = str(self.deployed.follows).partition("@")
        version = registry.aliased_version(name, alias)
        if version is None or (self.followed and version == self.followed.model.version):
            return None
        return registry.resolve(f"{name}/{version}")

    async def _adopt(self, model: Model) -> bool:
        """False if this version failed a moment ago, and was not tried again."""
        if self._broken and self._broken[0] == model.folder and time.monotonic() < self._broken[1]:
            return False
        self._broken = model.folder, time.monotonic() + _RETRY_BROKEN_SECONDS
        await self.loaded(model)
        self.followed = Served(model, read_card(model.folder), self.deployed.follows)
        self._broken = None
        _log.info(f"{model.ref} is loaded and warm")
        return True

    def _drop_idle(self) -> None:
        newest = (self.followed or self.deployed).model.folder
        for folder, loading in list(self._held.items()):
            idle = time.monotonic() - self._used[folder] > _IDLE_SECONDS
            if idle and loading.done() and folder != newest:
                del self._held[folder]
