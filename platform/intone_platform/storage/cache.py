"""Folders under INTONE_HOME that are filled once, however many processes ask for them."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from intone_platform.environment import home
from intone_platform.storage.atomic import write_folder


def cached_folder(kind: str, key: str, fill: Callable[[Path], object]) -> Path:
    """The folder for `key` in `cache/KIND`. If it is missing, `fill` writes it, atomically."""
    cached = home() / "cache" / kind / hashlib.sha256(key.encode()).hexdigest()[:16]
    with FileLock(f"{cached}.lock"):
        if not cached.exists():
            with write_folder(cached) as partial:
                fill(partial)
    return cached
