"""Text in capitals, in languages other than English. eSpeak would spell its short words."""

import re

from intone_models.text.normalisation.patterns import CAPITAL, Match
from intone_models.text.traced import Traced

_RUN = re.compile(rf"(?<!\w){CAPITAL}++(?:[ ,'-]{{1,2}}{CAPITAL}++(?!\w))+")
_VOWEL = "[AEIOUYÀ-ÆÈ-ÏÒ-ÖÙ-ÜАЕЁИОУЫЭЮЯ]"


def rewrite(text: Traced) -> Traced:
    is_prose = bytearray(len(text))
    for run in _RUN.finditer(text.text):
        words = re.findall(r"\w+", run[0])
        # A list of initialisms has no long word, or has commas between all of its words.
        if max(map(len, words)) > 4 or (len(words) > 2 and "," not in run[0] and len(run[0]) > 8):
            is_prose[slice(*run.span())] = b"\1" * len(run[0])

    def lower(match: Match) -> str:
        is_word = len(match[0]) == 1 or re.search(_VOWEL, match[0])
        return match[0].lower() if is_prose[match.start()] and is_word else match[0]

    return text.sub(f"{CAPITAL}+", lower) if any(is_prose) else text
