"""The front end's share of synthesis on ordinary prose, and its time to start.

    python benchmarks/front_end_share.py SENTENCES.txt

Both are CPU times on one thread. The start is measured in a new process that has imported NumPy.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from intone_models import load_voice
from intone_models.text.front_end import phonemise_text

START = """
import sys, time, numpy
started = time.process_time()
from intone_models.text.front_end import phonemise_text
phonemise_text(sys.argv[1], sys.argv[2])
print(time.process_time() - started)
"""
FIRST_TEXTS = [
    ("Thank you for calling.", "en"),
    ("**Read** this: 12 kg cost $5 on May 3.", "en"),
    ("Il reste 21 minutes et 3 km.", "fr"),
    ("До 5 км.", "ru"),
]


def seconds(function: Callable[[str], object], sentences: list[str]) -> float:
    started = time.process_time()
    for sentence in sentences:
        function(sentence)
    return time.process_time() - started


def main(path: Path) -> None:
    sentences, voice = path.read_text(encoding="utf-8").splitlines()[::90], load_voice(threads=1)
    voice.say(FIRST_TEXTS[1][0])
    reading = seconds(lambda text: phonemise_text(text, "en"), sentences)
    share = reading / seconds(voice.say, sentences)
    print(f"{len(sentences)} sentences: {reading / len(sentences) * 1000:.1f} ms each, {share:.1%}")
    for text, language in FIRST_TEXTS:
        command = [sys.executable, "-c", START, text, language]
        times = [float(subprocess.check_output(command)) for _ in range(5)]
        print(f"{statistics.median(times):.3f} s to start with {text!r}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
