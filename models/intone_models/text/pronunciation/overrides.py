"""Find the words of a clause that eSpeak would get wrong, and their right phonemes."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from intone_models.text.espeak import pronounce_word
from intone_models.text.ipa import VOWELS
from intone_models.text.languages import Language
from intone_models.text.pronunciation import homographs
from intone_models.text.pronunciation.tables import corrections

_INTERJECTIONS = {"s+hh+|sh": "ʃː", "mm+": "mː", "hm+": "hmː", "mm*-?hm+": "mhmː", "br{2,}": "bɹː"}
_INTERJECTIONS |= {"gr{2,}": "ɡɹː", "z{3,}": "zː", "ps{2,}t": "pst", "pf+t": "pft", "ts+k": "tsk"}
_INTERJECTION = re.compile("|".join(f"({pattern})" for pattern in _INTERJECTIONS))
# The article does not stand before these.
_AFTER_THE_LETTER = re.compile(
    r" (?:[A-Z]\b|(?:and|or|is|was|to|of|at|plus|minus|equals|times|dot [A-Z])\b)|$"
)
# eSpeak takes "one" for the pronoun, which has no stress.
_BEFORE_THE_NUMBER = re.compile(
    r"(?:\b(?:oh|zero|one|two|three|four|five|six|seven|eight|nine|point|minus|number|hundred|"
    r"thousand|[A-HJ-Z])|[nrfx]ty) $"
)
_MAX_WORD = 40


class Override(NamedTuple):
    phonemes: str
    # For `pronounce` to show.
    reason: str


def find_overrides(text: str, clause: slice, language: Language) -> Iterator[tuple[int, Override]]:
    """Each with the number of its word in the clause. `text` is normalised, and gives context."""
    for number, word in enumerate(re.finditer(r"\S+", text[clause])):
        if len(word[0]) > _MAX_WORD:
            continue
        start = clause.start + word.start()
        found = _whole_word(word, language) or _part(word[0], text, start, language)
        if not found and "-" in word[0]:
            found = _compound(word[0], text, start, language)
        if found:
            yield number, found


def _whole_word(word: re.Match[str], language: Language) -> Override | None:
    if language.family != "en":
        return None
    following = word.string[word.end() : word.end() + 12]
    # The normaliser has given the article a small letter, except at the start of a clause.
    if (word[0] == "A" and (word.start() or _AFTER_THE_LETTER.match(following))) or (
        word[0] == "a" and re.match(r" (?:at|and|or|is|plus|equals)\b", following)
    ):
        return Override("ˈeɪ", "letter")
    before = word.string[max(word.start() - 12, 0) : word.start()]
    if word[0] == "one" and _BEFORE_THE_NUMBER.search(before):
        return Override("wˈʌn", "number")
    is_initialism = word[0].isupper() and len(word[0]) < 3
    if (
        not is_initialism
        and (sound := _INTERJECTION.fullmatch(word[0].lower()))
        and word[0] != "sh"
    ):
        return Override([*_INTERJECTIONS.values()][(sound.lastindex or 1) - 1], "interjection")
    return None


def _part(word: str, text: str, start: int, language: Language) -> Override | None:
    """A word with no hyphen, or a compound that is listed whole."""
    lead, stem, ending = "", word.lower(), ""
    if language.family == "en" and stem.endswith("'s"):
        stem, ending = stem[:-2], "s"
    elif language.family == "fr" and (elided := re.fullmatch("([cdjlmnst]|qu)'(.+)", stem)):
        lead, stem = {"c": "s", "j": "ʒ", "qu": "k"}.get(elided[1], elided[1]), elided[2]
    listed = corrections(language.code)
    if (
        language.family == "en"
        and stem not in listed
        and re.fullmatch(r"\w{4,}[^s]s", stem)
        and stem[:-1] in listed
    ):
        stem, ending = stem[:-1], "s"
    # In French, a short word with a capital is most often a name, such as Jean or Marc.
    is_a_name = (
        word.isupper() and len(word) < 5
        if language.family == "en"
        else word[0].isupper() and len(word) < 7
    )
    if language.family == "en" and (reading := homographs.choose(text, start, stem)):
        phonemes, reason = reading.phonemes[language.code], f"homograph ({reading.label})"
    elif stem in listed and not is_a_name:
        phonemes, reason = listed[stem], "correction"
    else:
        return None
    return Override(lead + phonemes + possessive(phonemes) * bool(ending), reason)


def possessive(phonemes: str) -> str:
    """The sound of an English "'s" or "s" after these phonemes."""
    return "ᵻz" if phonemes[-1] in "szʃʒ" else "s" if phonemes[-1] in "ptkfθ" else "z"


def _compound(word: str, text: str, start: int, language: Language) -> Override | None:
    if language.family == "fr" and word.lower().startswith("quatre-vingt"):
        # eSpeak drops the vowel between the two words, and sounds the "t" before a third.
        rest = word.lower().removeprefix("quatre-")
        if rest.startswith("vingt-"):
            return Override("katʁəvɛ̃" + pronounce_word(rest.removeprefix("vingt-"), "fr"), "number")
        return Override("katʁə" + pronounce_word(rest, "fr"), "number")
    parts = list(re.finditer("[^-]+", word))
    found = [_part(part[0], text, start + part.start(), language) for part in parts]
    if not (first := next(filter(None, found), None)) or language.family != "en":
        return None
    sounds = (
        override.phonemes if override else pronounce_word(part[0], language.espeak_voice)
        for part, override in zip(parts, found, strict=True)
    )
    return Override("".join(sounds), first.reason)


def with_liaison(phonemes: str, word: str, in_context: str, language: Language) -> str:
    """Keep the consonant that eSpeak added to link the word to the next one."""
    alone = pronounce_word(word, language.espeak_voice)
    last = in_context[-1:]
    links = last in ("znt" if language.family == "fr" else "ɹ") and not alone.endswith(last)
    return (
        phonemes + last
        if links and last and phonemes[-1] in VOWELS + "ː\u0303" + "ʁl" * (last == "z")
        else phonemes
    )
