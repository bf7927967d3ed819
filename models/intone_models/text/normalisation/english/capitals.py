"""Capitals in English: words that are shouted, initialisms, and the letter A.

eSpeak spells most capitalised words of two or three letters, and reads longer ones as words.
"""

import re

from intone_models.text.normalisation.patterns import Match, follows, letters, precedes
from intone_models.text.traced import Traced

_SHORT_WORDS = frozenset(
    """an as at be by do go he hi if in is me my no of oh on or ox so to up we ace add age ago aid
    aim air ale all and ant any ape apt arc are ark arm art ash ask ate awe axe aye bad bag ban bar
    bat bay bed bee beg bet bid big bin bit bow box boy bud bug bun bus but buy bye cab can cap car
    cat cod cop cot cow cry cub cue cup cut dad dam day den dew did die dig dim din dip dog dot dry
    due dug dye ear eat egg ego elf elm end eve eye fan far fat fax fed fee few fig fin fit fix flu
    fly foe fog for fox fry fun fur gag gap gas gay gem get gin god got gum gun gut guy gym had ham
    has hat hay hen her hey hid him hip his hit hog hop hot how hub hue hug hum hut ice icy ill ink
    inn its ivy jam jar jaw jay jet job jog joy jug key kid kin kit lab lad lag lap law lay leg let
    lid lie lip lit log lot low mad man map mat max may men met mid mix mob mom mop mud mug mum nap
    net new nod nor not now nun nut oak oar odd off oil old one opt ore our out owe owl own pad pal
    pan pat paw pay pea peg pen per pet pie pig pin pit pod pop pot pro pub put rag ram ran rap rat
    raw ray red rib rid rig rim rip rob rod rot row rub rug rum run rye sad saw say sea see set sew
    sex she shy sim sin sip sir sit six ski sky sly sob son sow soy spa spy sub sue sum sun tab tag
    tan tap tar tax tea ten the thy tie tin tip toe ton too top tow toy try tub tug two use van vet
    via vow war was wax way web wed wet why wig win wit woe won wow yay yes yet you zip zoo lan wan
    gif rom""".split()  # noqa: SIM905
)
# Initialisms too, so these are words only among other words in capitals.
_ALSO_INITIALISMS = frozenset(["it", "us", "am", "who", "led", "sat", "act", "ad", "era", "ah"])
# eSpeak would read these as words.
_INITIALISMS = frozenset(
    """ETA IOU FAQ UCLA NAACP ACLU USDA USPS NYPD LAPD NCAA ESPN ADHD OECD UEFI IMEI HDMI ISBN
    EPA CIA USA USB SUV UFO URL API CPU GPU CEO DIY FYI IPO ROI KPI SEO OTP IRA ICU UAE WHO AWS
    IDE CLI SLA EOD OOO AMA ASL OCD EDT EST""".split()  # noqa: SIM905
)
_NUMBER_WORD = r"(?:one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|\w+teen|\w+ty)"
_STAMMERED = (
    r"(?:wh\w+|w(?:ait|e|ell)|th(?:at|is|e|ank\w*|ere)|y(?:ou\w*|es|eah)|no|not|but|please|sorry|"
    r"stop|hello|hi|hey|help|how|me|my|maybe|don't|do|did|can|can't|just|really|let|look|sure|sir)\b"
)
_RUN = re.compile(r"(?<!\w)[A-Z][A-Z']*+(?:[ ,;:\"-]{1,3}[A-Z][A-Z']*+(?!\w))+")
_LABEL = (
    r"(?i:\b(?:plan|type|vitamin|class|grade|series|option|section|part|group|appendix|exhibit|gate|"
    r"model|team|point|figure|table|hepatitis|building|block|letter|phase|an|the)) "
)
_AFTER_THE_LETTER = r" (?:and|or|is|was|has|to|of|at|in|as|for|with|plus|minus|equals|times|than)\b"


def lower_articles(text: Traced) -> Traced:
    """Within a clause a capital A is the letter, so the article loses its capital there."""

    def article(match: Match) -> str:
        if follows(match, r"^|[.!?…:;,—] ") or precedes(match, _AFTER_THE_LETTER):
            return "A"
        opens = follows(match, r"(?<!\w)[\"“'(*_\[–—-] ?|[.!?][\"”')]+ |^\W+")
        in_a_title = follows(match, r"\b[A-Z][a-z]+ ") and precedes(match, " [A-Z][a-z]")
        return "a" if opens or (in_a_title and not follows(match, _LABEL)) else "A"

    text = text.sub(r"(?<![\w.&/])A(?= [\w$€£\"“])(?! [A-Z]\b)", article)
    # In "a = b" and "(a)", it is the letter.
    return text.sub(r"(?<![\w'.-])a(?= ?[=+*×÷<>≤≥≠^]| - \w\b|\))|(?<=[=+*×÷<>] )a\b(?! \w)", "A")


def rewrite(text: Traced) -> Traced:
    text = text.sub(r"\b([A-Za-z]{1,2})(?:-\1){0,3}-(?=[A-Za-z]{2})", _stammer)
    text = text.sub(r"(?<![\w-])[A-Za-z](?:-[A-Za-z]){2,40}(?![\w-])", _spelt)
    if not re.search("[A-Z][A-Z]", text.text):
        return text
    is_prose = bytearray(len(text))
    for run in _RUN.finditer(text.text):
        words = re.findall("[a-z']+", run[0].lower())
        is_spelling = sum(len(word) == 1 for word in words) > len(words) / 2
        if not is_spelling and any(word in _SHORT_WORDS or _is_long_word(word) for word in words):
            is_whole = len(words) > 2 or not re.search(
                "[a-z]", text.text[max(run.start() - 3, 0) : run.end() + 3]
            )
            is_prose[slice(*run.span())] = bytes([is_whole]) * len(run[0])
    return text.sub(
        r"(?<![\w&])[A-Z]+(?:'[A-Z]{1,2}|s)?(?![\w&])",
        lambda m: _word(m, bool(is_prose[m.start()])),
    )


def _is_long_word(word: str) -> bool:
    return len(word) > 3 and word.upper() not in _INITIALISMS and bool(re.search("[aeiouy]", word))


def _word(match: Match, is_prose: bool) -> str:
    written, word = match[0], match[0].lower()
    if written.endswith("s"):
        # eSpeak drops the plural of an initialism, but reads its possessive.
        stem = written[:-1]
        return (
            written
            if len(stem) < 2
            else stem.lower() + "s"
            if stem.lower() in _SHORT_WORDS
            else f"{stem}'s"
        )
    if word in _SHORT_WORDS or ("'" in word and (is_prose or not word.endswith("'s"))):
        return written if written == "I" else re.sub("^i'", "I'", word)
    if written == "AM" and follows(match, rf"(?:\d|\b{_NUMBER_WORD}) "):
        return "A M"
    is_named = follows(match, r"(?i:\bthe) |\d ")
    if is_prose and word in _ALSO_INITIALISMS and not is_named:
        return word
    if written in _INITIALISMS and not precedes(match, "'"):
        return letters(written).replace("A ", "A-", written[0] == "A")
    if is_prose and written == "A":
        return written if follows(match, _LABEL) or not precedes(match, r" \w\w") else word
    return word if is_prose and _is_long_word(word) else written


def _stammer(match: Match) -> str:
    """ "W-what" begins with the word's first sound, and not with the name of its letter."""
    start = match[1]
    is_repeated = match[0].count("-") > 1
    # "D-Day" and "t-test" are words, so one letter must lead a word that people stumble on.
    if not precedes(match, f"(?i:{start})[a-z]") or not (
        is_repeated or precedes(match, _STAMMERED)
    ):
        return match[0]
    has_vowel = re.search("(?i)[aeiou]", start)
    sound = start if has_vowel else start.lower().replace("c", "k", start in "cC") + "uh"
    return f"{sound}-" * match[0].count("-")


def _spelt(match: Match) -> str:
    return match[0].upper().replace("-", " ")
