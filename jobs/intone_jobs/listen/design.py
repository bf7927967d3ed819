"""A listening test as it is stored, and the trials that each listener gets."""

import itertools
import json
import random
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel

from intone_platform.errors import UsageError

FORMAT_VERSION = 1
DESIGN, ANSWERS, CLIPS = "test.json", "answers.jsonl", "clips"
RATE = 48_000
Kind = Literal["mos", "ab", "mushra"]
# The systems that the test itself adds: the recordings, those below 3.5 kHz, and a ruined clip.
REFERENCE, ANCHOR, CHECK = "reference", "anchor", "check"
# The least and the most score of one clip. In AB, the better clip gets 2, or both get 1.
SCALES = {"mos": (1, 5), "ab": (0, 2), "mushra": (0, 100)}
QUESTIONS = {
    "mos": "How natural does this speech sound?",
    "ab": "Which sounds more natural?",
    "mushra": "How good is each version, against the reference? One of them is the reference.",
}
_TRIALS_FOR_A_CHECK, _MIN_CHECKS = 15, 2


class Trial(NamedTuple):
    item: int
    # In the order in which the page shows them.
    systems: tuple[str, ...]


class Design(BaseModel):
    format_version: int = FORMAT_VERSION
    kind: Kind
    question: str
    # By name, the exact REF of a model or the path of a folder.
    systems: dict[str, str]
    items: list[str]
    # By item, what is shown with its clips, if anything.
    captions: dict[str, str]
    items_for_a_listener: int
    # What the command was given, to tell whether another command means the same test.
    identity: str
    # The seed of every listener's order, which no page may learn, and the link's token.
    secret: str
    token: str

    @classmethod
    def read(cls, folder: Path) -> "Design":
        try:
            stored = json.loads((folder / DESIGN).read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise UsageError(f"{folder} was written by a later release; upgrade Intone")
            return cls.model_validate(stored)
        except (FileNotFoundError, NotADirectoryError):
            raise UsageError(
                f"{folder} holds no listening test; name the systems to compare"
            ) from None
        except UsageError:
            raise
        except (ValueError, LookupError, TypeError):
            raise UsageError(f"{folder / DESIGN} is damaged") from None

    def trials(self, listener: str) -> list[Trial]:
        """The same at each call. Only `random()` is used, which no release of Python changes."""
        rng = random.Random(f"{self.secret}/{listener}")

        def shuffled(values: list) -> list:
            return sorted(values, key=lambda _: rng.random())

        items, systems = (
            shuffled([*range(len(self.items))])[: self.items_for_a_listener],
            [*self.systems],
        )
        if self.kind == "mushra":
            return [Trial(item, tuple(shuffled([*systems, ANCHOR]))) for item in items]
        groups = list(itertools.combinations(systems, 1 if self.kind == "mos" else 2))
        trials = [Trial(item, tuple(shuffled([*group]))) for item in items for group in groups]
        checks = max(len(trials) // _TRIALS_FOR_A_CHECK, _MIN_CHECKS)
        check = [CHECK] if self.kind == "mos" else [CHECK, systems[0]]
        for item in itertools.islice(itertools.cycle(items), checks):
            trials.append(Trial(item, tuple(shuffled(check))))
        return shuffled(trials)


def clip_name(item: int, system: str) -> str:
    return f"{item}-{system}.flac"
