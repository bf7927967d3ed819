"""The two Ray Data passes: one measures and stages the rows, and one adds their labels."""

import functools
import hashlib
import itertools
import pickle
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import ray.data
import torch

from intone_jobs.annotate.labelling import Labels
from intone_jobs.annotate.measuring import Measured, Measurer
from intone_jobs.annotate.settings import Settings
from intone_jobs.annotate.sources import Lot, recordings_of
from intone_jobs.annotate.timing import Timer
from intone_jobs.corpora.records import Skipped
from intone_jobs.outcomes import packed, unpacked
from intone_jobs.prepare.job import ROWS_PER_SHARD
from intone_jobs.prepare.output import SSML
from intone_jobs.prepare.utterance import markup_columns
from intone_models.alignment.aligner import Aligner
from intone_models.errors import InputError
from intone_models.markup.passage import to_document
from intone_models.metrics.scorer import Ratio
from intone_models.ssml.dialects import render
from intone_models.text.languages import find_language
from intone_platform.environment import registry_environment
from intone_platform.shards import Row, ShardEntry, read_shard, write_shard

_LONGEST_NAME = 200


@dataclass
class Staged:
    # Each file's rows.
    files: dict[str, list[Measured]] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    recordings: int = 0
    methods: Counter[str] = field(default_factory=Counter)
    scores: list[dict[str, Ratio]] = field(default_factory=list)


def measure_all(
    lots: Sequence[Lot], settings: Settings, folder: Path, advance: Callable[[int], None]
) -> Staged:
    resources, whole = ray.cluster_resources(), Staged()
    is_heavy = (
        settings.whisper or settings.demucs or settings.baseline.engine not in ("espeak", "azure")
    )
    gpus = int(resources.get("GPU", 0)) if is_heavy else 0
    options: dict[str, Any] = {
        "num_cpus": 0.5,
        "num_gpus": int(gpus > 0),
        "runtime_env": {"env_vars": registry_environment()},
    }
    aligner = unpacked(ray.get(ray.remote(_adapt).options(**options).remote(lots, settings)))
    items = [{"number": number, "lot": pickle.dumps(lot)} for number, lot in enumerate(lots)]
    workers = max(1, min(gpus or int(resources.get("CPU", 1)), len(lots)))
    dataset = ray.data.from_items(items, override_num_blocks=len(items)).map_batches(
        _Worker,
        fn_constructor_args=(settings, aligner, folder),
        batch_size=1,
        compute=ray.data.ActorPoolStrategy(
            min_size=1, initial_size=workers, max_size=workers, max_tasks_in_flight_per_actor=1
        ),
        **options,
    )
    for batch in dataset.iter_batches(batch_size=None):
        for staged in map(unpacked, batch["staged"]):
            whole.files |= staged.files
            whole.skipped += staged.skipped
            whole.methods += staged.methods
            whole.scores += staged.scores
            advance(staged.recordings)
    return whole


def _adapt(lots: Sequence[Lot], settings: Settings) -> bytes:
    torch.set_num_threads(1)
    order = np.random.default_rng(0).permutation(len(lots))
    recordings = (recording for index in order for recording in recordings_of(lots[index]))
    return packed(lambda device: Timer(settings, device).adapted_aligner(recordings))


class _Worker:
    def __init__(self, settings: Settings, aligner: Aligner | None, folder: Path) -> None:
        torch.set_num_threads(1)
        self.folder = folder
        self.load = functools.cache(
            lambda device: (Timer(settings, device, aligner), Measurer(settings, device))
        )

    def __call__(self, item: dict[str, np.ndarray]) -> dict[str, list[bytes]]:
        lot, number = pickle.loads(item["lot"][0]), int(item["number"][0])
        return {"staged": [packed(functools.partial(self._stage, lot, number))]}

    def _stage(self, lot: Lot, number: int, device: str) -> Staged:
        staged = Staged()
        rows = self._rows(lot, staged, *self.load(device))
        while batch := list(itertools.islice(rows, ROWS_PER_SHARD)):
            name = f"shard-{number:05d}-{len(staged.files):03d}.parquet"
            write_shard(self.folder / name, [{"split": "train"} | row for row, _ in batch])
            staged.files[name] = [measured for _, measured in batch]
        return staged

    def _rows(
        self, lot: Lot, staged: Staged, timer: Timer, measurer: Measurer
    ) -> Iterator[tuple[Row, Measured]]:
        for recording in recordings_of(lot):
            staged.recordings += 1
            try:
                timed = timer(recording)
            except InputError as error:
                staged.skipped.append(Skipped(recording.id, str(error)))
                continue
            staged.methods[timed.method] += 1
            staged.scores += [timed.scores] if timed.scores else []
            for result in measurer(recording, timed):
                if isinstance(result, Skipped):
                    staged.skipped.append(result)
                else:
                    yield result


def write_labels(
    staged: Staged,
    labels: Mapping[str, Labels],
    splits: Mapping[str, str],
    dialect: str,
    folder: Path,
) -> list[ShardEntry]:
    """A row that `splits` does not name keeps its own."""
    (folder / SSML).mkdir()
    items = [
        {"file": file, "own": pickle.dumps({r.id: (labels[r.id], splits.get(r.id)) for r in rows})}
        for file, rows in sorted(staged.files.items())
    ]
    dataset = ray.data.from_items(items, override_num_blocks=len(items)).map_batches(
        functools.partial(_finish_shard, folder, dialect), batch_size=1, num_cpus=0.5
    )
    entries = [pickle.loads(row["entry"]) for row in dataset.iter_rows()]
    return sorted(entries, key=lambda entry: entry.file)


def _finish_shard(
    folder: Path, dialect: str, item: dict[str, np.ndarray]
) -> dict[str, list[bytes]]:
    path, own = folder / item["file"][0], pickle.loads(item["own"][0])
    rows = read_shard(path, None).to_pylist()
    for row in rows:
        (phrases, measures), split = own[row["id"]]
        row |= markup_columns(row["text"], phrases, find_language(row["language"]))
        row |= {"measures": measures, "split": split or row["split"]}
        ssml = render(to_document(row["text"], phrases), dialect, row["language"])
        (folder / SSML / ssml_name(row["id"])).write_text(f"{ssml}\n", encoding="utf-8")
    # Ray may run a task again, and must then find the file whole.
    entry = write_shard(finished := path.with_stem(f"{path.stem}-l"), rows)
    finished.replace(path)
    return {"entry": [pickle.dumps(entry.model_copy(update={"file": path.name}))]}


def ssml_name(identity: str) -> str:
    """An id may hold slashes, start with a dot, or be longer than a file's name can be."""
    name = quote(identity, safe="@ ")
    name = "%2E" + name[1:] if name.startswith(".") else name
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 17]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return f"{name}.ssml"
