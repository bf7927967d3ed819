"""A `Reporter` for a job that a test runs in its own process."""

import contextlib


class QuietReporter:
    """With `stop_after`, it interrupts the job once that many items are done."""

    def __init__(self, stop_after=None):
        self.left = stop_after or float("inf")

    def stage(self, text):
        pass

    note = warn = stage

    @contextlib.contextmanager
    def counter(self, total, unit):
        def advance(count):
            self.left -= count
            if self.left <= 0:
                raise KeyboardInterrupt

        yield advance
