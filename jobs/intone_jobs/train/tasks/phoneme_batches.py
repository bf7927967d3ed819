"""Which phonemes a contrastive batch holds: any, one and the same, or both."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from intone_models.text.phones import Phone, split_phones
from intone_platform.data.sampling import TopicBatch

MIXED, SAME, JOINT = "mixed", "same", "joint"


@dataclass(frozen=True)
class SharedPhoneme:
    """Batches of rows that have one phoneme. The topic is that and any others, between spaces.

    A phoneme is drawn in proportion to its frequency, as a rare one gives few negatives.
    """

    max_rows: int
    max_seconds: float | None = None
    phonemes: int = 1

    def __call__(self, window: pa.Table, rng: np.random.Generator) -> list[TopicBatch]:
        rows_with, seconds = defaultdict(list), window["seconds"].to_numpy()
        counts: dict[str, int] = defaultdict(int)
        sounds_of: list[set[str]] = []
        for number, phonemes in enumerate(window["phonemes"].to_pylist()):
            sounds = [phone.name for phone in split_phones(phonemes) if phone.is_sound]
            sounds_of.append(set(sounds))
            for name in sounds:
                counts[name] += 1
            for name in dict.fromkeys(sounds):
                rows_with[name].append(number)
        if not (names := [name for name, count in counts.items() if count > 1]):
            return []
        frequencies = np.array([counts[name] for name in names])
        probabilities = frequencies / frequencies.sum()
        batches, used = [], 0
        while used < len(window):
            name = names[rng.choice(len(names), p=probabilities)]
            rows = rng.permutation(rows_with[name])[: self.max_rows]
            fitting = np.searchsorted(seconds[rows].cumsum(), self.max_seconds or np.inf, "right")
            rows = rows[: max(fitting, 1)]
            present = {other for row in rows for other in sounds_of[row]} - {name}
            weights = np.array([counts[other] for other in sorted(present)])
            others: Sequence[str] = []
            if count := min(self.phonemes - 1, len(present)):
                others = rng.choice(sorted(present), count, False, weights / weights.sum()).tolist()
            batches.append(TopicBatch(rows, " ".join([name, *others])))
            used += len(batches[-1].rows)
        return batches


def choose_phones(
    phones: Sequence[Phone], topic: str, limit: int, fraction: float, rng: np.random.Generator
) -> list[int]:
    """The indices of up to `limit` sounds of a row, of which about `fraction` are in `topic`."""
    order = [int(index) for index in rng.permutation(len(phones)) if phones[index].is_sound]
    shared = topic.split()
    matching = [index for index in order if phones[index].name in shared]
    others = [index for index in order if phones[index].name not in shared]
    if fraction == 0:
        return order[:limit]
    wanted = int(limit * fraction + rng.random())
    # A row with few matching phones gives as few of the others, so that the fraction holds.
    kept = min(len(matching) / wanted, 1) if wanted else 1
    return matching[:wanted] + others[: int((limit - wanted) * kept + rng.random())] or order[:1]
