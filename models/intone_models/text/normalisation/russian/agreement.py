"""The case and gender of Russian numerals and their nouns, from pymorphy3's dictionary."""

import functools
import re
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pymorphy3 import MorphAnalyzer
    from pymorphy3.analyzer import Parse

# OpenCorpora's names of the cases, and the words that take only one case before a number.
_GOVERNORS = {
    "gent": "от до из без около более менее больше меньше свыше для после у кроме из-за среди "
    "против порядка течение старше младше выше ниже дороже дешевле с со вместо размере возрасте",
    "datv": "к ко благодаря согласно равно равен равна",
    "ablt": "между над перед",
    "loct": "о об при",
}
_CASES = {word: case for case, words in _GOVERNORS.items() for word in words.split()}


class Form(NamedTuple):
    case: str = "nomn"
    # "masc", "femn", "neut", or "plur" for the plural.
    gender: str = "masc"


@functools.cache
def _analyser() -> "MorphAnalyzer":
    from pymorphy3 import MorphAnalyzer

    return MorphAnalyzer()


@functools.lru_cache(maxsize=1 << 12)
def _parses(word: str) -> "list[Parse]":
    return _analyser().parse(word)


def noun_forms(following: str) -> list[tuple[str, str, str]]:
    """The case, number and gender that the noun at the start of this text may have."""
    phrase = re.match(r"(?: [а-яёА-ЯЁ\u0301]{2,30}){1,3}", following)
    for word in phrase[0].replace("\u0301", "").split() if phrase else []:
        parses = _parses(word)
        if parses[0].tag.POS not in ("ADJF", "PRTF", "NOUN"):
            break
        nouns = [p.tag for p in parses if p.tag.POS == "NOUN" and "Abbr" not in p.tag]
        if parses[0].tag.POS == "NOUN":
            plain = {"loc2": "loct", "gen2": "gent", "acc2": "accs", "voct": "nomn"}
            return [
                (plain.get(str(tag.case), str(tag.case)), str(tag.number), str(tag.gender))
                for tag in nouns
            ]
    return []


def governed_case(before: str) -> str | None:
    """The case that the word before a number asks for. A sign or a first number may intervene."""
    found = re.search(r"([а-яё-]+) (?:минус |плюс |\d+ (?:и|или) )?$", before.lower())
    return _CASES.get(found[1]) if found else None


def count_form(amount: Decimal) -> str:
    """Which noun follows this amount in the nominative: "one", "few", "many" or "fraction"."""
    if "." in str(amount):
        return "fraction"
    last, tens = int(amount) % 10, int(amount) % 100 // 10
    return "many" if tens == 1 or not 1 <= last <= 4 else "one" if last == 1 else "few"


def inflect(name: str, amount: Decimal, before: str) -> str:
    """A unit's name, given in the nominative singular, as it follows this amount."""
    count, case = count_form(amount), governed_case(before)
    if re.search(r"(?i)\b(?:на|за|в|через|про) $", before) and count == "one":
        case = "accs"
    if name == "человек" and count != "few" and not (case and case != "gent"):
        return "человека" if count == "fraction" or (count == "one" and case) else name
    words = name.split()
    for index, word in enumerate(words):
        forms = [p for p in _parses(word) if {"nomn", "sing"} in p.tag]
        head = next((p for p in forms if p.tag.POS in ("NOUN", "ADJF")), None)
        if head is None:
            break
        is_noun = head.tag.POS == "NOUN"
        if count == "one":
            wanted = {case or "nomn", "sing"} if is_noun or case != "accs" else {"nomn"}
        elif count == "fraction" or (count == "few" and not case and is_noun):
            wanted = {"gent", "sing"}
        else:
            wanted = {case or "gent", "plur"}
        words[index] = (head.inflect(wanted) or head).word
        if is_noun:
            break
    return " ".join(words)
