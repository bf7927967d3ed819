"""Russian stress marks. eSpeak NG misplaces them, so they are applied to its phonemes instead."""

import bisect
import re

from intone_models.text.ipa import VOWELS
from intone_models.text.traced import Traced

ACUTE = "\u0301"
_LETTERS = "аеёиоуыэюя"
_NUCLEUS = re.compile(f"[{VOWELS}]")
# Each letter's sound in eSpeak's symbols: under stress, just before it, and elsewhere.
_SOUNDS = {"а": "ɑaʌ", "я": "ɑaʌ", "о": "oʌʌ", "ё": "ɵɵɵ", "е": "eii", "э": "ɛɛɛ", "и": "iii"}
_SOUNDS |= {"ы": "yyy", "у": "uuu", "ю": "uuu"}
_AFTER_HARD = {"е": "ɛyy", "и": "yyy", "ё": "ooo"}
# Keyboards have no Cyrillic vowels with an acute, so people type these Latin ones.
_LOOK_ALIKES = dict(zip("áéóýÁÉÓÝ", "аеоуАЕОУ", strict=True))


def with_acutes(text: Traced) -> Traced:
    """Every way of marking stress, as one combining acute after the vowel."""
    latin = f"[{''.join(_LOOK_ALIKES)}]"
    text = text.sub(f"(?<=[А-я]){latin}|{latin}(?=[А-я])", lambda m: _LOOK_ALIKES[m[0]] + ACUTE)
    text = text.sub(rf"(?i)\+[{_LETTERS}]{ACUTE}*", lambda m: m[0][1] + ACUTE)
    return text.sub(f"(?i)(?<![{_LETTERS}]){ACUTE}", "")


def unmarked(text: str) -> str:
    return re.sub(rf"(?i)\+(?=[{_LETTERS}])|(?<=[{_LETTERS}]){ACUTE}", "", text)


def restress(word: str, phonemes: str) -> str:
    """eSpeak's phonemes for the unmarked word, with the marked stress and its vowels' reduction."""
    letters = list(re.finditer(f"([жшц]?)([{_LETTERS}])({ACUTE}?)", word.lower()))
    unstressed = re.sub("[ˈˌ]", "", phonemes)
    # Counted from the end, since a number may be joined to the word's front.
    pairs = list(zip(letters[::-1], [*_NUCLEUS.finditer(unstressed)][::-1], strict=False))
    marked = {index for index, (letter, _) in enumerate(pairs) if letter[3]}
    nuclei = [nucleus.start() for nucleus in _NUCLEUS.finditer(phonemes)]
    stresses = re.finditer("ˈ", phonemes)
    espeak_stressed = {
        len(nuclei) - bisect.bisect_left(nuclei, stress.end()) - 1 for stress in stresses
    }
    if not marked or marked == espeak_stressed & set(range(len(pairs))):
        return phonemes
    sounds = list(unstressed)
    for index, (letter, nucleus) in enumerate(pairs):
        options = (letter[1] and _AFTER_HARD.get(letter[2])) or _SOUNDS[letter[2]]
        if index in marked:
            sounds[nucleus.start()] = "ˈ" + options[0]
        elif index in espeak_stressed or index - 1 in marked or index - 1 in espeak_stressed:
            sounds[nucleus.start()] = options[1 if index - 1 in marked else 2]
    return "".join(sounds)
