"""The memory of each of a command's processes, and of Ray's object store, over a long run."""

import contextlib
import os
import re
import threading
import time
from collections import defaultdict
from pathlib import Path
from typing import Self

import numpy as np
import psutil

OBJECT_STORE, TOTAL = "Ray's object store", "all processes"
# This is shown but not judged. It rises by a block whenever a new block fits no hole in the store,
# and never falls.
STORE_PAGES = "pages that the store has ever used"
# A series is flat if its last third stays this close to its middle third. The first is warm-up.
_SLACK_MB, _SLACK_SHARE = 8, 0.02
_SMALLEST_PLOTTED_MB = 60
# With fewer, a third could be empty, and no series would be judged.
_FEWEST_SAMPLES = 9


def _own_bytes(process: psutil.Process) -> int:
    """Resident, less mapped files and shared memory, which others hold too."""
    memory = process.memory_info()
    return memory.rss - memory.shared


def _object_bytes(raylet: psutil.Process) -> int | None:
    """The objects that are still referred to. None while the raylet rewrites its report."""
    [logs] = (word for word in raylet.cmdline() if word.startswith("--log_dir="))
    report = Path(logs.partition("=")[2], "debug_state.txt").read_text()
    found = re.search(r"pinned objects size: (\d+)\n", report)
    return int(found[1]) if found else None


def _store_page_bytes(raylet: psutil.Process) -> int:
    """The store is one unlinked file, whose pages stay allocated once they have been used."""
    links = (link for link in Path(f"/proc/{raylet.pid}/fd").iterdir())
    files = {}
    for link in links:
        with contextlib.suppress(FileNotFoundError):
            if link.readlink().name.startswith("plasma"):
                files[link.stat().st_ino] = link.stat().st_blocks * 512
    return sum(files.values())


def _name(process: psutil.Process) -> str:
    words = [word for word in process.cmdline() if word and not word.startswith("-")]
    program, *rest = words or [process.name()]
    name = os.path.basename(rest[0] if "python" in program and rest else program)  # noqa: PTH119
    return f"{name.removeprefix('ray::')[:44]} {process.pid}"


class MemoryTrace:
    """Samples in a thread, for as long as the block lasts."""

    def __init__(self, root: psutil.Process, seconds: float = 5) -> None:
        self.root, self.seconds = root, seconds
        # Minutes and megabytes, by a process's id or a series's name.
        self.series: dict[int | str, list[tuple[float, float]]] = defaultdict(list)
        self.names: dict[int | str, str] = {}
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._sample_all, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._done.set()
        self._thread.join()

    def _sample_all(self) -> None:
        began = time.monotonic()
        with contextlib.suppress(psutil.NoSuchProcess):
            while not self._done.wait(self.seconds):
                for key, size in self._sample().items():
                    self.series[key].append(((time.monotonic() - began) / 60, size / 1e6))

    def _sample(self) -> dict[int | str, int]:
        sizes: dict[int | str, int] = {}
        store: dict[int | str, int] = {}
        for process in (self.root, *self.root.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess, FileNotFoundError, ProcessLookupError):
                sizes[process.pid], self.names[process.pid] = _own_bytes(process), _name(process)
                if process.name() == "raylet":
                    store[STORE_PAGES] = _store_page_bytes(process)
                    if (size := _object_bytes(process)) is not None:
                        store[OBJECT_STORE] = size
        return sizes | store | {TOTAL: sum(sizes.values())}

    def report(self, plot: Path | None = None) -> bool:
        """Prints the median of each third of the run. True if every series is flat."""
        if len(self.series[OBJECT_STORE]) < _FEWEST_SAMPLES:
            raise SystemExit("Ray's object store was not seen, or the run was too short")
        end, is_flat = self.series[TOTAL][-1][0], True
        print(f"{f'MB, over {end:.1f} minutes':52}{'first':>8}{'middle':>8}{'last':>8}")
        for key, points in self.series.items():
            minutes, sizes = np.array(points).T
            third = np.minimum(minutes * 3 // end, 2)
            # One that came or went counts only in the total.
            if len(set(third)) == 3:
                first, middle, last = (np.median(sizes[third == part]) for part in range(3))
                grows = key != STORE_PAGES and last - middle > max(_SLACK_MB, _SLACK_SHARE * middle)
                is_flat &= not grows
                figures = f"{first:8.0f}{middle:8.0f}{last:8.0f}"
                print(f"{self.names.get(key, key):52}{figures}{'  GROWS' * bool(grows)}")
        if plot:
            self._plot(plot)
        return is_flat

    def _plot(self, path: Path) -> None:
        from matplotlib.figure import Figure

        figure = Figure((11, 6), layout="constrained")
        axes = figure.subplots()
        for key, points in self.series.items():
            minutes, sizes = np.array(points).T
            is_large = key != TOTAL and len(sizes) > 3 and sizes.max() > _SMALLEST_PLOTTED_MB
            if is_large or key == OBJECT_STORE:
                style = "--" if key == OBJECT_STORE else "-"
                axes.plot(minutes, sizes, style, label=self.names.get(key, key))
        axes.set(xlabel="minutes", ylabel="MB", ylim=(0, None))
        figure.legend(loc="outside right", fontsize=8)
        figure.savefig(path)
