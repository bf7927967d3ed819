"""The tables of pronunciations that ship with the package. Each states its source."""

import functools
from collections.abc import Iterator
from pathlib import Path

DATA = Path(__file__).with_name("data")


def read_rows(name: str) -> Iterator[list[str]]:
    lines = (DATA / name).read_text(encoding="utf-8").splitlines()
    return (line.split("\t") for line in lines if not line.startswith("#"))


@functools.cache
def corrections(code: str) -> dict[str, str]:
    """The phonemes of words in lower case that eSpeak misreads in this language."""
    if code not in ("en-us", "fr-fr"):
        return {}
    return {row[0]: row[1] for row in read_rows(f"corrections-{code}.tsv")}
