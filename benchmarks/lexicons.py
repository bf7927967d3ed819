"""How often eSpeak NG, and then Intone, agree with real lexicons; and the tables of corrections.

    python benchmarks/lexicons.py cmudict.dict us_gold.json Lexique383.txt [--write]

The files are CMUdict, the American lexicon of Kokoro's `misaki`, and Lexique 3.83. Vowels without
stress, and other differences between accents, are not counted. `--write` replaces the tables of
corrections in the package. An English word is corrected only if both lexicons agree against eSpeak.
"""

import csv
import json
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from intone_models.text.alphabets import from_kokoro, to_ipa
from intone_models.text.espeak import pronounce
from intone_models.text.languages import find_language
from intone_models.text.phonemes import phonemise
from intone_models.text.pronunciation.homographs import readings
from intone_models.text.pronunciation.tables import DATA

ENGLISH_VOWEL = "(?:[aeɔ]ɪ|[ao]ʊ|[aeiouæɐɑɔəɚɛɜɪʊʌᵻ]ː?)"
FRENCH_VOWEL = "[aeiouyøœɑɔɛ]"
LEXIQUE = dict(zip("REO@°§Z5S928NG1gr", "ʁ ɛ ɔ ɑ̃ ə ɔ̃ ʒ ɛ̃ ʃ œ ø y ɲ ŋ œ̃ ɡ ʁ".split(), strict=True))  # noqa: SIM905
# Occurrences in a million words, of films and of books together.
MIN_FREQUENCY = 0.2
CREDITS = {
    "en-us": "CMUdict (Carnegie Mellon University; BSD-2-Clause) and misaki (hexgrad; Apache-2.0)",
    "fr-fr": "Lexique 3.83 (Boris New and Christophe Pallier; CC BY-SA 4.0)",
}


def replaced(ipa: str, *changes: tuple[str, str]) -> str:
    for pattern, replacement in changes:
        ipa = re.sub(pattern, replacement, ipa)
    return ipa


def broad_english(ipa: str) -> str:
    """The consonants, the syllables, and the vowel with the main stress."""
    return replaced(
        ipa,
        ("[ ː]", ""),
        ("ˈ(?=.*ˈ)", "ˌ"),
        ("[ɚɜ]ɹ?", "əɹ"),
        ("([nl])\u0329", r"ə\1"),
        (r"(?<![ˈ])(?<!ˈ[aeɔo])" + ENGLISH_VOWEL, "_"),
        ("ˌ", ""),
        ("(?<=[_ɹ]|[aeiouæɑɔəɛɪʊʌ])[tdɾʔ](?=_)", "T"),
        ("ˈ(?:oʊ?|ʊ(?=ɹ)|u(?=ɹ))ɹ", "ˈɔɹ"),
        ("ˈ[ɔo](?![ɪʊ])", "ˈɑ"),
        ("ˈi_?ɹ|ˈɪ_ɹ", "ˈɪɹ"),
        ("ˈ(?:æ|eɪ)ɹ", "ˈɛɹ"),
        ("ˈʌ", "ˈə"),
        ("ˈiŋ", "ˈɪŋ"),
        ("ŋ(?=[kɡ])", "n"),
        ("(?<=_)w(?=_)|(?<=ʊ)w", ""),
        ("ɾ", "t"),
        ("j?_+", "_"),
        ("hw", "w"),
        ("nt(?=[sʃ])", "n"),
        (r"(.)\1", r"\1"),
    )


def broad_french(ipa: str) -> str:
    return replaced(
        ipa,
        ("[ ˈˌː]|[əøœ](?!\u0303)", ""),
        ("œ\u0303", "ɛ\u0303"),
        ("ɲj?", "nj"),
        ("ŋɡ?", "ŋ"),
        ("b(?=[st])", "p"),
        ("zm", "sm"),
        *zip("ɛɔɑjw", "eoaiu", strict=True),
        (r"(.)\1+", r"\1"),
    )


def read_cmudict(path: Path) -> dict[str, list[str]]:
    words = defaultdict(list)
    for line in path.read_text(encoding="utf-8").splitlines():
        word, _, phones = line.partition("#")[0].partition(" ")
        words[re.sub(r"\(\d\)", "", word)].append(to_ipa(phones, "cmu-arpabet"))
    return words


def read_misaki(path: Path) -> dict[str, str]:
    """In eSpeak's conventions. A word with several readings is left out."""
    entries = json.loads(path.read_text(encoding="utf-8")).items()
    return {
        word: replaced(
            from_kokoro(written),
            ("əɹ(?=[ˈˌ]?[aeiouæɑɔəɛɪʊʌ])", "ɚɹ"),
            ("əɹ", "ɚ"),
            ("ɜː(?=[ˈˌ]?[aeiouæɑɔəɛɪʊʌ])", "ɜːɹ"),
            ("([uɑ])(?!ː)", r"\1ː"),
            ("^ə", "ɐ"),
            ("ʔn", "ʔn\u0329"),
        )
        for word, written in entries
        if isinstance(written, str) and re.fullmatch("[a-z]{4,}", word) and "ˈ" in written
    }


def read_lexique(path: Path) -> dict[str, list[str]]:
    """The common nouns, verbs, adjectives and adverbs. Other words change with their neighbours."""
    words, frequencies, excluded = defaultdict(list), defaultdict(float), set()
    with path.open(encoding="latin-1", newline="") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            word = row["1_ortho"]
            ipa = "".join(LEXIQUE.get(symbol, symbol) for symbol in row["2_phon"])
            words[word].append(re.sub(f"({FRENCH_VOWEL})(?!.*{FRENCH_VOWEL})", r"ˈ\1", ipa))
            frequencies[word] += sum(
                float(row[n].replace(",", ".")) for n in ("9_freqfilms2", "10_freqlivres")
            )
            if row["4_cgram"] not in ("NOM", "VER", "ADJ", "ADV") or re.search("[-0x]", ipa):
                excluded.add(word)
    return {
        word: forms
        for word, forms in words.items()
        if frequencies[word] >= MIN_FREQUENCY
        and word not in excluded
        and re.fullmatch(r"[^\W\dA-Z]{4,}", word)
    }


def disagreements(
    lexicon: Mapping[str, list[str]], say: Callable[[str], str], broad: Callable[[str], str]
) -> Iterator[str]:
    return (word for word, forms in lexicon.items() if broad(say(word)) not in map(broad, forms))


def compare(code: str, lexicon: Mapping[str, list[str]], broad: Callable[[str], str]) -> list[str]:
    """Prints both rates of agreement, and returns the words that eSpeak gets wrong."""
    language = find_language(code)
    wrong = list(disagreements(lexicon, lambda word: pronounce(word, language.espeak_voice), broad))
    left = list(disagreements(lexicon, lambda word: phonemise(word, language), broad))
    espeak, intone = (1 - len(words) / len(lexicon) for words in (wrong, left))
    print(f"{code}: {len(lexicon):,} words; eSpeak {espeak:.1%}, Intone {intone:.1%}")
    return wrong


def write_table(code: str, corrections: Mapping[str, str]) -> None:
    header = (
        f"# Words that eSpeak NG misreads, by {CREDITS[code]}.\n# Made by benchmarks/lexicons.py.\n"
    )
    rows = "".join(f"{word}\t{phonemes}\n" for word, phonemes in sorted(corrections.items()))
    (DATA / f"corrections-{code}.tsv").write_text(header + rows, encoding="utf-8")
    print(f"{code}: wrote {len(corrections):,} corrections")


def main(cmudict: Path, misaki: Path, lexique: Path, write: bool) -> None:
    second = read_misaki(misaki)
    english = {
        w: f for w, f in read_cmudict(cmudict).items() if w in second and w not in readings()
    }
    french = read_lexique(lexique)
    wrong_english = compare("en-us", english, broad_english)
    wrong_french = compare("fr-fr", french, broad_french)
    if write:
        agreed = (
            w for w in wrong_english if broad_english(second[w]) in map(broad_english, english[w])
        )
        # eSpeak moves the stress of "-teen" with the context, and leaves weak words without any.
        kept = (w for w in agreed if "teen" not in w and "ˈ" in pronounce(w, "en-us"))
        write_table("en-us", {word: second[word] for word in kept})
        single = (word for word in wrong_french if len(set(map(broad_french, french[word]))) == 1)
        write_table("fr-fr", {word: french[word][0] for word in single})


if __name__ == "__main__":
    paths = [Path(argument) for argument in sys.argv[1:] if argument != "--write"]
    if len(paths) != 3:
        sys.exit(__doc__)
    main(*paths, write="--write" in sys.argv)
