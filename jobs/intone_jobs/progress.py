"""How a command's work reports its progress, without depending on the command line."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from intone_models.errors import InputWarning


class Reporter(Protocol):
    """The command line's `Terminal` implements this."""

    # The folder of this command's log files.
    logs: Path

    def stage(self, title: str) -> None:
        """Announce the next step."""

    def note(self, text: str) -> None:
        """Give a detail of the current step."""

    def warn(self, text: str) -> None: ...

    def bar(self, detail: str) -> AbstractContextManager[Callable[[float, str], None]]:
        """A progress bar, which yields `update(fraction, detail)`."""

    def counter(self, total: int, unit: str) -> AbstractContextManager[Callable[[int], None]]:
        """A progress bar over `total` items, which yields `advance(count)`."""


@contextlib.contextmanager
def open_cluster(reporter: Reporter, address: str | None) -> Iterator[None]:
    """Connect to the cluster at `address`, or start an embedded one."""
    # `say` and `markup` use this module, and must not import Ray.
    from intone_platform.cluster import connect

    reporter.stage(f"Connecting to Ray at {address}" if address else "Starting Ray on this machine")
    reporter.note(f"Logs go to {reporter.logs}")
    with connect(address, reporter.logs / "ray"):
        yield


@contextlib.contextmanager
def forward_warnings(warn: Callable[[str], None]) -> Iterator[None]:
    """Pass each `InputWarning` raised within the block to `warn`, and drop other warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield
    for warning in caught:
        if warning.category is InputWarning:
            warn(str(warning.message))
