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
from intone_jobs.annotate.sources import Lot, files_of, recordings_of
from intone_jobs.annotate.timing import Timer
from intone_jobs.corpora.records import Skipped
from intone_jobs.prepare.job import ROWS_PER_SHARD
from intone_jobs.prepare.output import SSML
from intone_jobs.prepare.staging import Receipts, Stage
from intone_jobs.prepare.utterance import markup_columns
from intone_jobs.worker_results import packed, unpacked
from intone_models.alignment.aligner import Aligner
from intone_models.errors import InputError
from intone_models.markup.passage import to_document
from intone_models.metrics.scorer import Ratio
from intone_models.text.languages import find_language
from intone_models.text.ssml.dialects import render
from intone_platform.cluster.capacity import check_seen, find_room, witness_among
from intone_platform.data.shards import Row, ShardEntry, read_shard, write_shard
from intone_platform.notices import notices
from intone_platform.storage.driver_files import worker_environment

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
    lots: Sequence[Lot], settings: Settings, stage: Stage, advance: Callable[[int], None]
) -> Staged:
    done, whole = Receipts(stage, Staged).read(), Staged()
    if done:
        notices.info(f"Resuming, with {len(done)} of {len(lots)} parts measured")
        advance(sum(staged.recordings for staged in done.values()))
    if todo := [number for number in range(len(lots)) if number not in done]:
        for number, staged in _measure(lots, todo, settings, stage):
            done[number] = staged
            advance(staged.recordings)
    for _, staged in sorted(done.items()):
        whole.files |= staged.files
        whole.skipped += staged.skipped
        whole.methods += staged.methods
        whole.scores += staged.scores
    return whole


def _measure(
    lots: Sequence[Lot], todo: Sequence[int], settings: Settings, stage: Stage
) -> Iterator[tuple[int, Staged]]:
    witnesses = [stage.witness, *witness_among(file for lot in lots for file in files_of(lot))]
    room = find_room(*witnesses)
    is_heavy = (
        settings.whisper or settings.demucs or settings.baseline.engine not in ("espeak", "azure")
    )
    gpus = int(room.total("GPU")) if is_heavy else 0
    options: dict[str, Any] = {
        "num_cpus": 0.5,
        "num_gpus": int(gpus > 0),
        "label_selector": room.selector,
        "runtime_env": {"env_vars": worker_environment()},
    }
    aligner = unpacked(ray.get(ray.remote(_adapt).options(**options).remote(lots, settings)))
    items = [{"number": number, "lot": pickle.dumps(lots[number])} for number in todo]
    workers = max(1, min(gpus or int(room.total("CPU")), len(todo)))
    dataset = ray.data.from_items(items, override_num_blocks=len(items)).map_batches(
        _Worker,
        fn_constructor_args=(settings, aligner, stage, witnesses),
        batch_size=1,
        compute=ray.data.ActorPoolStrategy(
            min_size=1, initial_size=workers, max_size=workers, max_tasks_in_flight_per_actor=1
        ),
        **options,
    )
    for batch in dataset.iter_batches(batch_size=None):
        yield from map(unpacked, batch["staged"])


def _adapt(lots: Sequence[Lot], settings: Settings) -> bytes:
    torch.set_num_threads(1)
    order = np.random.default_rng(0).permutation(len(lots))
    recordings = (recording for index in order for recording in recordings_of(lots[index]))
    return packed(lambda device: Timer(settings.on_worker(), device).adapted_aligner(recordings))


class _Worker:
    def __init__(
        self, settings: Settings, aligner: Aligner | None, stage: Stage, witnesses: Sequence[Path]
    ) -> None:
        torch.set_num_threads(1)
        self.stage, self.witnesses, own = stage, witnesses, settings.on_worker()
        self.load = functools.cache(
            lambda device: (Timer(own, device, aligner), Measurer(own, device))
        )

    def __call__(self, item: dict[str, np.ndarray]) -> dict[str, list[bytes]]:
        lot, number = pickle.loads(item["lot"][0]), int(item["number"][0])
        return {"staged": [packed(functools.partial(self._stage, lot, number))]}

    def _stage(self, lot: Lot, number: int, device: str) -> tuple[int, Staged]:
        check_seen(*self.witnesses)
        staged = Staged()
        rows = self._rows(lot, staged, *self.load(device))
        while batch := list(itertools.islice(rows, ROWS_PER_SHARD)):
            name = f"shard-{number:05d}-{len(staged.files):03d}.parquet"
            write_shard(self.stage.scratch / name, [{"split": "train"} | row for row, _ in batch])
            staged.files[name] = [measured for _, measured in batch]
        Receipts(self.stage, Staged).write(number, staged)
        return number, staged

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
    stage: Stage,
) -> list[ShardEntry]:
    """A row that `splits` does not name keeps its own."""
    (stage.folder / SSML).mkdir(exist_ok=True)
    items = [
        {"file": file, "own": pickle.dumps({r.id: (labels[r.id], splits.get(r.id)) for r in rows})}
        for file, rows in sorted(staged.files.items())
    ]
    dataset = ray.data.from_items(items, override_num_blocks=len(items)).map_batches(
        lambda item: {"entry": [packed(lambda _: _finish_shard(stage, dialect, item))]},
        batch_size=1,
        num_cpus=0.5,
        label_selector=find_room(stage.witness).selector,
    )
    entries = [unpacked(row["entry"]) for row in dataset.iter_rows()]
    return sorted(entries, key=lambda entry: entry.file)


def _finish_shard(stage: Stage, dialect: str, item: dict[str, np.ndarray]) -> ShardEntry:
    file, own = item["file"][0], pickle.loads(item["own"][0])
    rows = read_shard(stage.scratch / file, None).to_pylist()
    for row in rows:
        (phrases, measures), split = own[row["id"]]
        row |= markup_columns(row["text"], phrases, find_language(row["language"]))
        row |= {"measures": measures, "split": split or row["split"]}
        ssml = render(to_document(row["text"], phrases), dialect, row["language"])
        (stage.folder / SSML / ssml_name(row["id"])).write_bytes(f"{ssml}\n".encode())
    return write_shard(stage.folder / file, rows)


def ssml_name(identity: str) -> str:
    """An id may hold slashes, start with a dot, or be longer than a file's name can be."""
    name = quote(identity, safe="@ ")
    name = "%2E" + name[1:] if name.startswith(".") else name
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 17]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return f"{name}.ssml"
