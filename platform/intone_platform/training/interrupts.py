"""Ctrl-C and SIGTERM, held back while there are steps to save."""

import signal
import threading
import time
from types import FrameType
from typing import Self

# `timeout`, `make` and shells pass a signal on, so one request can arrive twice.
_ECHO_SECONDS = 1.0


class Interrupts:
    """Takes over the signals that would raise KeyboardInterrupt. A second one still does."""

    def __init__(self) -> None:
        self.is_deferring = False
        self._first: float | None = None
        self._taken: list[signal.Signals] = []

    @property
    def asked(self) -> bool:
        return self._first is not None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) is signal.default_int_handler:
                    signal.signal(number, self._receive)
                    self._taken.append(number)
        return self

    def __exit__(self, *error: object) -> None:
        for number in self._taken:
            signal.signal(number, signal.default_int_handler)

    def _receive(self, number: int, frame: FrameType | None) -> None:
        self._first = self._first or time.monotonic()
        if not self.is_deferring or time.monotonic() - self._first > _ECHO_SECONDS:
            raise KeyboardInterrupt
