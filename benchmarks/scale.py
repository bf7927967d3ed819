"""A job on 100,000 small shards with 5,000 speakers, against the same job on 100 shards.

    python benchmarks/scale.py WORK

It fine-tunes the starter's adversarial stage, which draws reference clips, on two workers. Each
shard has two training rows and one for validation, so 100 hold only 200 speakers. A second small
corpus has fuller shards and all 5,000. Corpora are kept in WORK, where 10,000 files are written
and the others are links to them. It fails if a time is over 3× that of either small corpus. The
export makes a voice for each speaker, and so is held only to the corpus that has as many.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from intone_platform.environment import configure

os.environ.pop("RAY_ADDRESS", None)
os.environ.pop("MLFLOW_TRACKING_URI", None)
configure()

import soundfile

from intone_jobs.corpora.records import Record
from intone_jobs.prepare.output import finalise_shards
from intone_jobs.prepare.utterance import Settings, make_row
from intone_jobs.pyfunc.save import save_pyfunc
from intone_jobs.train.planning import Request, plan_training
from intone_models import load_voice
from intone_models.bundles.card import read_card
from intone_platform.cluster import connect
from intone_platform.data.shards import MANIFEST, Row, ShardEntry, Shards, write_shard
from intone_platform.tracking.runs import open_client
from intone_serve.rollout.references import resolve

SPEAKERS, FILES_WRITTEN, MOST = 5000, 10_000, 3
WORDS = ("Yes.", "Thank you.", "Goodbye.", "Not now.", "Hello.", "Of course.", "Later.")
SETTINGS = ("curriculum=[adversarial]", "engine.threads=1")


def spoken_rows(folder: Path) -> Iterator[Row]:
    voice = load_voice()
    for text in WORDS:
        speech = voice.synthesise(text)
        soundfile.write(path := folder / "word.wav", speech.samples, speech.sample_rate)
        yield make_row(Record(path, text), Settings())


def write_corpus(folder: Path, count: int, train_rows: int, spoken: list[Row]) -> None:
    def row(number: int, split: str) -> Row:
        own = {"id": f"{split}-{number}", "split": split, "speaker": f"s{number % SPEAKERS}"}
        return spoken[number % len(spoken)] | own

    entries: list[ShardEntry] = []
    for shard in range(count):
        path = folder / f"shard-{shard:06d}.parquet"
        if shard < FILES_WRITTEN:
            rows = [row(shard * train_rows + n, "train") for n in range(train_rows)]
            entries.append(write_shard(path, [*rows, row(shard, "validation")]))
        else:
            path.unlink(missing_ok=True)
            path.hardlink_to(folder / (entry := entries[shard % FILES_WRITTEN]).file)
            entries.append(entry.model_copy(update={"file": path.name}))
    with connect(None):
        began = time.perf_counter()
        finalise_shards(folder, entries, [], "", {})
        print(f"{folder.name}: indexed in {time.perf_counter() - began:.0f} s", flush=True)


def measure(folder: Path) -> dict[str, float]:
    """Each job has a new cluster, whose start is not counted."""
    began = time.perf_counter()
    Shards.open(folder)
    manifest, steps, exports = time.perf_counter() - began, [], []
    with connect(None):
        began = time.perf_counter()
        training = plan_training(
            Request("oscilla-small", folder, "scale", 2, SETTINGS, 4, ["starter"])
        )
        export = training.task.export

        def timed_export(bundle: Path, shards: Shards) -> None:
            exports.append(time.perf_counter())
            export(bundle, shards)
            exports.append(time.perf_counter())

        training.task.export = timed_export
        trained = training.run(save_pyfunc, lambda _: steps.append(time.perf_counter()))
        ended = time.perf_counter()
    logged = open_client().get_run(trained.run_id).data.metrics
    return {
        "voices": len(read_card(resolve(f"scale/{trained.version}").folder).voices),
        "manifest": manifest,
        "first step": steps[0] - began - manifest,
        "validation": logged["throughput/validation_seconds"],
        "export": ended - exports[0],
        "its styles": exports[1] - exports[0],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--shards", type=int, default=100_000)
    given = parser.parse_args()
    corpora = {"100-small": (100, 2), "100-full": (100, 128), str(given.shards): (given.shards, 2)}
    with tempfile.TemporaryDirectory() as home:
        os.environ["INTONE_HOME"] = home
        spoken = list(spoken_rows(Path(home)))
        for name, (count, train_rows) in corpora.items():
            if not (given.work / name / MANIFEST).is_file():
                write_corpus(given.work / name, count, train_rows, spoken)
        # The first job also pays for imports and a new database.
        measure(given.work / "100-small")
        found = {name: measure(given.work / name) for name in corpora}
    *small, large = found.values()
    print(f"{'seconds':12}", *(f"{name:>10}" for name in found), "   ratios")
    for key in large:
        ratios = (f"{large[key] / own[key]:7.2f}×" for own in small)
        print(f"{key:12}", *(f"{own[key]:10.1f}" for own in found.values()), *ratios)
    judged = {"first step": small, "validation": small, "export": small[1:]}
    if slow := [
        key for key, peers in judged.items() if large[key] > MOST * min(p[key] for p in peers)
    ]:
        raise SystemExit(f"over {MOST}×: {', '.join(slow)}")


if __name__ == "__main__":
    main()
