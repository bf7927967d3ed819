"""The prosody encoder's measures: retrieval of phonemes, and the aligner's boundaries."""

from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from intone_models.metrics.embeddings import ranks
from intone_models.metrics.scorer import Ratio
from intone_models.text.ipa import VOWELS

_DEPTHS, _SHUFFLES = (1, 5, 10), 10
# Enough shuffles for a steady figure on a small split, and no more on a large one.
_ENOUGH_QUERIES = 50_000
_TOLERANCES_MS = (20, 50)
# The letter with which phone sets in ASCII begin the name of each sound.
_INITIALS = dict(zip("ɡɫɭɬɹɾʁʀʃɕʂʒʑʐθðŋɲxχçɦ", "glllrrrrssszzztdnnhhhh", strict=True))


def phone_retrieval(
    names: Sequence[str], text: np.ndarray, audio: np.ndarray, size: int
) -> dict[str, float]:
    """From each pair's text to its audio, in batches of exactly `size` pairs.

    `diff` draws them from all phonemes, and `sim` from one. A kind with no whole batch is left out.
    """
    rng, labels = np.random.default_rng(0), np.array(names)
    same = [np.flatnonzero(labels == name) for name in sorted(set(names))]
    groups = {"sim": [g for g in same if len(g) >= size], "diff": [np.arange(len(labels))]}
    metrics: dict[str, float] = {}
    for kind, pools in groups.items():
        batch_ranks = []
        for pool in pools * min(_SHUFFLES, -(-_ENOUGH_QUERIES // max(len(labels), 1))):
            batches = rng.permutation(pool)[: len(pool) // size * size].reshape(-1, size)
            batch_ranks += [ranks(text[batch], audio[batch]) for batch in batches]
        if batch_ranks:
            metrics |= {f"r{k}_{kind}": float(np.mean(np.array(batch_ranks) <= k)) for k in _DEPTHS}
    return metrics | {"batch_size": size, "pairs": len(labels), "sim_phonemes": len(groups["sim"])}


def _class_of(name: str) -> str:
    letter = name.lstrip("ˈˌ")[:1].lower()
    return "V" if letter and letter in VOWELS else _INITIALS.get(letter, letter)


def boundary_scores(
    names: Sequence[str], times: np.ndarray, their_names: Sequence[str], their_times: np.ndarray
) -> dict[str, Ratio]:
    """How far apart two labellings start the same phones. Times are [phones, 2], in seconds.

    Their alphabets differ, so phones are paired by the fewest edits between broad classes.
    """
    edits = Levenshtein.opcodes([*map(_class_of, names)], [*map(_class_of, their_names)])
    pairs = [(b.a + n, b.b + n) for b in edits.as_matching_blocks() for n in range(b.size)]
    ours, theirs = np.array(pairs, int).reshape(-1, 2).T
    errors = 1000 * np.abs(times[ours, 0] - their_times[theirs, 0])
    return {
        "boundary_mae_ms": Ratio(float(errors.sum()), len(errors)),
        **{
            f"boundaries_within_{tolerance}ms": Ratio(
                float((errors <= tolerance).sum()), len(errors)
            )
            for tolerance in _TOLERANCES_MS
        },
        "boundaries_paired": Ratio(len(errors), len(their_names)),
    }
