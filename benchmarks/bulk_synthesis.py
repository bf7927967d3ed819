"""The throughput of `intone synthesise` for each core, beside a loop in one process.

    python benchmarks/bulk_synthesis.py SENTENCES [--model FOLDER] [--rows 6000]

Both write a WAV file for each line, atomically. The loop has one thread, and runs before and after
the job, which has a worker on every core.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from intone_models import load_voice
from intone_models.audio.write import encode_audio
from intone_models.synthesis.voice import Voice
from intone_platform.storage.atomic import write_file

_LOOP_SHARE = 20


def loop(voice: Voice, lines: Sequence[str], folder: Path) -> float:
    """Seconds of speech for each second."""
    started, audio = time.perf_counter(), 0.0
    for number, line in enumerate(lines):
        speech = voice.synthesise(line)
        data = encode_audio(speech.samples, speech.sample_rate, "wav")
        write_file(folder / f"{number}.wav", data)
        audio += speech.seconds
    return audio / (time.perf_counter() - started)


def job(lines: Sequence[str], folder: Path, model: Path | None) -> tuple[float, float]:
    """The speed from the first file to the last, and that of the whole command."""
    (texts := folder / "texts.txt").write_text("\n".join(lines), "utf-8")
    command = [Path(sys.executable).with_name("intone"), "synthesise", texts, "--json"]
    command += ["--out", folder / "out", *(["--model", model] if model else [])]
    started = time.perf_counter()
    report = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    whole = time.perf_counter() - started
    times = [path.stat().st_mtime for path in (folder / "out").glob("*.wav")]
    return report["seconds"] / (max(times) - min(times)), report["seconds"] / whole


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sentences", type=Path)
    parser.add_argument("--model", type=Path, help="a bundle's folder; by default the starter")
    parser.add_argument("--rows", type=int, default=6000)
    arguments = parser.parse_args()
    lines = arguments.sentences.read_text("utf-8").splitlines()[: arguments.rows]
    voice, cores = load_voice(arguments.model, threads=1), len(os.sched_getaffinity(0))
    voice.say(lines[0])
    with tempfile.TemporaryDirectory() as name:
        before = loop(voice, lines[::_LOOP_SHARE], folder := Path(name))
        speaking, whole = job(lines, folder, arguments.model)
        own = (before + loop(voice, lines[1::_LOOP_SHARE], folder)) / 2
    print(f"The loop: {own:.1f}× real time on one core")
    for title, speed in (("The job, once it speaks", speaking), ("The whole command", whole)):
        print(f"{title}: {speed:.1f}× on {cores} cores, {speed / cores / own:.2f}× for each")


if __name__ == "__main__":
    main()
