"""Listeners' answers. Each is on the disk before the page is told that it has arrived."""

import threading
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from intone_jobs.endpoints.journal import Journal
from intone_jobs.listen.design import ANSWERS


class Answer(NamedTuple):
    # One for each of the trial's clips, in the page's order.
    scores: Sequence[int]
    time: str


class Answers:
    def __init__(self, folder: Path) -> None:
        self._journal, self._lock = Journal(folder / ANSWERS), threading.Lock()
        # By listener, and then by trial.
        self.given: dict[str, dict[int, Answer]] = {}
        for key, answer in self._journal.entries().items():
            listener, _, trial = key.partition("/")
            self.given.setdefault(listener, {})[int(trial)] = Answer(*answer)

    def add(self, listener: str, trial: int, scores: Sequence[int]) -> None:
        """The first answer to a trial stands, so a page may safely send it again."""
        with self._lock:
            if trial not in self.given.get(listener, {}):
                answer = Answer(scores, datetime.now(UTC).isoformat(timespec="seconds"))
                self._journal.add(f"{listener}/{trial}", answer)
                self.given.setdefault(listener, {})[trial] = answer
