"""Tell a question that asks for yes or no from one that asks who, what or where."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from intone_models.text.phonemised import Sentence
from intone_models.text.symbols import PUNCTUATION


class _Grammar(NamedTuple):
    # Words that may come before the question word of a clause, as in "and to whom".
    lead_in: str
    question_word: str
    # How a clause shows that it asks for yes or no, whatever another clause starts with.
    inversion: str = "(?!)"
    # Question words that need not come first, as in "tu vas où".
    in_place: str = "(?!)"


_GRAMMARS = {
    "en": _Grammar(
        "and|but|so|or|then|now|well|oh|ok|okay|hey|hi|sorry|just|exactly|about|after|at|before|by"
        "|for|from|in|of|on|since|through|to|under|until|with",
        # In "when you get home", it only starts a clause of time.
        "who|whom|whose|what|which|when(?! (i|you|we|he|she|it|they) )|where|why|how",
        "((am|is|are|was|were|do|does|did|have|has|had|can|could|will"
        r"|would|shall|should|may|might|must)(n|not)?|won|shan|ain) \w",
    ),
    "fr": _Grammar(
        "et|mais|ou|alors|donc|eh|bien|à|a|au|avec|chez|dans|de|d|depuis|en|jusqu|par|pour|sur|vers",
        "qui|que|qu|quoi|où|quand|comment|pourquoi|combien|quel(le)?s?"
        "|(le|la|les|du|des|au|aux)quel(le)?s?",
        r"(?!(dit|fit|demand\w+)-).*\w-(je|tu|ils?|elles?|on|nous|vous|ce)\b",
        r"\b(quoi|où|combien|quel(le)?s?)\b|\b(qui|quand|comment|pourquoi)$",
    ),
    "de": _Grammar(
        "und|aber|also|an|auf|aus|bei|bis|für|in|mit|nach|seit|über|um|von|zu",
        "wer|wen|wem|wessen|was|wann|warum|wieso|weshalb|wie|wieviel|welche[mnrs]?"
        "|wo(her|hin|für|mit|von|zu|rum|ran|rauf|rüber)?",
    ),
    "es": _Grammar(
        "y|pero|entonces|a|con|de|desde|en|hasta|para|por",
        "qué|quién(es)?|cuál(es)?|cuándo|a?dónde|cómo|cuánt[oa]s?",
    ),
    "it": _Grammar(
        "e|ma|allora|a|con|da|di|in|per|su",
        "chi|che|cos|cosa|qual[ei]?|quando|dov|dove|com|come|perché|quant[oaie]",
    ),
}


def is_yes_no_question(sentence: Sentence) -> bool:
    """False in Russian, whose questions do not end on a rise, and for a sentence without words."""
    grammar = _GRAMMARS.get(sentence.language.partition("-")[0])
    if not (grammar and sentence.words and sentence.phonemes.endswith("?")):
        return False
    opening, clauses = f"(?:(?:{grammar.lead_in}) ){{0,4}}", list(_clauses(sentence))
    others = [c for c in clauses if not re.match(rf"{opening}(?:{grammar.question_word})\b", c)]
    if any(re.match(f"{opening}(?:{grammar.inversion})", clause) for clause in others):
        return True
    return len(others) == len(clauses) and not re.search(grammar.in_place, clauses[-1])


def _clauses(sentence: Sentence) -> Iterator[str]:
    """In lower case, with a space for each sign but the hyphen."""
    words: list[str] = []
    for word, following in itertools.pairwise([*sentence.words, None]):
        assert word
        words += re.findall(r"[\w-]+", word.text.lower())
        if not following or set(sentence.phonemes[word.stop : following.first]) & set(PUNCTUATION):
            yield " ".join(words)
            words = []
