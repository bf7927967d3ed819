"""The answers that a job has paid for, kept so that it can go on after a stop."""

import contextlib
import json
import os
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from intone_platform.errors import UsageError

FORMAT_VERSION = 1


class Journal:
    """A line for each answer. One process writes it, from any of its threads."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        self._answers: dict[str, list[Any]] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            # A line that a crash cut short is asked for again.
            with contextlib.suppress(json.JSONDecodeError, UnicodeError, LookupError, TypeError):
                entry = json.loads(line)
                if entry["format_version"] > FORMAT_VERSION:
                    raise UsageError(f"{path} was written by a later release; upgrade Intone")
                self._answers[entry["request"]] = entry["answer"]

    def find(self, digest: str) -> list[Any] | None:
        return self._answers.get(digest)

    def add(self, digest: str, answer: Sequence[Any]) -> None:
        entry = {"format_version": FORMAT_VERSION, "request": digest, "answer": answer}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._lock, self.path.open("a") as file:
            # The newline comes first, to end any line that was cut short.
            file.write(f"\n{json.dumps(entry)}")
            file.flush()
            os.fsync(file.fileno())
            self._answers[digest] = list(answer)
