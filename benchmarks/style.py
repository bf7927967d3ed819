"""A CLSP recipe on RAVDESS's actors 1 to 16, judged on actors 17 to 20, with each stage or both.

    python benchmarks/style.py RAVDESS WORK_FOLDER [both] [one] [two] [--recipe NAME]

`prepare`'s own split leaves too few unseen clips, so this one replaces it.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

from intone_jobs.prepare.output import finalise_shards
from intone_platform.data.shards import Row, Shards, read_shard, write_shard
from intone_platform.storage.atomic import write_folder

# All take the same number of steps.
STAGES = {
    "both": [],
    "one": ["--set", "stages.1.optimisers.main.losses={info_nce: 1}"],
    "two": ["--set", "stages.0.optimisers.main.losses={multi_positive: 1}"],
}


def intone(*arguments: object) -> dict[str, float]:
    command = [Path(sys.executable).with_name("intone"), *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def split_of(row: Row) -> str:
    actor = int(row["speaker"][-2:])
    # Nothing is chosen by validation, so one clip of each actor is enough.
    is_watched = row["id"].startswith("03-01-02-01-01-01")
    return "test" if actor > 16 else "validation" if is_watched else "train"


def write_data(corpus: Path, work: Path) -> None:
    intone("prepare", corpus, "--out", work / "prepared")
    source = Shards.open(work / "prepared")
    with write_folder(work / "split") as folder:
        entries = []
        for shard in source.manifest.shards:
            rows = read_shard(source.folder / shard.file, None).to_pylist()
            moved = [row | {"split": split_of(row)} for row in rows]
            entries.append(write_shard(folder / shard.file, moved))
        finalise_shards(folder, entries, [], source.manifest.source, source.manifest.settings)
    intone("caption", work / "split", "--out", work / "captioned")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("stages", nargs="*", default=list(STAGES))
    parser.add_argument("--threads", default="null")
    parser.add_argument("--recipe", default="clsp-small")
    options = parser.parse_args()
    if not (data := options.work / "captioned").exists():
        write_data(options.corpus, options.work)
    for name in options.stages:
        started, model = time.monotonic(), f"{options.recipe}-{name}"
        settings = ["--set", f"engine.threads={options.threads}", *STAGES[name]]
        intone("train", options.recipe, "--data", data, "--name", model, *settings)
        minutes = (time.monotonic() - started) / 60
        found = intone("evaluate", model, "--data", data)
        among_200 = intone("evaluate", model, "--data", data, "--limit", 200)
        found |= {k: v for k, v in among_200.items() if k.startswith(("fine", "global"))}
        print(name, f"{minutes:.1f} min", json.dumps({k: round(v, 3) for k, v in found.items()}))


if __name__ == "__main__":
    main()
