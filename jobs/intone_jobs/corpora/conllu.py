"""The sentences of a CoNLL-U file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from intone_jobs.corpora.text_files import Lines

_COLUMNS = 10
_ID = re.compile(r"\d+(?:[.-]\d+)?")


@dataclass(frozen=True)
class Token:
    id: str
    form: str
    misc: dict[str, str]


@dataclass
class Sentence:
    line: int
    comments: dict[str, str] = field(default_factory=dict)
    tokens: list[Token] = field(default_factory=list)
    # The first line that is no token, if there is one.
    broken: int | None = None


def read_sentences(lines: Lines) -> Iterator[Sentence]:
    """A sentence starts at its comments, so a lost or added blank line does no harm."""
    sentence: Sentence | None = None
    for number, line in lines:
        columns = [column.strip() for column in line.split("\t")]
        if sentence and sentence.tokens and line.startswith("#"):
            yield sentence
            sentence = None
        sentence = sentence or Sentence(number)
        if line.startswith("#"):
            name, _, value = line[1:].partition("=")
            sentence.comments[name.strip()] = value.strip()
        elif len(columns) == _COLUMNS and _ID.fullmatch(columns[0]):
            misc = dict(pair.partition("=")[::2] for pair in columns[-1].split("|"))
            sentence.tokens.append(Token(columns[0], columns[1], misc))
        else:
            sentence.broken = sentence.broken or number
    if sentence and (sentence.tokens or sentence.broken):
        yield sentence
