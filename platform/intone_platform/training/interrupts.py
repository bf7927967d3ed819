"""Ctrl-C and SIGTERM, deferred until a checkpoint is saved."""

import signal
import threading
import time
from types import FrameType
from typing import Self

# `timeout`, `make` and shells pass a signal on, so one request can arrive twice.
_DUPLICATE_SECONDS = 1.0


class Interrupts:
    """Handles the signals that would raise KeyboardInterrupt.

    While `is_deferring`, the first is only recorded. A second one still raises.
    """

    def __init__(self) -> None:
        self.is_deferring = False
        self._first_at: float | None = None
        self._handled: list[signal.Signals] = []

    @property
    def is_received(self) -> bool:
        return self._first_at is not None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) is signal.default_int_handler:
                    signal.signal(number, self._receive)
                    self._handled.append(number)
        return self

    def __exit__(self, *error: object) -> None:
        for number in self._handled:
            signal.signal(number, signal.default_int_handler)

    def _receive(self, number: int, frame: FrameType | None) -> None:
        self._first_at = self._first_at or time.monotonic()
        if not self.is_deferring or time.monotonic() - self._first_at > _DUPLICATE_SECONDS:
            raise KeyboardInterrupt
