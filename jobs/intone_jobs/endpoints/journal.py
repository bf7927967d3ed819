"""A log of an endpoint's answers, so that a resumed job does not repeat its requests."""

import contextlib
import json
import os
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from intone_platform.errors import UsageError
from intone_platform.storage.paths import children, is_remote

FORMAT_VERSION = 1


class Journal:
    """A line for each answer. One process writes it, from any of its threads.

    S3 cannot append, so there it is a folder with an object for each line.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        self._answers: dict[str, list[Any]] = {}
        files = children(path) if is_remote(path) else [path] * path.exists()
        for line in (line for file in files for line in file.read_bytes().splitlines()):
            # A line that a crash cut short is asked for again.
            with contextlib.suppress(json.JSONDecodeError, UnicodeError, LookupError, TypeError):
                entry = json.loads(line)
                if entry["format_version"] > FORMAT_VERSION:
                    raise UsageError(f"{path} was written by a later release; upgrade Intone")
                self._answers[entry["request"]] = entry["answer"]

    def find(self, digest: str) -> list[Any] | None:
        return self._answers.get(digest)

    def entries(self) -> Mapping[str, list[Any]]:
        return self._answers

    def add(self, digest: str, answer: Sequence[Any]) -> None:
        entry = {"format_version": FORMAT_VERSION, "request": digest, "answer": answer}
        if is_remote(self.path):
            (self.path / digest).write_bytes(json.dumps(entry).encode())
            self._answers[digest] = list(answer)
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._lock, self.path.open("a") as file:
            # The newline comes first, to end any line that was cut short.
            file.write(f"\n{json.dumps(entry)}")
            file.flush()
            os.fsync(file.fileno())
            self._answers[digest] = list(answer)
