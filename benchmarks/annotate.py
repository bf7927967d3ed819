"""Annotate an hour of French in one file, from its transcript, and see how well the times hold.

The hour is prepared utterances, joined by pauses of random length over faint noise. So the place
of each utterance, and the pause after it, are known.

    python benchmarks/annotate.py FRENCH_SHARDS
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.read import decode_flac
from intone_models.text.words import split_words
from intone_platform.data.shards import SPLITS, Shards


def write_hour(shards: Shards, folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Returns the number of each utterance's last word, and the silence after it."""
    rows = [row for row in shards.rows("train", ["text", "audio"]) if len(row["text"]) > 25]
    rng, pieces, texts, pauses = np.random.default_rng(0), [], [], []
    while sum(map(len, pieces)) < 3600 * SAMPLE_RATE:
        row = rows[rng.integers(len(rows))]
        samples = decode_flac(row["audio"])
        loud = np.flatnonzero(np.abs(samples) > 0.02 * np.abs(samples).max())
        pauses.append(rng.uniform(0.6, 1.5))
        pieces += [samples[loud[0] : loud[-1]], np.zeros(round(pauses[-1] * SAMPLE_RATE), "f")]
        texts.append(row["text"])
    audio = np.concatenate(pieces)
    soundfile.write(folder / "hour.flac", audio + rng.normal(0, 2e-4, len(audio)), SAMPLE_RATE)
    (folder / "hour.txt").write_text("\n".join(texts), encoding="utf-8")
    return np.cumsum([len(split_words(text)) for text in texts])[:-1] - 1, np.array(pauses[:-1])


def main(source: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        last_words, pauses = write_hour(Shards.open(Path(source)), folder)
        command = ["intone", "annotate", folder / "hour.flac", "--out", folder / "out", "--json"]
        started = time.perf_counter()
        result = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        took = time.perf_counter() - started
        print(f"{took:.0f} s for {result['kept']} rows; skipped: {result['skipped']}")
        labelled = Shards.open(folder / "out")
        rows = [row for split in SPLITS for row in labelled.rows(split, ["id", "words", "phrases"])]
    found = [
        {phrase["end"]: phrase["pause"] for phrase in row["phrases"]}.get(word["end"], 0)
        for row in sorted(rows, key=lambda row: row["id"])
        for word in row["words"]
    ]
    errors = np.abs(np.array(found)[last_words] - pauses)
    right = np.mean(errors < 0.1)
    print(f"{right:.1%} of {len(pauses)} pauses are after the right word, and within 100 ms")
    print(f"Their median error is {1000 * np.median(errors):.0f} ms")


if __name__ == "__main__":
    main(*sys.argv[1:])
