"""eSpeak NG's IPA, respelt in the phoneme set that a model was trained on."""

import itertools
import re
from typing import Literal

from intone_models.errors import InputError
from intone_models.text.phonemised import Sentence
from intone_models.text.traced import Traced

Spelling = Literal["ipa", "kokoro"]

# Kokoro writes a diphthong or an affricate as one symbol, and its English has fewer vowels.
_ENGLISH = {"aɪ": "I", "aʊ": "W", "eɪ": "A", "ɔɪ": "Y", "oʊ": "O", "dʒ": "ʤ", "tʃ": "ʧ"}
_ENGLISH |= {"ɚɹ": "əɹ", "ɚ": "əɹ"}
_ENGLISH |= {"r": "ɹ", "x": "k", "ç": "k", "ɬ": "l", "o": "ɔ", "ʲ": "", "\u0303": ""}
_ENGLISH |= {"ʔn\u0329": "tn", "ʔ": "t", "n\u0329": "ᵊn", "l\u0329": "ᵊl", "m\u0329": "ᵊm"}
_KOKORO = {
    "en-us": _ENGLISH | {"ɜːɹ": "ɜɹ", "ɜː": "ɜɹ", "ɪə": "iə", "ɾ": "T", "ː": ""},
    "en-gb": _ENGLISH | {"əʊ": "Q", "eə": "ɛː", "iə": "ɪə"},
    "es": {"aɪ": "I", "aʊ": "W", "eɪ": "A", "tʃ": "ʧ"},
    "it": {"aɪ": "I", "aʊ": "W", "tʃ": "ʧ", "dʒ": "ʤ", "ts": "ʦ", "dz": "ʣ", "ss": "S"},
}
# The nearest sound, for an alphabet that lacks the first. Diacritics that it lacks are dropped.
_NEAREST = {"g": "ɡ", "ɫ": "l", "ɭ": "l", "ɬ": "l", "ʀ": "ʁ", "ɝ": "ɜ", "ɵ": "o", "ʉ": "u"}
_NEAREST |= {"ʏ": "y", "ʐ": "ʒ", "ʑ": "ʒ", "ɦ": "h", "ɱ": "m", "ä": "a", "õ": "o", "ũ": "u"}
_NEAREST |= dict.fromkeys("ˑʰʲʷˠˤ˞ʼ\u0303\u0329\u032a\u032f\u031d\u031e\u030a\u0325", "")


def respelt_sequences(spelling: Spelling, language: str) -> list[str]:
    """The runs of IPA that `spell` changes as a whole."""
    return [*_KOKORO.get(language, ())] if spelling == "kokoro" else []


def spell_sentence(sentence: Sentence, spelling: Spelling, symbols: str) -> Traced:
    """`spell`, with each part in its own language."""
    languages = {0: sentence.language, **sentence.switches}
    parts = []
    for start, stop in itertools.pairwise([*languages, len(sentence.phonemes)]):
        spelt = spell(sentence.phonemes[start:stop], spelling, languages[start], symbols)
        parts.append(Traced(spelt.text, spelt.origins + start))
    return Traced.join(parts)


def spell(ipa: str, spelling: Spelling, language: str, symbols: str) -> Traced:
    """Each symbol of the result is in `symbols`, and has its place in `ipa` as its origin."""
    spelt = Traced.of(ipa)
    if spelling == "kokoro" and (changes := _KOKORO.get(language)):
        longest_first = "|".join(sorted(changes, key=len, reverse=True))
        spelt = spelt.sub(longest_first, lambda match: changes[match[0]])
    if lacking := set(spelt.text) - set(symbols):
        if unknown := sorted(lacking - set(_NEAREST)):
            raise InputError(f"the phonemes {' '.join(unknown)} are not in the model's alphabet")
        spelt = spelt.sub(f"[{re.escape(''.join(lacking))}]", lambda match: _NEAREST[match[0]])
    return spelt
