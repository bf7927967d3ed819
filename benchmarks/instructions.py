"""Whether `instructions` move the measured rate and pitch, and the time that a new one adds.

    python benchmarks/instructions.py [--url URL] [--model NAME] [--voice NAME] [--show]

A language model wrote the test set, `instructions.tsv`, and none of it was used for training or
tuning. Each instruction gets one sentence, which is also spoken plainly. Praat gives the pitch.
"""

import argparse
import csv
import itertools
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import parselmouth
import requests

RATE = 24_000
SENTENCES = {
    "en": (
        "Your parcel will leave our northern warehouse on Monday.",
        "The river had risen by two metres overnight.",
        "Please bring a warm coat, and something to read.",
        "The museum opens at nine and closes at six.",
    ),
    "fr": (
        "Votre colis quittera notre entrepôt lundi matin.",
        "La rivière avait monté de deux mètres pendant la nuit.",
    ),
}
# The least changes that count: 5% in rate, and half a semitone.
THRESHOLDS = np.log2(1.05), 0.5


def direction(change: float, threshold: float) -> str:
    return "up" if change >= threshold else "down" if change <= -threshold else "same"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--model")
    parser.add_argument("--voice")
    parser.add_argument("--show", action="store_true", help="print each miss")
    options, session = parser.parse_args(), requests.Session()
    session.trust_env = False

    def speak(text: str, instructions: str | None) -> tuple[requests.Response, np.ndarray]:
        """Octaves of rate, semitones of pitch, and the request's seconds."""
        body = {"input": text, "instructions": instructions, "response_format": "pcm"}
        body |= {"model": options.model, "voice": options.voice}
        started = time.perf_counter()
        response = session.post(f"{options.url}/v1/audio/speech", json=body)
        took = time.perf_counter() - started
        response.raise_for_status()
        samples = np.frombuffer(response.content, "<i2") / 32768
        pitch = parselmouth.Sound(samples, RATE).to_pitch(pitch_floor=60)
        hertz = pitch.selected_array["frequency"]
        measures = -np.log2(len(samples)), 12 * np.log2(np.median(hertz[hertz > 0])), took
        return response, np.array(measures)

    print(f"The first instruction took {speak(SENTENCES['en'][0], 'Slowly.')[1][2]:.1f} s.")
    sentences = {language: itertools.cycle(texts) for language, texts in SENTENCES.items()}
    passes, added = defaultdict(list), defaultdict(list)
    with Path(__file__).with_suffix(".tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    for row in rows:
        plain, before = speak(text := next(sentences[row["language"]]), None)
        steered, after = speak(text, row["instruction"].replace("\\n", "\n"))
        moves = list(map(direction, after - before, THRESHOLDS))
        is_right = row["rate"] in ("any", moves[0]) and row["pitch"] in ("any", moves[1])
        if row["kind"] == "unfollowable":
            is_warned = "instructions" in steered.headers.get("x-intone-warning", "")
            is_right = steered.content == plain.content and is_warned
        if options.show and not is_right:
            print(*row.values(), steered.headers["x-intone-style"], sep=" | ")
        for group in ("all", row["language"], row["kind"]):
            passes[group].append(is_right)
            added[group].append(1000 * (after - before)[2])
    print("group          right       added ms: median, most")
    for group, results in passes.items():
        share = f"{sum(results):3} of {len(results):3} {np.mean(results):4.0%}"
        print(f"{group:13} {share} {np.median(added[group]):8.0f} {max(added[group]):5.0f}")


if __name__ == "__main__":
    main()
