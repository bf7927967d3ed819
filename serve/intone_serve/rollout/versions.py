"""The versions of one model that a replica holds, as the registry's alias moves."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Generic, TypeVar

from intone_models.bundles.card import read_card
from intone_platform.tracking.resolved_model import Model
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.references import resolve

Loaded = TypeVar("Loaded")
# A replica that starts during an outage waits this long, and then loads the deployed version.
_FIRST_POLL_SECONDS = 20
_IDLE_SECONDS = _RETRY_BROKEN_SECONDS = 60
_log = logging.getLogger("ray.serve")


class LoadedVersions(Generic[Loaded]):
    def __init__(self, deployed: ServedModel, load: Callable[[Path], Awaitable[Loaded]]) -> None:
        self.deployed, self._load = deployed, load
        # What the alias named when this replica last saw it move. It is loaded and warm.
        self.followed: ServedModel | None = None
        # Why the alias cannot be followed just now.
        self.problem: str | None = None
        self._load_tasks: dict[Path, asyncio.Task[Loaded]] = {}
        self._last_used: dict[Path, float] = {}
        # The folder of a version that did not load, and the time after which to retry it.
        self._failed_version: tuple[Path, float] | None = None

    async def start(self, poll_seconds: float) -> None:
        if self.deployed.follows:
            first_poll = asyncio.create_task(self._poll_registry())
            self._polling_task = asyncio.create_task(self._follow(first_poll, poll_seconds))
            await asyncio.wait([first_poll], timeout=_FIRST_POLL_SECONDS)
        if not self.deployed.is_lazy:
            await self.loaded((self.followed or self.deployed).model)

    async def loaded(self, model: Model) -> Loaded:
        """A request names its version, which a replica that started later may have to load."""
        self._last_used[model.folder] = time.monotonic()
        if model.folder not in self._load_tasks:
            self._load_tasks[model.folder] = asyncio.create_task(self._fetch_and_load(model))
        return await asyncio.shield(self._load_tasks[model.folder])

    async def _fetch_and_load(self, model: Model) -> Loaded:
        try:
            # A version that this node has fetched before needs no registry.
            local = model if model.folder.is_dir() else await asyncio.to_thread(resolve, model.ref)
            return await self._load(local.folder)
        except Exception:
            del self._load_tasks[model.folder]
            raise

    async def _follow(self, first_poll: asyncio.Task[None], poll_seconds: float) -> None:
        await first_poll
        while True:
            await asyncio.sleep(poll_seconds)
            self._unload_idle()
            await self._poll_registry()

    async def _poll_registry(self) -> None:
        try:
            model = await asyncio.to_thread(self._new_alias_target)
            if model and not await self._switch_to(model):
                return
            problem = None
        # Whatever a database, a server or a bundle raises, the old version must go on serving.
        except Exception as error:
            problem = f"{type(error).__name__}: {error}"
        if problem and problem != self.problem:
            kept = (self.followed or self.deployed).label
            _log.warning(f"cannot follow {self.deployed.follows}, so {kept} stays: {problem}")
        self.problem = problem

    def _new_alias_target(self) -> Model | None:
        """The version that the alias names, or None if it is unset or has not moved."""
        from intone_platform.tracking import registry

        name, _, alias = str(self.deployed.follows).partition("@")
        version = registry.aliased_version(name, alias)
        if version is None or (self.followed and version == self.followed.model.version):
            return None
        return registry.resolve(f"{name}/{version}")

    async def _switch_to(self, model: Model) -> bool:
        """False if this version failed a moment ago, and was not tried again."""
        failed = self._failed_version
        if failed and failed[0] == model.folder and time.monotonic() < failed[1]:
            return False
        self._failed_version = model.folder, time.monotonic() + _RETRY_BROKEN_SECONDS
        await self.loaded(model)
        self.followed = ServedModel(model, read_card(model.folder), self.deployed.follows)
        self._failed_version = None
        _log.info(f"{model.ref} is loaded and warm")
        return True

    def _unload_idle(self) -> None:
        newest = (self.followed or self.deployed).model.folder
        for folder, loading in list(self._load_tasks.items()):
            idle = time.monotonic() - self._last_used[folder] > _IDLE_SECONDS
            if idle and loading.done() and folder != newest:
                del self._load_tasks[folder]
