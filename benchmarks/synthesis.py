"""The speed and quality of synthesis on a CPU, beside hibari, Piper and Kokoro's two runtimes.

    python benchmarks/synthesis.py SENTENCES [--kokoro-voices FOLDER] [--threads 1]

SENTENCES is a text file with one English sentence on each line. Each system speaks an even sample
of them, one at a time. The peers come from `tests/peers.txt`, and their models from the hub.
"""

import argparse
import functools
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import intone_models  # isort: skip - it turns ONNX Runtime's telemetry off

import numpy as np
import onnxruntime
import torch
from hibari import Hibari
from huggingface_hub import hf_hub_download
from piper import PiperVoice
from timing import seconds

from intone_jobs.registry.exporting import export_voice
from intone_models.audio import SAMPLE_RATE
from intone_models.bundles.card import read_card
from intone_models.bundles.import_source import find_source
from intone_models.checkpoint_import import import_checkpoint
from intone_models.metrics.external_scorers import distill_mos
from intone_models.metrics.recognition import RecognitionScorer
from intone_models.metrics.scorer import Utterance
from intone_models.metrics.summary import summarise
from intone_models.synthesis.speech import SynthesisOptions, concatenate
from intone_models.synthesis.voice import Voice
from intone_models.text.front_end import phonemise_text
from intone_models.text.phoneme_sets import spell
from intone_serve.rollout.references import STARTER_REF
from support.hub import KOKORO
from support.peers import kokoro_model, run_kokoro_export, write_kokoro_from_export

PIPER = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
GREETING = "Thank you for calling."


class System(NamedTuple):
    say: Callable[[str], np.ndarray]
    rate: int = SAMPLE_RATE


class Race:
    def __init__(self, whisper: str) -> None:
        self.listener, self.mos = RecognitionScorer(whisper, "cpu"), distill_mos("cpu")

    def __call__(self, systems: Mapping[str, System], texts: Sequence[str], rounds: int) -> None:
        """The systems take turns on each sentence, after a round that is scored and not timed."""
        spoken = [[system.say(text) for text in texts] for system in systems.values()]
        laps = np.zeros((len(systems), len(texts), rounds))
        for lap, (row, text) in itertools.product(range(rounds), enumerate(texts)):
            laps[:, row, lap] = [seconds(lambda: say(text)) for say, _ in systems.values()]  # noqa: B023
        audio = [
            sum(map(len, clips)) / s.rate for clips, s in zip(spoken, systems.values(), strict=True)
        ]
        speeds = audio / np.median(laps, 2).sum(1)
        print(f"{'':24} real time  Intone is  DistillMOS  WER")
        for (name, system), clips, speed in zip(systems.items(), spoken, speeds, strict=True):
            quality = self._quality(clips, system.rate, texts)
            print(f"{name:24} {speed:8.2f}× {speeds[0] / speed:9.2f}×  {quality}", flush=True)

    @torch.no_grad()
    def _quality(self, clips: Sequence[np.ndarray], rate: int, texts: Sequence[str]) -> str:
        pairs = zip(map(np.float32, clips), texts, strict=True)
        utterances = [Utterance(clip, clip, rate, text, "en-us") for clip, text in pairs]
        mos = statistics.mean(self.mos(utterance)["mos"] for utterance in utterances)
        errors = summarise("wer", [each["wer"] for each in self.listener.score_batch(utterances)])
        return "{:10.3f}  {:.1%} ({:.1%} to {:.1%})".format(mos, *errors.values())


def in_piper(model: Path, threads: int) -> System:
    voice, options = PiperVoice.load(model), onnxruntime.SessionOptions()
    # Piper has no setting for its threads.
    options.intra_op_num_threads = threads
    voice.session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    return System(
        lambda text: np.concatenate([chunk.audio_float_array for chunk in voice.synthesize(text)]),
        voice.config.sample_rate,
    )


def in_pieces(voice: Voice) -> System:
    """As the first sentence of a stream is made."""
    options = SynthesisOptions(voice.voices[0])

    def say(text: str) -> np.ndarray:
        sentences = phonemise_text(text, "en-us").sentences
        pieces = (piece for sentence in sentences for piece in voice.split(sentence, options))
        return concatenate(voice.synthesise_sentence(piece, options) for piece in pieces).samples

    return System(say)


def small_voices(piper: Path, work: Path, threads: int) -> dict[str, System]:
    export_voice(STARTER_REF, exported := work / "starter.onnx", None)
    starter, hibari = intone_models.load_voice(threads=threads), Hibari(threads=threads)
    return {
        "the starter": System(starter.say),
        "hibari": System(hibari, hibari.sample_rate),
        "Piper medium": in_piper(piper, threads),
        "the starter in PyTorch": System(intone_models.load_voice(engine="torch").say),
        "the starter in Piper": in_piper(exported, threads),
    }


def kokoros(voices: Path, work: Path, threads: int) -> dict[str, System]:
    """The two runtimes get Intone's phonemes, which takes them the same time."""
    source = find_source(KOKORO)
    (bundle := work / "bundle").mkdir()
    import_checkpoint(source, bundle, "en-us", {}, voices)
    ours, symbols = (
        intone_models.load_voice(bundle, threads=threads),
        read_card(bundle).model["symbols"],
    )
    export = source.checkpoint.parents[1]
    folder = write_kokoro_from_export(export, work / "package")
    package = kokoro_model(folder / "config.json", folder / "kokoro-v1_0.pth")
    styles = np.fromfile(voices / f"{ours.voices[0]}.bin", "<f4").reshape(-1, 1, 256)

    def peer(run: Callable[[str, np.ndarray], np.ndarray]) -> System:
        def say(text: str) -> np.ndarray:
            sentences = phonemise_text(text, "en-us").sentences
            spelt = (spell(each.phonemes, "kokoro", "en-us", symbols).text for each in sentences)
            return np.concatenate([run(each, styles[len(each) - 1]) for each in spelt])

        return System(say)

    return {
        "imported Kokoro": System(ours.say),
        "its package": peer(lambda spelt, style: package(spelt, torch.tensor(style)).numpy()),
        "its export": peer(run_kokoro_export(export, threads)),
        "imported, in pieces": in_pieces(ours),
    }


def commands(piper: Path, work: Path) -> None:
    folder, out = Path(sys.executable).parent, work / "greeting.wav"
    ours = [folder / "intone", "say", GREETING, "-o", out]
    theirs = [folder / "piper", "-m", piper, "-f", out, "--", GREETING]
    runs = [
        functools.partial(subprocess.run, c, check=True, capture_output=True)
        for c in (ours, theirs)
    ]
    laps = [list(map(seconds, runs)) for _ in range(11)]
    own, peer = np.median(laps, 0)
    print(f"`intone say` takes {own:.2f} s and `piper` {peer:.2f} s: {own / peer:.2f}×", flush=True)


def evenly(lines: Sequence[str], count: int) -> list[str]:
    return [lines[index * len(lines) // count] for index in range(count)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sentences", type=Path)
    parser.add_argument("--kokoro-voices", type=Path, help="a folder of .bin files")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--whisper", default="openai/whisper-base")
    arguments = parser.parse_args()
    lines, threads = arguments.sentences.read_text("utf-8").splitlines(), arguments.threads
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:threads])
    torch.set_num_threads(threads)
    piper, _ = (Path(hf_hub_download("rhasspy/piper-voices", PIPER + end)) for end in ("", ".json"))
    race = Race(arguments.whisper)
    with tempfile.TemporaryDirectory() as folder:
        commands(piper, work := Path(folder))
        race(small_voices(piper, work, threads), evenly(lines, 40), rounds=3)
        starter, long = intone_models.load_voice(threads=threads), sorted(lines, key=len)[-400:]
        race(
            {"long sentences": System(starter.say), "in pieces": in_pieces(starter)},
            evenly(long, 12),
            1,
        )
        if arguments.kokoro_voices:
            race(kokoros(arguments.kokoro_voices, work, threads), evenly(lines, 12), rounds=2)


if __name__ == "__main__":
    main()
