"""Text that remembers where each of its characters came from, however it is rewritten."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Traced:
    text: str
    # [len(text), 2]: for each character, the start and end of its source.
    origins: np.ndarray

    @classmethod
    def of(cls, text: str, offset: int = 0) -> "Traced":
        return cls(text, offset + np.arange(len(text))[:, None] + np.array([0, 1]))

    @classmethod
    def standing_for(cls, text: str, start: int, end: int) -> "Traced":
        return cls(text, np.tile([start, end], (len(text), 1)))

    @classmethod
    def join(cls, pieces: Iterable["Traced"]) -> "Traced":
        listed = [cls.of(""), *pieces]
        return cls("".join(p.text for p in listed), np.concatenate([p.origins for p in listed]))

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, part: slice) -> "Traced":
        return Traced(self.text[part], self.origins[part])

    @property
    def source(self) -> tuple[int, int]:
        """The stretch of the source that all of this text, which is not empty, stands for."""
        return int(self.origins[:, 0].min()), int(self.origins[:, 1].max())

    def sub(
        self, pattern: str | re.Pattern[str], replacement: str | Callable[[re.Match[str]], str]
    ) -> "Traced":
        """As `re.sub`, with a literal replacement. It stands for the whole of its match."""
        pieces, done = [], 0
        for match in re.finditer(pattern, self.text):
            new = replacement if isinstance(replacement, str) else replacement(match)
            if new == match[0]:
                continue
            start, end = match.span()
            if start == end:
                edge = int(self.origins[start, 0] if start < len(self) else self.origins[-1, 1])
                source = edge, edge
            else:
                source = self[start:end].source
            pieces += [self[done:start], Traced.standing_for(new, *source)]
            done = end
        return Traced.join([*pieces, self[done:]]) if pieces else self

    def squeezed(self) -> "Traced":
        """With single spaces, and none at either end."""
        return self.sub(r"\s{2,}|[^\S ]", " ").sub(r"^ | $", "")
