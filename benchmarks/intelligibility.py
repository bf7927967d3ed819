"""Whisper's word error rate on a voice's speech, beside that on the recordings of the same text.

    python benchmarks/intelligibility.py REF SHARDS --whisper FOLDER

Needs the `eval` extra, and a Whisper model for `faster-whisper`. Beam 5; case and punctuation are
ignored.
"""

import argparse
import re
from pathlib import Path

from intone_platform.environment import disable_telemetry

disable_telemetry()

import jiwer
import numpy as np
import soxr
from faster_whisper import WhisperModel

from intone_models import load_voice
from intone_models.audio.read import decode_flac
from intone_platform import registry
from intone_platform.shards import Shards

WHISPER_RATE = 16_000


def words(text: str) -> str:
    return " ".join(re.findall(r"\w+", re.sub("['’]", "", text.lower())))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ref")
    parser.add_argument("shards", type=Path)
    parser.add_argument("--whisper", required=True)
    parser.add_argument("--split", choices=["validation", "test"], default="test")
    arguments = parser.parse_args()
    whisper = WhisperModel(arguments.whisper, device="cpu", compute_type="int8")
    voice, shards = (
        load_voice(registry.resolve(arguments.ref).folder),
        Shards.open(arguments.shards),
    )

    def hear(samples: np.ndarray, rate: int, language: str) -> str:
        audio = soxr.resample(samples, rate, WHISPER_RATE)
        segments, _ = whisper.transcribe(audio, language[:2], beam_size=5, temperature=0)
        return words(" ".join(segment.text for segment in segments))

    said, recorded, made = [], [], []
    for row in shards.rows(arguments.split):
        speaker = row["speaker"] if row["speaker"] in voice.voices else None
        rate = shards.manifest.settings["sample_rate"]
        said.append(words(row["text"]))
        recorded.append(hear(decode_flac(row["audio"]), rate, row["language"]))
        made.append(hear(voice.say(row["text"], voice=speaker), voice.sample_rate, row["language"]))
        print(f"{said[-1]}\n  {made[-1]}")
    print(f"{len(said)} sentences, {sum(len(text.split()) for text in said)} words")
    print(f"WER of the recordings {jiwer.wer(said, recorded):.1%}")
    print(f"WER of {arguments.ref} {jiwer.wer(said, made):.1%}")


if __name__ == "__main__":
    main()
