"""The Ray Data job that runs CLSP's frozen encoders over some shards, once.

Its result is shards of its own under the storage root, which every later run on the same rows and
encoders reads. A row's features are float16, with one row of them for each of its captions.
"""

import contextlib
import functools
import hashlib
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import torch

from intone_jobs.actor_pool import map_on_actors
from intone_jobs.prepare.staging import StagingFolder, TaskResults, staged
from intone_models.clsp.clips import Clip
from intone_models.clsp.config import ClspConfig
from intone_models.clsp.frozen import FrozenSpeechEncoder, FrozenTextEncoder
from intone_models.layers.precision import has_bfloat16
from intone_platform.cluster.capacity import find_capacity
from intone_platform.data.shards import (
    MANIFEST,
    SCHEMA,
    Manifest,
    Row,
    ShardEntry,
    Shards,
    fingerprint,
    read_shard,
    write_shard,
)
from intone_platform.errors import UsageError
from intone_platform.notices import notices
from intone_platform.storage.atomic import write_file
from intone_platform.storage.driver_files import with_local_copies
from intone_platform.storage.lease import BusyError, hold_lease
from intone_platform.storage.paths import storage_root

SPEECH_FEATURES, CAPTION_FEATURES = "speech_features", "caption_features"
# Raise it whenever the features change, so that no older cache is read.
_VERSION = 1
_SCHEMA = pa.schema([*SCHEMA, (SPEECH_FEATURES, pa.binary()), (CAPTION_FEATURES, pa.binary())])
# A stage may choose its rows by `mos` or `energy`.
_COLUMNS = ("id", "split", "seconds", "captions", "mos", "energy", "audio", "pitch")
_POLL_SECONDS = 2


def decode(data: bytes, size: int) -> torch.Tensor:
    """[rows, size]."""
    return torch.from_numpy(np.frombuffer(data, np.float16).astype(np.float32)).view(-1, size)


def features_of_caption(row: Row, place: int) -> bytes:
    size = len(row[CAPTION_FEATURES]) // len(row["captions"])
    return row[CAPTION_FEATURES][place * size : (place + 1) * size]


def _encode(features: torch.Tensor) -> bytes:
    largest = torch.finfo(torch.float16).max
    return features.clamp(-largest, largest).half().numpy().tobytes()


def _folder(shards: Shards, config: ClspConfig) -> Path:
    pins = [pin and (pin.digest, pin.layers) for pin in (config.speech.pin, config.text.pin)]
    key = ascii((_VERSION, shards.manifest.fingerprint, pins, config.text.max_tokens))
    return storage_root() / "features" / hashlib.sha256(key.encode()).hexdigest()[:16]


def find_features(shards: Shards, config: ClspConfig) -> Shards | None:
    """None if they have not been computed, or are no longer whole."""
    with contextlib.suppress(UsageError):
        return Shards.open(_folder(shards, config))
    return None


def compute_features(shards: Shards, config: ClspConfig) -> Shards:
    """Needs a cluster, unless they are cached. An interrupted job goes on where it stopped."""
    folder, has_waited = _folder(shards, config), False
    while not (cached := find_features(shards, config)):
        try:
            with hold_lease(folder.with_suffix(".lease"), "Another job is computing the features"):
                return find_features(shards, config) or _compute(shards, config, folder)
        except BusyError as busy:
            if not has_waited:
                notices.info(f"{busy}; waiting")
            has_waited = True
            time.sleep(_POLL_SECONDS)
    return cached


def _compute(shards: Shards, config: ClspConfig, folder: Path) -> Shards:
    files, kept = [shard.file for shard in shards.manifest.shards], shards.present(_COLUMNS)
    notices.info(f"Computing the frozen encoders' features once, into {folder}")
    # The same rows may be divided into other files, which an interrupted job cannot go on from.
    division = ascii([(shard.file, shard.digest) for shard in shards.manifest.shards])
    with staged(folder, hashlib.sha256(division.encode()).hexdigest()) as staging:
        entries = TaskResults(staging, ShardEntry).read()
        tasks = [task for task in enumerate(files) if task[0] not in entries]
        start = functools.partial(
            _start, shards.folder, kept, staging, config.model_dump(mode="json")
        )
        capacity = find_capacity(shards.visibility_marker, staging.visibility_marker)
        for number, entry in map_on_actors(start, tasks, capacity) if tasks else ():
            entries[number] = entry
            if len(entries) % -(-len(files) // 10) == 0:
                notices.info(f"{len(entries)} of {len(files)} shards")
        ordered = [entries[number] for number in range(len(files))]
        manifest = Manifest(
            fingerprint=fingerprint(ordered),
            source=shards.manifest.fingerprint,
            settings={"features": _VERSION},
            columns=read_shard(staging.folder / files[0], "test").column_names,
            shards=ordered,
        )
        write_file(staging.folder / MANIFEST, manifest.model_dump_json(indent=1).encode())
    return Shards.open(folder)


def _start(
    source: Path,
    columns: Sequence[str],
    staging: StagingFolder,
    settings: dict[str, object],
    device: str,
    threads: int,
) -> Callable[[tuple[int, str]], tuple[int, ShardEntry]]:
    torch.set_num_threads(threads)
    config = ClspConfig.model_validate(with_local_copies(settings))
    trusted, speech, text = config.trust_remote_code, None, None
    if config.speech.frozen:
        speech = FrozenSpeechEncoder(config.speech, trusted, config.dimensions).to(device)
    if config.text.frozen:
        text = FrozenTextEncoder(config.text, trusted).to(device)

    def run(task: tuple[int, str]) -> tuple[int, ShardEntry]:
        number, file = task
        rows = read_shard(source / file, None, columns).to_pylist()
        for row in rows if speech else ():
            assert speech
            row[SPEECH_FEATURES] = _encode(speech.features([Clip.of_row(row)]))
            del row["audio"], row["pitch"]
        if text:
            _add_caption_features(rows, text)
        entry = write_shard(staging.folder / file, rows, _SCHEMA)
        TaskResults(staging, ShardEntry).write(number, entry)
        return number, entry

    return run


def _add_caption_features(rows: Sequence[Row], encoder: FrozenTextEncoder) -> None:
    texts = list(dict.fromkeys(caption["text"] for row in rows for caption in row["captions"]))
    # The captions are most of the work, and bfloat16's error is far below the dropout on them.
    device = encoder.device
    with torch.autocast(device.type, torch.bfloat16, enabled=has_bfloat16(device)):
        features, places = encoder.features(texts), {text: n for n, text in enumerate(texts)}
    for row in rows:
        row[CAPTION_FEATURES] = _encode(features[[places[c["text"]] for c in row["captions"]]])
