"""Assign a row to the train, validation or test split, independently of the other rows."""

import hashlib
import re
from collections.abc import Iterable

from intone_platform.data.shards import SPLITS, Split

_HELD_OUT = 0.05


def transcript_key(text: str) -> float:
    """A number in [0, 1) that ignores case, spacing and punctuation."""
    letters = re.sub(r"[\W_]+", "", text.casefold())
    return int.from_bytes(hashlib.sha256(letters.encode()).digest()[:6]) / 2**48


def split_of(key: float) -> Split:
    return "test" if key < _HELD_OUT else "validation" if key < 2 * _HELD_OUT else "train"


def fill_empty_splits(keys: Iterable[float]) -> dict[float, Split]:
    """The keys to move, and where to, so that a tiny corpus fills as many splits as it can."""
    groups: dict[Split, list[float]] = {split: [] for split in SPLITS}
    for key in sorted(set(keys)):
        groups[split_of(key)].append(key)
    moves = {}
    for split in SPLITS[: sum(map(len, groups.values()))]:
        if not groups[split]:
            # Take from the largest split, and from the test split sooner than the others.
            key = max(reversed(groups.values()), key=len).pop(0)
            groups[split].append(key)
            moves[key] = split
    return moves
