"""IPA as people write it, in the form that eSpeak NG gives and the models learnt from."""

import re

from intone_models.errors import InputError
from intone_models.text.normal_forms import normal_form
from intone_models.text.symbols import BOUNDARY, PUNCTUATION, SYMBOLS

_SOUNDS = set(SYMBOLS) - set(BOUNDARY + PUNCTUATION)
_FORMS = {"'": "ˈ", "’": "ˈ", ",": "ˌ", ":": "ː", "g": "ɡ", "ɝ": "ɜː", "ʤ": "dʒ", "ʧ": "tʃ"}
_FORMS |= {"ʦ": "ts", "ʣ": "dz", **dict.fromkeys("./[]()-‿\u0361\u035c\u200d", "")}
_PLAIN = {ord(written): plain for written, plain in _FORMS.items()}
VOWELS = "aeiouyæøœɐɑɒɔɘəɚɛɜɞɤɨɪɯɵɶʉʊʌʏᵻä"


def normalise_ipa(written: str) -> str:
    ipa = " ".join(normal_form("NFD", written).translate(_PLAIN).split())
    ipa = ipa.replace("c\u0327", "ç").replace("a\u0308", "ä")
    if unknown := sorted(set(ipa) - _SOUNDS):
        raise InputError(f"{''.join(unknown)[:20]!r} is not among the IPA symbols that are read")
    if not re.search(r"(?![ˈˌːˑʰʲʷˠˤʼ])[^\W\d]", ipa):
        raise InputError("the phonemes are empty")
    # A dictionary marks stress before the syllable, and eSpeak before its vowel.
    return re.sub(rf"([ˈˌ])([^{VOWELS} ˈˌ]+)(?=[{VOWELS}])", r"\2\1", ipa)


def count_syllables(ipa: str) -> int:
    """Runs of vowels, and syllabic consonants."""
    return len(re.findall("[aeiouyæøœɐɑɒɔəɘɚɛɜɤɨɪɯɵʉʊʌʏᵻ]+|\u0329", ipa))


def looks_like_ipa(written: str) -> bool:
    """Whether it has a symbol that no spelling has. Nordic names have the last few too."""
    is_lower = written == written.lower()
    return bool(re.search("[\u0250-\u02b8\u02c8-\u02e4ᵻᵊ" + "æðθŋ" * is_lower + "]", written))


def adapt_to_language(ipa: str, language: str) -> str:
    """English dictionaries write `r` for the sound that is `ɹ`."""
    return ipa.replace("r", "ɹ") if language.startswith("en") else ipa
