"""`spell` as a graph, for hosts that phonemise with eSpeak NG and know no model's alphabet."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from intone_models.errors import InputError
from intone_models.onnx_graphs.graph import Value
from intone_models.oscilla.config import OscillaConfig
from intone_models.text.phoneme_sets import respelt_sequences, spell
from intone_models.text.symbols import BOUNDARY, SYMBOLS

_NONE = -1
# A match can hide one that would have hidden a third. Each round settles one more of such a chain.
_ROUNDS = 6


def spelling_rules(config: OscillaConfig, language: str) -> dict[str, list[int]]:
    """The tokens for each run of decomposed IPA that the model can say. Shorter runs come first."""
    rules = {}
    for ipa in [*SYMBOLS.replace(BOUNDARY, ""), *respelt_sequences(config.spelling, language)]:
        decomposed = unicodedata.normalize("NFD", ipa)
        # eSpeak itself writes a nasal vowel as two symbols, each of which has its own rule.
        if decomposed != ipa and set(decomposed) <= set(SYMBOLS):
            continue
        try:
            spelt = spell(ipa, config.spelling, language, config.symbols).text
        except InputError:
            continue
        if set(spelt) <= set(config.symbols):
            rules[decomposed] = list(map(config.symbols.index, spelt))
    if language != "ru":
        # Piper's eSpeak links vowels with this glide, as in "the old". Ours does not, and writes
        # it only for Russian's soft consonants.
        rules["ʲ"] = []
    return dict(sorted(rules.items(), key=lambda rule: len(rule[0])))


def respell(ids: Value, alphabet: Sequence[str], rules: dict[str, list[int]]) -> Value:
    """ids [N] in the alphabet -> tokens. The longest rule wins, and what has none is dropped."""
    longest, widest = max(map(len, rules)), max(map(len, rules.values()))
    patterns = _table([list(map(alphabet.index, ipa)) for ipa in rules], longest)
    steps = ids.size().range().reshape(-1, 1, 1) + np.arange(longest)
    windows = ids.op("Pad", [0, longest], _NONE).op("Gather", steps)
    fits = windows.op("Equal", patterns).op("Or", patterns == _NONE).cast("int64").sum(2)
    numbers = fits.reshape(0, -1).op("Equal", longest).cast("float32") * np.arange(
        1.0, len(rules) + 1
    )
    rule = numbers.op("ReduceMax", [1], keepdims=0).cast("int64")

    lengths = ids.graph.op("Gather", [1, *map(len, rules)], rule)
    applies = (lengths > 0).cast("int64")
    for _ in range(_ROUNDS):
        reach = (lengths * applies).pad(longest, 0)
        hidden = [(reach.slice(longest - k, -k) > k).cast("int64") for k in range(1, longest + 1)]
        applies = sum(hidden[1:], hidden[0]).op("Equal", 0).cast("int64")
    tokens = ids.graph.op("Gather", _table([[], *rules.values()], widest), rule * applies).reshape(
        -1
    )
    return tokens.op("Compress", tokens > _NONE)


def _table(rows: Sequence[list[int]], width: int) -> np.ndarray:
    return np.array([row + [_NONE] * (width - len(row)) for row in rows], np.int64)
