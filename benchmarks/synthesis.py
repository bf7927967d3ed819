"""The speed of synthesis: the starter against Piper medium, and Kokoro against its own package.

    python benchmarks/synthesis.py SHARDS [--kokoro FOLDER]

Each system speaks the first test sentences one at a time, on all cores. The peers come from
`tests/peers.txt`, and Piper's voice from the hub.
"""

import argparse
import itertools
import statistics
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence, Sized
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np
import torch
from huggingface_hub import hf_hub_download
from piper import PiperVoice
from timing import seconds

from intone_models import load_voice
from intone_models.bundles.card import read_card
from intone_models.bundles.import_source import find_source
from intone_models.checkpoint_import import import_checkpoint
from intone_models.text.phoneme_sets import spell
from intone_platform.data.shards import Shards
from support.peers import kokoro_model

PIPER = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
# A function from text to samples, and their rate.
System = tuple[Callable[[str], Sized], int]


def compare(title: str, systems: Mapping[str, System], texts: Sequence[str], rounds: int) -> None:
    """The systems take turns on each sentence, after a round that is not timed."""
    audio = [sum(len(say(text)) for text in texts) / rate for say, rate in systems.values()]
    laps = np.zeros((rounds, len(systems)))
    for lap, text in itertools.product(laps, texts):
        lap += [seconds(lambda: say(text)) for say, _ in systems.values()]  # noqa: B023
    factors = [statistics.median(column) for column in (laps / audio).T]
    print(f"{title}: seconds for a second of audio, with {torch.get_num_threads()} threads")
    for name, factor in zip(systems, factors, strict=True):
        print(f"  {name:16} {factor:6.3f}  {factor / factors[0]:5.2f}×", flush=True)


def against_piper(texts: Sequence[str]) -> None:
    model, config = (hf_hub_download("rhasspy/piper-voices", PIPER + end) for end in ("", ".json"))
    ours, piper = load_voice(), PiperVoice.load(model, config)

    def theirs(text: str) -> np.ndarray:
        return np.concatenate([chunk.audio_float_array for chunk in piper.synthesize(text)])

    systems = {
        "starter": (ours.say, ours.sample_rate),
        "Piper medium": (theirs, piper.config.sample_rate),
    }
    compare("From text", systems, texts, rounds=5)


def against_kokoro(folder: Path, phonemes: Sequence[str]) -> None:
    source = find_source(str(folder))
    with tempfile.TemporaryDirectory() as local:
        import_checkpoint(source, Path(local), "en-us", {})
        ours, symbols = load_voice(local), read_card(Path(local)).model["symbols"]
    package = kokoro_model(source.settings_file, source.checkpoint)
    styles = torch.load(folder / f"voices/{ours.voices[0]}.pt")
    spelt = [spell(sentence, "kokoro", "en-us", symbols).text for sentence in phonemes]
    systems = {
        "imported Kokoro": (ours.say_phonemes, ours.sample_rate),
        "its package": (lambda text: package(text, styles[len(text) - 1]), ours.sample_rate),
    }
    compare("From the same phonemes", systems, spelt, rounds=3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shards", type=Path)
    parser.add_argument("--kokoro", type=Path, help="a copy of Kokoro-82M")
    arguments = parser.parse_args()
    rows = list(itertools.islice(Shards.open(arguments.shards).rows("test"), 20))
    against_piper([row["text"] for row in rows])
    if arguments.kokoro:
        against_kokoro(arguments.kokoro, [row["phonemes"] for row in rows[:8]])


if __name__ == "__main__":
    main()
