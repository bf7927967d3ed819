"""The one path from text to phonemes, for training and for synthesis."""

import re
from dataclasses import dataclass

from intone_models.errors import InputError
from intone_models.text.espeak import pronounce
from intone_models.text.languages import Language, find_language
from intone_models.text.normalise import normalise
from intone_models.text.symbols import PUNCTUATION

MAX_CHARACTERS = 100_000
MAX_SENTENCE_PHONEMES = 200
_PAUSE = re.compile(rf"([{PUNCTUATION}])(?: |$)")


@dataclass(frozen=True)
class Script:
    """What a voice is to say: the phonemes of each sentence, and what was left out."""

    sentences: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def phonemise(normalised: str, language: Language) -> str:
    """IPA for normalised text, with its punctuation. Empty if there is nothing to say."""
    pieces = _PAUSE.split(normalised)
    # Each clause goes to eSpeak whole, so that weak forms and liaisons come out right.
    clauses = [
        (pronounce(words, language.espeak_voice), mark)
        for words, mark in zip(pieces[::2], [*pieces[1::2], ""], strict=True)
    ]
    return " ".join(phonemes + mark for phonemes, mark in clauses if phonemes)


def write_script(text: str, language_code: str) -> Script:
    """Split text into sentences of phonemes, each short enough for a model to say."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the text has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}")
    if re.match(r"\s*(<\?xml[^>]*>\s*)?<speak[\s>]", text):
        raise InputError("the text is SSML, which is not supported; give plain text")
    language = find_language(language_code)
    normalised = normalise(text, language)
    phonemes = phonemise(normalised.text, language)
    unreadable = f"{language.code} cannot read {normalised.unreadable[:20]!r}"
    if not phonemes:
        cause = unreadable if normalised.unreadable else "the text is empty or only punctuation"
        raise InputError(f"there is nothing to say: {cause}")
    sentences = [part for whole in re.split(r"(?<=[.!?]) ", phonemes) for part in _shorten(whole)]
    warnings = (f"some characters were skipped: {unreadable}",) if normalised.unreadable else ()
    return Script(tuple(sentences), warnings)


def _shorten(sentence: str) -> list[str]:
    """Cut a long sentence at its punctuation if it can, else between words."""
    parts = []
    while len(sentence) > MAX_SENTENCE_PHONEMES:
        # The last two parts share what is left, so that no stray word ends up alone.
        head = sentence[: min(MAX_SENTENCE_PHONEMES, len(sentence) * 2 // 3)]
        cut = max(head.rfind(mark) for mark in PUNCTUATION) + 1
        if cut < len(head) // 4:
            cut = head.rfind(" ") + 1 or len(head)
        parts.append(sentence[:cut].strip())
        sentence = sentence[cut:].strip()
    return [*parts, sentence]
