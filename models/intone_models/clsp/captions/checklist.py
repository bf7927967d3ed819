"""The paper's checklist for a model's caption, as far as patterns can apply it."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from intone_models.clsp.captions import MAX_CAPTION_CHARACTERS
from intone_models.clsp.captions.vocabulary import EMOTIONS, emotion_words

SPEAKERS = "speakers"
_SEVERAL = re.compile(
    r"\b(?:two|three|four|both|several|multiple|different|a second|the second|another|the other)"
    r"(?: (?:different|distinct|adult|young|older|male|female|and)){0,12} "
    r"(?:speakers?|people|persons?|m[ae]n|wom[ae]n|voices|characters?|roles|narrators?)\b"
    r"|\b(?:a second|another)(?: male| female)? voice\b|\bspeaker (?:2|two|b)\b"
    r"|\b(?:conversation|dialogue|exchange) between\b|\ba (?:wo)?man and a (?:wo)?man\b"
    r"|\bmore than one (?:person|speaker|voice)\b"
)
_PATTERNS = {
    "background": re.compile(
        r"\b(?:background|ambien(?:t|ce)|nois[ey]|reverb\w*|hiss|static noise|microphones?|music"
        r"|environment\w*|studio|room tone|distort\w+|fidelity|artefacts?|artifacts?"
        r"|(?:audio|sound|recording) quality|quality of the (?:audio|sound|recording))\b"
    ),
    "absence": re.compile(
        r"\b(?:there (?:is|are) no|with no|has no|shows no|without|absen(?:t|ce)|devoid|lacks?"
        r"|lacking|free (?:of|from)|no (?:signs?|hints?|traces?|audible|discernible|noticeable"
        r"|other|detectable))\b"
    ),
}
_STYLE = re.compile(
    r"\b(?:pitch|tone|pace|rate|speed|tempo|volume|loud|soft|quiet|slow|fast|quick|rapid|inton"
    r"|inflect|emphas|stress|paus|rhythm|accent|deliver|whisper|breath|articulat|enunciat|timbre"
    r"|deep|high|low|mood|manner|style|melod|sounding|voice|drawn|ris(?:e|ing)|fall)"
)
_QUOTED = re.compile(r"[\"“«]([^\"“”«»]+)[\"”»]")
_WORDS_OF_A_QUOTE = 5
_GENDERS = {
    "male": re.compile(r"\b(?:male|man|boy|masculine|gentleman|he|his)\b"),
    "female": re.compile(r"\b(?:female|woman|girl|feminine|lady|she|her)\b"),
}


class Fault(NamedTuple):
    check: str
    reason: str


def find_fault(
    caption: str, transcript: str, tags: Mapping[str, str], literal: bool
) -> Fault | None:
    """With `literal`, the caption must state each tag, since no verifier model will check it."""
    if len(caption) > MAX_CAPTION_CHARACTERS:
        return Fault("form", f"it is over {MAX_CAPTION_CHARACTERS} characters long")
    text = caption.casefold()
    # What is quoted is the speaker's, and says nothing about the clip.
    unquoted = _QUOTED.sub(" ", text)
    if match := _SEVERAL.search(unquoted):
        return Fault(SPEAKERS, f"it says {match[0]!r}")
    if not _STYLE.search(unquoted):
        return Fault("form", "it describes no way of speaking")
    for check, pattern in _PATTERNS.items():
        if match := pattern.search(unquoted):
            return Fault(check, f"it says {match[0]!r}")
    return _bare_quote(text, transcript) or _missed_tag(unquoted, tags, literal)


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text.casefold())


def _runs(words: list[str]) -> set[tuple[str, ...]]:
    return set(zip(*(words[i:] for i in range(_WORDS_OF_A_QUOTE)), strict=False))


def _bare_quote(text: str, transcript: str) -> Fault | None:
    said = _runs(_words(transcript))
    for sentence in re.split(r"(?<=[.!?])\s+|(?<=[.!?][\"”»])\s+(?![a-z]*ly\b|in |with )", text):
        words = _words(_QUOTED.sub(" ", sentence))
        repeated = {word for run in _runs(words) & said for word in run}
        rest = " ".join(word for word in words if word not in repeated)
        if (_QUOTED.search(sentence) or repeated) and not _STYLE.search(rest):
            return Fault("transcript", f"it only repeats what is said: {sentence[:80]!r}")
    return None


def _missed_tag(text: str, tags: Mapping[str, str], literal: bool) -> Fault | None:
    for name, value in tags.items():
        if name == "gender" and value in _GENDERS:
            named = {gender for gender, pattern in _GENDERS.items() if pattern.search(text)}
            is_present = value in named or not (literal or named)
        elif name == "emotion" and emotion_words(value) in EMOTIONS.values():
            stems = (
                word[: max(3, min(len(word) - 1, 6))] for word in (value, *emotion_words(value))
            )
            is_present = not literal or any(re.search(rf"\b{stem}", text) for stem in stems)
        else:
            # Only a model can tell that "in her thirties" is the age 34.
            stems = (word[:5] for word in _words(value))
            is_present = not literal or name == "age" or any(stem in text for stem in stems)
        if not is_present:
            return Fault("tags", f"it does not give the {name} as {value}")
    return None
