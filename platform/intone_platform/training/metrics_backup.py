"""A copy of the metrics beside the checkpoints, in case the driver dies before it logs them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import children, remove
from intone_platform.training.events import Metrics

_FOLDER, _FORMAT_VERSION = "metrics", 1


def back_up_metrics(storage: Path, entries: Sequence[Metrics]) -> None:
    if entries:
        stored = {"format_version": _FORMAT_VERSION, "entries": list(map(asdict, entries))}
        name = f"{entries[-1].step:09d}-{entries[-1].milliseconds}.json"
        write_file(storage / _FOLDER / name, json.dumps(stored).encode())


def read_backup(storage: Path, from_step: int) -> Iterator[Metrics]:
    for file in children(storage / _FOLDER):
        if file.suffix == ".json" and int(file.name[:9]) >= from_step:
            yield from (Metrics(**entry) for entry in json.loads(file.read_bytes())["entries"])


def delete_backup(storage: Path) -> None:
    remove(storage / _FOLDER)
