"""How well each voice of a model speaks, beside hibari: clarity, quality, questions and pauses.

    python benchmarks/voices.py ENGLISH FRENCH [--model FOLDER] [--voice NAME]...

ENGLISH and FRENCH are text files, with a sentence that the model never learnt on each line.
"""

import argparse
import itertools
import statistics
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import intone_models  # isort: skip - it turns ONNX Runtime's telemetry off

import numpy as np
import soxr
import torch
from hibari import Hibari
from speechmos import dnsmos

from intone_models.audio import SAMPLE_RATE
from intone_models.bundles.card import STARTER, read_card
from intone_models.metrics.external_scorers import distill_mos
from intone_models.metrics.recognition import RecognitionScorer
from intone_models.metrics.scorer import Utterance
from intone_models.metrics.summary import summarise
from intone_models.recognition import DEFAULT_WHISPER, NO_WHISPER
from intone_models.synthesis.voice import Voice
from support.listening import final_semitones, pause_after

SENTENCES = 50
# Each is also spoken with a full stop.
YES_NO = {
    "en": "Is the oven still warm|Have you fed the horses|Can we park behind the bank"
    "|Did she sign it|Will it snow in Denver|Are these your gloves|Do they sell stamps"
    "|Should I bring an umbrella",
    "fr": "Tu as fermé le garage|Est-ce qu'il neige encore|Vous prenez du sucre|Le four est chaud"
    "|Avez-vous vu mes gants|On peut se garer ici|Elle a signé la lettre|Il reste des timbres",
}
OPEN = {
    "en": "Where did you park|Who fed the horses|Why is the oven warm|What time does it open",
    "fr": "Où est le garage|Qui a signé la lettre|Pourquoi le four est chaud|Combien ça coûte",
}
# A mark goes after the third word.
CLAUSES = {
    "en": "We can go|maybe in May;I was sure|now I wonder;Bring one thing|a warm coat",
    "fr": "Nous pouvons partir|demain matin;Elle était sûre|elle doute;Prends une chose|un manteau",
}
WORDS = {
    "en": "Hello Yes No Stop Seven Window Tomorrow Please Orange Goodbye Cancel Kitchen",
    "fr": "Bonjour Oui Non Merci Demain Fenêtre Orange Annuler Cuisine Pardon Bravo Attention",
}


class Judges:
    def __init__(self, whisper: str) -> None:
        self.listener = None if whisper == NO_WHISPER else RecognitionScorer(whisper, "cpu")
        self.mos = distill_mos("cpu")

    @torch.no_grad()
    def quality(self, say: Callable[[str], np.ndarray], texts: Sequence[str], code: str) -> str:
        spoken = _utterances(say, texts, code)
        mos = summarise("mos", [self.mos(utterance)["mos"] for utterance in spoken])
        clips = (soxr.resample(u.made, SAMPLE_RATE, dnsmos.SR).clip(-1, 1) for u in spoken)
        others = [dnsmos.run(clip, dnsmos.SR) for clip in clips]
        overall, p808 = (
            statistics.mean(o[key] for o in others) for key in ("ovrl_mos", "p808_mos")
        )
        line = "DistillMOS {:.3f} ({:.2f} to {:.2f})".format(*mos.values())
        line += f", DNSMOS {overall:.2f} and P.808 {p808:.2f}"
        if self.listener:
            errors = summarise("wer", [each["wer"] for each in self.listener.score_batch(spoken)])
            line += ", WER {:.1%} ({:.1%} to {:.1%})".format(*errors.values())
        return line

    def misheard(self, say: Callable[[str], np.ndarray], words: list[str], code: str) -> list[str]:
        assert self.listener
        scores = self.listener.score_batch(_utterances(lambda t: np.pad(say(t), 4800), words, code))
        return [f"{w}: {s['heard']}" for w, s in zip(words, scores, strict=True) if s["wer"].amount]


def _utterances(
    say: Callable[[str], np.ndarray], texts: Sequence[str], code: str
) -> list[Utterance]:
    pairs = zip(map(say, texts), texts, strict=True)
    return [Utterance(clip, clip, SAMPLE_RATE, text, code) for clip, text in pairs]


def rises(say: Callable[[str], np.ndarray], questions: str) -> str:
    """How far each question ends above the same words with a full stop, in semitones."""
    pairs = ([final_semitones(say(q + mark)) for mark in "?."] for q in questions.split("|"))
    return " ".join(f"{question - statement:+.1f}" for question, statement in pairs)


def pauses(voice: Voice, name: str, clauses: str) -> str:
    def lengths(mark: str) -> str:
        texts = (clause.replace("|", f"{mark} ") + "." for clause in clauses.split(";"))
        return " ".join(f"{pause_after(voice.synthesise(t, voice=name), 2):.2f}" for t in texts)

    return "; ".join(f"{mark.strip()!r} {lengths(mark)}" for mark in (",", "…", ":", " —"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("english", type=Path)
    parser.add_argument("french", type=Path)
    parser.add_argument("--model", type=Path, default=STARTER, help="a bundle's folder")
    parser.add_argument("--voice", action="append", help="or hibari; by default all of them")
    parser.add_argument("--whisper", default=DEFAULT_WHISPER, help="or none")
    arguments = parser.parse_args()
    texts = {
        family: list(itertools.islice(path.read_text("utf-8").splitlines(), SENTENCES))
        for family, path in (("en", arguments.english), ("fr", arguments.french))
    }
    voice, judges = intone_models.load_voice(arguments.model), Judges(arguments.whisper)
    for name in arguments.voice or [*voice.voices, "hibari"]:
        if name == "hibari":
            print(f"hibari: {judges.quality(Hibari(), texts['en'], 'en-us')}", flush=True)
            continue
        code = read_card(arguments.model).speaker(name).language
        say, family = lambda text, name=name: voice.say(text, voice=name), code.partition("-")[0]
        print(f"{name}: {judges.quality(say, texts[family], code)}")
        print(f"  Yes/no questions rise by {rises(say, YES_NO[family])}")
        print(f"  Other questions by {rises(say, OPEN[family])}")
        print(f"  Pauses: {pauses(voice, name, CLAUSES[family])}", flush=True)
        if judges.listener:
            words = WORDS[family].split()
            print(
                f"  Misheard, of {len(words)} words: {judges.misheard(say, words, code)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
