"""Other phonetic alphabets, as IPA: X-SAMPA, ARPAbet, Microsoft's SAPI, and Kokoro's symbols."""

import re

from intone_models.errors import InputError
from intone_models.text.ipa import normalise_ipa
from intone_models.text.normalisation.patterns import any_of

_X_SAMPA = dict(
    zip(
        r"""A B C D E F G H I J K L M N O P Q R S T U V W X Y Z @ { } 1 2 3 4 5 6 7 8 9 & ? " % : ~
        = @` 3` r\ R\ h\ j\ s\ z\ s` z` t` d` n` l` r` @\ 3\ J\ p\ _h _j ' _w _0 _ $""".split(),  # noqa: SIM905
        """ɑ β ç ð ɛ ɱ ɣ ɥ ɪ ɲ ɬ ʎ ɯ ŋ ɔ ʋ ɒ ʁ ʃ θ ʊ ʌ ʍ χ ʏ ʒ ə æ ʉ ɨ ø ɜ ɾ ɫ ɐ ɤ ɵ œ ɶ ʔ ˈ ˌ ː
        \u0303 \u0329 ɚ ɝ ɹ ʀ ɦ ʝ ɕ ʑ ʂ ʐ ʈ ɖ ɳ ɭ ɽ ɘ ɞ ɟ ɸ ʰ ʲ ʲ ʷ \u0325 . .""".split(),  # noqa: SIM905
        strict=True,
    )
)
_ARPABET_VOWELS = {"aa": "ɑː", "ae": "æ", "ah": "ʌ", "ao": "ɔː", "aw": "aʊ", "ax": "ə", "ay": "aɪ"}
_ARPABET_VOWELS |= {"eh": "ɛ", "er": "ɜː", "ey": "eɪ", "ih": "ɪ", "iy": "iː", "ow": "oʊ"}
_ARPABET_VOWELS |= {"oy": "ɔɪ", "uh": "ʊ", "uw": "uː"}
_ARPABET = {"ch": "tʃ", "dh": "ð", "hh": "h", "jh": "dʒ", "ng": "ŋ", "r": "ɹ", "sh": "ʃ", "th": "θ"}
_ARPABET |= {"y": "j", "zh": "ʒ"} | {letter: letter for letter in "bdfghklmnpstvwz"}
_UNSTRESSED = {"ah": "ə", "er": "ɚ", "iy": "i"}
_KOKORO = {"A": "eɪ", "I": "aɪ", "O": "oʊ", "Q": "əʊ", "W": "aʊ", "Y": "ɔɪ", "T": "ɾ", "ᵊ": "ə"}


def to_ipa(written: str, alphabet: str) -> str:
    """Raises `InputError` for an unknown alphabet or symbol."""
    match alphabet.strip().lower():
        case "ipa":
            return normalise_ipa(written)
        case "x-sampa":
            return normalise_ipa(re.sub(any_of(_X_SAMPA), lambda m: _X_SAMPA[m[0]], written))
        case "cmu-arpabet" | "x-cmu" | "arpabet" | "cmu" | "sapi" | "x-microsoft-sapi":
            return normalise_ipa(_from_arpabet(written))
    raise InputError(f"the alphabet {alphabet[:40]!r} is not supported")


def _from_arpabet(written: str) -> str:
    """SAPI's American phones are ARPAbet's, with the stress as a token of its own."""
    sounds = []
    for phone, stress in re.findall(r"([^\s\d-]+) ?([012]?)", written.lower()):
        if phone in _ARPABET_VOWELS:
            vowel = _UNSTRESSED.get(phone) if stress == "0" else None
            sounds.append({"1": "ˈ", "2": "ˌ"}.get(stress, "") + (vowel or _ARPABET_VOWELS[phone]))
        elif phone in _ARPABET and not stress:
            sounds.append(_ARPABET[phone])
        else:
            raise InputError(f"{phone[:20] + stress!r} is not a phone of American English")
    return re.sub("ɜːɹ(?![ˈˌ]?[aeiouæɑɔəɛɪʊʌ])", "ɜː", "".join(sounds))


def from_kokoro(written: str) -> str:
    """Kokoro has one letter for a diphthong, and its American vowels have no length marks."""
    ipa = normalise_ipa("".join(_KOKORO.get(c, c) for c in written).replace("ɜɹ", "ɜː"))
    return re.sub("(?<=[ˈˌ][iuɑɔ])(?![ːɪ\u0303])", "ː", ipa)
