"""The two Ray Data passes: the first measures the rows, and the second adds their labels."""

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

from intone_jobs.actor_pool import map_on_actors
from intone_jobs.annotate.labelling import Labels
from intone_jobs.annotate.measuring import MeasuredRow, Measurer
from intone_jobs.annotate.settings import Settings
from intone_jobs.annotate.sources import Chunk, files_of, recordings_of
from intone_jobs.annotate.timing import Timer
from intone_jobs.corpora.records import Skipped
from intone_jobs.prepare.job import ROWS_PER_SHARD
from intone_jobs.prepare.output import SSML
from intone_jobs.prepare.staging import StagingFolder, TaskResults
from intone_jobs.prepare.utterance import markup_columns
from intone_jobs.worker_results import run_and_pickle, unpickle_result
from intone_models.alignment.aligner import Aligner
from intone_models.errors import InputError
from intone_models.markup.passage import to_document
from intone_models.metrics.scorer import Ratio
from intone_models.text.languages import find_language
from intone_models.text.ssml.dialects import render
from intone_platform.cluster.capacity import check_visible, find_capacity, first_visibility_marker
from intone_platform.data.shards import Row, ShardEntry, read_shard, write_shard
from intone_platform.notices import notices
from intone_platform.storage.driver_files import worker_environment

_MAX_NAME_CHARACTERS = 200


@dataclass
class Measurements:
    """Of one chunk, or of all of them. The fields are stored, so that a job can resume."""

    # The rows of each shard in the scratch folder.
    files: dict[str, list[MeasuredRow]] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    recordings: int = 0
    methods: Counter[str] = field(default_factory=Counter)
    scores: list[dict[str, Ratio]] = field(default_factory=list)


def measure_chunks(
    chunks: Sequence[Chunk],
    settings: Settings,
    staging: StagingFolder,
    advance: Callable[[int], None],
) -> Measurements:
    done, merged = TaskResults(staging, Measurements).read(), Measurements()
    if done:
        notices.info(f"Resuming, with {len(done)} of {len(chunks)} parts measured")
        advance(sum(measurements.recordings for measurements in done.values()))
    if todo := [number for number in range(len(chunks)) if number not in done]:
        for number, measurements in _measure(chunks, todo, settings, staging):
            done[number] = measurements
            advance(measurements.recordings)
    for _, measurements in sorted(done.items()):
        merged.files |= measurements.files
        merged.skipped += measurements.skipped
        merged.methods += measurements.methods
        merged.scores += measurements.scores
    return merged


def _measure(
    chunks: Sequence[Chunk], todo: Sequence[int], settings: Settings, staging: StagingFolder
) -> Iterator[tuple[int, Measurements]]:
    markers = [
        staging.visibility_marker,
        *first_visibility_marker(file for chunk in chunks for file in files_of(chunk)),
    ]
    capacity = find_capacity(*markers)
    recordings = (r for chunk in chunks if not isinstance(chunk, Path) for r in chunk)
    needs_whisper = settings.times == "whisper" or any(
        settings.method(bool(r.textgrid), bool(r.transcript)) == "whisper" for r in recordings
    )
    can_use_gpu = (
        needs_whisper or settings.demucs or settings.baseline.engine not in ("espeak", "azure")
    )
    options: dict[str, Any] = {
        "num_cpus": 0.5,
        "num_gpus": int(can_use_gpu and capacity.total("GPU") > 0),
        "label_selector": capacity.selector,
        "runtime_env": {"env_vars": worker_environment()},
    }
    aligner = unpickle_result(
        ray.get(ray.remote(_adapt_aligner).options(**options).remote(chunks, settings))
    )
    load = functools.partial(_Worker, settings, aligner, staging, markers)
    tasks = [(number, chunks[number]) for number in todo]
    return map_on_actors(load, tasks, capacity, use_gpus=bool(can_use_gpu))


def _adapt_aligner(chunks: Sequence[Chunk], settings: Settings) -> bytes:
    torch.set_num_threads(1)
    order = np.random.default_rng(0).permutation(len(chunks))
    recordings = (recording for index in order for recording in recordings_of(chunks[index]))
    return run_and_pickle(
        lambda device: Timer(settings.on_worker(), device).adapted_aligner(recordings)
    )


class _Worker:
    def __init__(
        self,
        settings: Settings,
        aligner: Aligner | None,
        staging: StagingFolder,
        markers: Sequence[Path],
        device: str,
        threads: int,
    ) -> None:
        check_visible(*markers)
        torch.set_num_threads(1)
        self.staging, local = staging, settings.on_worker()
        self.timer, self.measurer = Timer(local, device, aligner), Measurer(local, device)

    def __call__(self, task: tuple[int, Chunk]) -> tuple[int, Measurements]:
        (number, chunk), measurements = task, Measurements()
        rows = self._rows(chunk, measurements)
        while batch := list(itertools.islice(rows, ROWS_PER_SHARD)):
            name = f"shard-{number:05d}-{len(measurements.files):03d}.parquet"
            write_shard(self.staging.scratch / name, [{"split": "train"} | row for row, _ in batch])
            measurements.files[name] = [measured for _, measured in batch]
        TaskResults(self.staging, Measurements).write(number, measurements)
        return number, measurements

    def _rows(self, chunk: Chunk, measurements: Measurements) -> Iterator[tuple[Row, MeasuredRow]]:
        for recording in recordings_of(chunk):
            measurements.recordings += 1
            try:
                timed = self.timer(recording)
            except InputError as error:
                measurements.skipped.append(Skipped(recording.id, str(error)))
                continue
            measurements.methods[timed.method] += 1
            measurements.scores += [timed.scores] if timed.scores else []
            for result in self.measurer(recording, timed):
                if isinstance(result, Skipped):
                    measurements.skipped.append(result)
                else:
                    yield result


def write_labels(
    measurements: Measurements,
    labels: Mapping[str, Labels],
    splits: Mapping[str, str],
    dialect: str,
    staging: StagingFolder,
) -> list[ShardEntry]:
    """A row that is not in `splits` keeps the split that it has."""
    (staging.folder / SSML).mkdir(exist_ok=True)
    items = [
        {
            "file": file,
            "annotations": pickle.dumps({r.id: (labels[r.id], splits.get(r.id)) for r in rows}),
        }
        for file, rows in sorted(measurements.files.items())
    ]
    dataset = ray.data.from_items(items, override_num_blocks=len(items)).map_batches(
        lambda item: {"entry": [run_and_pickle(lambda _: _finish_shard(staging, dialect, item))]},
        batch_size=1,
        num_cpus=0.5,
        label_selector=find_capacity(staging.visibility_marker).selector,
    )
    entries = [unpickle_result(row["entry"]) for row in dataset.iter_rows()]
    return sorted(entries, key=lambda entry: entry.file)


def _finish_shard(staging: StagingFolder, dialect: str, item: dict[str, np.ndarray]) -> ShardEntry:
    file, annotations = item["file"][0], pickle.loads(item["annotations"][0])
    rows = read_shard(staging.scratch / file, None).to_pylist()
    for row in rows:
        (phrases, raw, measures), split = annotations[row["id"]]
        row |= markup_columns(row["text"], phrases, raw, find_language(row["language"]))
        row |= {"measures": measures, "split": split or row["split"]}
        ssml = render(to_document(row["text"], phrases), dialect, row["language"])
        (staging.folder / SSML / ssml_name(row["id"])).write_bytes(f"{ssml}\n".encode())
    return write_shard(staging.folder / file, rows)


def ssml_name(row_id: str) -> str:
    """An id may hold slashes, start with a dot, or be longer than a file's name can be."""
    name = quote(row_id, safe="@ ")
    name = "%2E" + name[1:] if name.startswith(".") else name
    if len(name) > _MAX_NAME_CHARACTERS:
        name = (
            f"{name[: _MAX_NAME_CHARACTERS - 17]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
        )
    return f"{name}.ssml"
