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
    # A question word that may also end the question, as in "tu vas où".
    last_word: str = "(?!)"


_GRAMMARS = {
    "en": _Grammar(
        "and|but|so|or|then|now|well|oh|ok|okay|just|exactly|about|at|by|for|from|in|of|on|since"
        "|to|under|until|with",
        "who|whom|whose|what|which|when|where|why|how|whatever|whoever|wherever",
        "(am|is|are|was|were|do|does|did|have|has|had|can|could|will|would|shall|should|may|might"
        "|must)(n|not)?\\b|(won|shan|ain) t\\b",
    ),
    "fr": _Grammar(
        "et|mais|ou|alors|donc|eh|bien|à|a|au|avec|chez|dans|de|d|depuis|en|jusqu|par|pour|sur|vers",
        "qui|que|qu|quoi|où|quand|comment|pourquoi|combien|quel(le)?s?"
        "|(le|la|les|du|des|au|aux)quel(le)?s?",
        r".*\w-(je|tu|ils?|elles?|on|nous|vous|ce)\b",
        "qui|quoi|où|quand|comment|pourquoi|combien",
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
    asks_what = re.compile(rf"(?:(?:{grammar.lead_in}) ){{0,4}}(?:{grammar.question_word})\b")
    clauses = list(_clauses(sentence))
    others = [clause for clause in clauses if not asks_what.match(clause)]
    if re.search(rf"\b(?:{grammar.last_word})$", clauses[-1]):
        return False
    inverted = re.compile(rf"(?:(?:{grammar.lead_in}) ){{0,4}}(?:{grammar.inversion})")
    return len(others) == len(clauses) or any(map(inverted.match, others))


def _clauses(sentence: Sentence) -> Iterator[str]:
    """In lower case, with a space for each sign but the hyphen."""
    words: list[str] = []
    for word, following in itertools.pairwise([*sentence.words, None]):
        assert word
        words += re.findall(r"[\w-]+", word.text.lower())
        if not following or set(sentence.phonemes[word.stop : following.first]) & set(PUNCTUATION):
            yield " ".join(words)
            words = []
