"""Audio hours for each core-second, from shards and from Lhotse's loader, and the memory it takes.

    python benchmarks/loading.py SHARDS

Both read the same FLAC files from a warm disk, shuffle them, bucket them by length, decode them and
pad them to float32 batches. The time is that of every process, with Ray's daemons.
"""

import argparse
import itertools
import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from intone_platform.environment import configure

os.environ.pop("RAY_ADDRESS", None)
configure()

import psutil
import torch
import torch.distributed as dist
from lhotse import CutSet, Recording
from lhotse.dataset import DynamicBucketingSampler
from lhotse.dataset.collation import collate_audio
from processes import tree_memory, tree_seconds

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.read import decode_flac
from intone_platform.cluster import connect
from intone_platform.data.sampling import LengthBuckets
from intone_platform.data.shards import MANIFEST, Row, Shards
from intone_platform.data.streaming import Position, Stream
from intone_platform.training.batch_loader import BatchLoader
from intone_platform.training.resources import tune_process

BATCH_ROWS = 32
# Of the samples in each batch, without padding.
Counts = Iterator[int]


class Decoder:
    def collate(self, rows: list[Row]) -> dict[str, torch.Tensor]:
        clips = [torch.from_numpy(decode_flac(row["audio"])) for row in rows]
        lengths = torch.tensor([len(clip) for clip in clips])
        return {"audio": torch.nn.utils.rnn.pad_sequence(clips, True), "lengths": lengths}


def repeated(shards: Shards, copies: int, folder: Path) -> Shards:
    folder.mkdir()
    entries = []
    for copy, entry in itertools.product(range(copies), shards.manifest.shards):
        entries.append(entry.model_copy(update={"file": f"{copy}-{entry.file}"}))
        (folder / entries[-1].file).write_bytes((shards.folder / entry.file).read_bytes())
    manifest = shards.manifest.model_copy(update={"shards": entries})
    (folder / MANIFEST).write_text(manifest.model_dump_json())
    return Shards.open(folder)


def from_intone(shards: Shards) -> Counts:
    """As a worker is fed, with a recipe's default window and reads."""
    columns, sampler = ("id", "seconds", "audio"), LengthBuckets(BATCH_ROWS)
    stream = Stream(shards, "train", columns, sampler, 0, 32 * BATCH_ROWS, 1, 1, 2)
    for step in BatchLoader(stream, Decoder(), torch.device("cpu")).steps(Position()):
        yield int(step.batches[0].tensors["lengths"].sum())


def from_lhotse(folder: Path) -> Counts:
    """Shar is its format for streaming. A loader with no workers spends nothing on passing data."""
    cuts = CutSet.from_shar(in_dir=folder, shuffle_shards=True).repeat()
    sampler = DynamicBucketingSampler(
        cuts, max_cuts=BATCH_ROWS, num_buckets=10, buffer_size=64 * BATCH_ROWS, shuffle=True
    )
    for batch in sampler:
        yield int(collate_audio(batch)[1].sum())


def write_shar(shards: Shards, folder: Path) -> None:
    folder.mkdir()
    rows = shards.rows("train", ["id", "audio"])
    cuts = (Recording.from_bytes(row["audio"], row["id"]).to_cut() for row in rows)
    CutSet.from_cuts(cuts).to_shar(folder, {"recording": "flac"}, shard_size=128)


def hours_for_a_core_second(counts: Counts, batches: int) -> float:
    for _ in itertools.islice(counts, 100):
        pass
    before = tree_seconds(psutil.Process())
    samples = sum(itertools.islice(counts, batches))
    return samples / SAMPLE_RATE / 3600 / (tree_seconds(psutil.Process()) - before)


def peak_memory(shards: Shards, batches: int) -> float:
    peak = 0.0
    with connect(None):
        for index, _ in zip(range(batches), counts := from_intone(shards), strict=False):
            peak = max(peak, tree_memory(psutil.Process())) if index % 25 == 0 else peak
        counts.close()
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shards", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--no-memory", action="store_true")
    arguments = parser.parse_args()
    tune_process(1)
    dist.init_process_group("gloo", store=dist.HashStore(), rank=0, world_size=1)
    with tempfile.TemporaryDirectory() as local:
        folder, source = Path(local), Shards.open(arguments.shards)
        small, large = (repeated(source, copies, folder / str(copies)) for copies in (4, 40))
        write_shar(source, folder / "shar")
        ours, theirs = [], []
        for _ in range(arguments.rounds):
            with connect(None):
                ours.append(hours_for_a_core_second(counts := from_intone(small), 512))
                counts.close()
            theirs.append(hours_for_a_core_second(from_lhotse(folder / "shar"), 512))
        for name, found in (("Intone", ours), ("Lhotse", theirs)):
            print(f"{name}  {statistics.median(found):.3f} h  ({min(found):.3f}–{max(found):.3f})")
        print(f"ratio {statistics.median(ours) / statistics.median(theirs):.2f}×", flush=True)
        if arguments.no_memory:
            return
        # One epoch of the larger, and as many batches of the smaller.
        batches = large.manifest.rows("train") // BATCH_ROWS
        peaks = [peak_memory(shards, batches) for shards in (small, large)]
        for shards, peak in zip((small, large), peaks, strict=True):
            print(f"{shards.manifest.rows('train'):7} rows  {peak / 1e6:6.0f} MB")
        print(f"memory {peaks[1] / peaks[0]:.2f}×")


if __name__ == "__main__":
    main()
