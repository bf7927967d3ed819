"""How much of real text is read rightly, by Intone, by eSpeak NG alone and by Kokoro's `misaki`.

    python benchmarks/text_accuracy.py FOLDER [--misses]

FOLDER has NeMo's test cases as `normalisation-LANGUAGE.tsv` (class, written, spoken forms), and
labelled homographs as `homographs-*.tsv`. A case passes if its written form gives the phonemes of a
spoken one within one edit, or two in Russian, without stress, spaces and pauses. "And" after
"hundred" is optional, and "zero" may be "oh". A homograph passes if its phonemes are nearest to the
labelled reading. The column for `misaki` needs that package, with spaCy's `en_core_web_sm`.
"""

import functools
import importlib.util
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from intone_models import InputError, pronounce
from intone_models.text import espeak
from intone_models.text.alphabets import from_kokoro
from intone_models.text.languages import find_language
from intone_models.text.pronunciation.homograph_training import LabelledSentence, read_labelled
from intone_models.text.pronunciation.homographs import readings

Reader = Callable[[str, str], str]


def intone(text: str, language: str) -> str:
    try:
        return " ".join(sentence.phonemes for sentence in pronounce(text, language))
    except InputError:
        return ""


def espeak_alone(text: str, language: str) -> str:
    return espeak.pronounce(text, find_language(language).espeak_voice)


@functools.cache
def misaki_model() -> Callable:
    from misaki import en

    def fall_back(token: en.MToken) -> tuple[str, int]:
        return espeak.pronounce(token.text, "en-us"), 2

    return en.G2P(fallback=fall_back)


def misaki(text: str, language: str) -> str:
    return misaki_model()(text)[0]


def passes(read: Reader, language: str, written: str, spoken: list[str]) -> bool:
    def sounds(text: str) -> str:
        return re.sub(r"[\Wˈˌ]", "", read(text, language))

    forms = {re.sub(r"(?<=hundred) and\b", "", form) for form in spoken} | set(spoken)
    forms |= {re.sub(r"\bzero\b", "oh", f) for f in forms} | {
        re.sub(r"\boh\b", "zero", f) for f in forms
    }
    said = sounds(written)
    return any(Levenshtein.distance(said, sounds(form)) <= 1 + (language == "ru") for form in forms)


def read_cases(path: Path) -> Iterator[tuple[str, list[str]]]:
    for line in path.read_text(encoding="utf-8").splitlines():
        _, written, *spoken = line.split("\t")
        yield written, spoken


def intone_homograph(sentence: LabelledSentence) -> str:
    words = (word for part in pronounce(sentence.text) for word in part.words)
    return next((word.phonemes for word in words if word.start <= sentence.start < word.end), "")


def espeak_homograph(sentence: LabelledSentence) -> str:
    """The word of the sentence that is nearest to any of the readings."""
    options = [reading.phonemes["en-us"] for reading in readings()[sentence.word]]
    words = espeak.pronounce(sentence.text, "en-us").split()
    return min(words, key=lambda word: min(Levenshtein.distance(word, o) for o in options))


def misaki_homograph(sentence: LabelledSentence) -> str:
    tokens = (t for t in misaki_model()(sentence.text)[1] if sentence.word in t.text.lower())
    phonemes = re.sub(r"[^\wᵊᵻ]", "", next((token.phonemes for token in tokens), "") or "")
    return from_kokoro(phonemes) if phonemes else ""


def is_nearest(phonemes: str, sentence: LabelledSentence) -> bool:
    options = readings()[sentence.word]
    distances = {o.id: Levenshtein.distance(phonemes, o.phonemes["en-us"]) for o in options}
    right = distances.pop(sentence.reading)
    return right < min(distances.values())


def main(folder: Path, show_misses: bool) -> None:
    warnings.simplefilter("ignore")
    systems = {"Intone": (intone, intone_homograph), "eSpeak": (espeak_alone, espeak_homograph)}
    if importlib.util.find_spec("misaki") and importlib.util.find_spec("en_core_web_sm"):
        systems["misaki"] = misaki, misaki_homograph
    else:
        print("misaki is left out: it or en_core_web_sm is not installed", file=sys.stderr)
    for path in sorted(folder.glob("normalisation-*.tsv")):
        language, cases, scores = path.stem.partition("-")[2], list(read_cases(path)), []
        for name, (read, _) in systems.items():
            if name != "misaki" or language == "en":
                missed = [case for case in cases if not passes(read, language, *case)]
                scores.append(f"{name} {1 - len(missed) / len(cases):.1%}")
                for written, spoken in missed if show_misses and name == "Intone" else []:
                    print(f"  {written} -> {intone(written, language)}, not {spoken[0]}")
        print(f"{path.name}, {len(cases)} cases: {', '.join(scores)}")
    for path in sorted(set(folder.glob("homographs-*.tsv")) - {folder / "homographs-readings.tsv"}):
        # Every fifth, to keep the run short.
        sentences, scores = list(read_labelled(path)), []
        sentences = sentences[:: 5 if len(sentences) > 5000 else 1]
        for name, (_, read_word) in systems.items():
            right = sum(is_nearest(read_word(sentence), sentence) for sentence in sentences)
            scores.append(f"{name} {right / len(sentences):.1%}")
        print(f"{path.name}, {len(sentences):,} sentences: {', '.join(scores)}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), "--misses" in sys.argv)
