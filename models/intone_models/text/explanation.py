"""`pronounce`: the words and phonemes that a voice would be given, and where they come from."""

import bisect
import re
import warnings
from dataclasses import dataclass, replace

import numpy as np

from intone_models.errors import InputWarning
from intone_models.text.front_end import NormalisedText
from intone_models.text.lexicons.files import LexiconSource, load_lexicon
from intone_models.text.phonemised import Sentence, WrittenWord
from intone_models.text.reading import read_markup
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.voice_assignment import VoiceSet


@dataclass(frozen=True)
class PronouncedWord:
    """A word, or a unit such as `12 kg`. `start` and `end` are offsets in the caller's text."""

    text: str
    start: int
    end: int
    spoken: str
    phonemes: str
    # Why it sounds as it does, as in "lexicon" or "homograph (verb)". Empty for eSpeak's own.
    reason: str


@dataclass(frozen=True)
class PronouncedSentence:
    # The spoken words, and their IPA.
    text: str
    phonemes: str
    words: tuple[PronouncedWord, ...]


def pronounce(
    text: str, language: str = "en-us", *, lexicon: LexiconSource = None, markdown: bool = True
) -> list[PronouncedSentence]:
    """How text, Markdown or SSML would be read. Warns of what would be left out."""
    markup = read_markup(text, markdown=markdown)
    normalised = NormalisedText(markup, VoiceSet({"": language}), lexicons=[load_lexicon(lexicon)])
    phonemised = normalised.phonemise()
    for warning in phonemised.warnings:
        warnings.warn(warning, InputWarning, stacklevel=2)
    sentences = _whole_words(phonemised.sentences)
    words = [word for sentence in sentences for word in sentence.words]
    starts = [word.start for word in words]

    def word_at(offset: int) -> int:
        return max(bisect.bisect_right(starts, offset) - 1, 0)

    spoken: list[list[str]] = [[] for _ in words]
    reasons: list[list[str]] = [[] for _ in words]
    traced = normalised.spoken()
    places = np.maximum.accumulate(traced.origins[:, 0])
    for token in re.finditer(r"\S+", traced.text):
        spoken[word_at(normalised.input_offset(places.item(token.start())))].append(token[0])
    for offset, reason in normalised.reasons():
        reasons[word_at(normalised.input_offset(offset))].append(reason)

    result, first = [], 0
    for sentence in sentences:
        own = range(first, first := first + len(sentence.words))
        explained = (_explain(words[n], sentence, " ".join(spoken[n]), reasons[n]) for n in own)
        said = " ".join(token for n in own for token in spoken[n])
        result.append(PronouncedSentence(said, sentence.phonemes, tuple(explained)))
    return result


def _explain(
    word: WrittenWord, sentence: Sentence, said: str, reasons: list[str]
) -> PronouncedWord:
    said = said.strip(PUNCTUATION + " ")
    # An ending after given phonemes is a word of its own, whose letters went to the word before.
    said = said or word.text
    is_rewritten = re.findall(r"\w+", said.casefold()) != re.findall(r"\w+", word.text.casefold())
    reason = ", ".join(dict.fromkeys(reasons)) or ("normalised" if is_rewritten else "")
    phonemes = sentence.phonemes[word.first : word.stop]
    return PronouncedWord(word.text, word.start, word.end, said, phonemes, reason)


def _whole_words(sentences: tuple[Sentence, ...]) -> list[Sentence]:
    """Join the sentences that one written word, such as a very long number, was cut into."""
    groups: list[list[Sentence]] = []
    for sentence in sentences:
        last = groups[-1][-1].words[-1:] if groups else ()
        if groups and (not sentence.words or (last and sentence.words[0].start < last[0].end)):
            groups[-1].append(sentence)
        else:
            groups.append([sentence])
    return [_joined(group) for group in groups]


def _joined(parts: list[Sentence]) -> Sentence:
    words: list[WrittenWord] = []
    offset = 0
    for part in parts:
        for word in part.words:
            moved = word._replace(first=word.first + offset, stop=word.stop + offset)
            if words and word.start < words[-1].end:
                words[-1] = words[-1]._replace(stop=moved.stop)
            else:
                words.append(moved)
        offset += len(part.phonemes) + 1
    return replace(parts[0], phonemes=" ".join(p.phonemes for p in parts), words=tuple(words))
