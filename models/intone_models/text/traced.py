"""Text that remembers where each of its characters came from, however it is rewritten."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

_ONE_CHARACTER = np.array([0, 1])


@dataclass(frozen=True, eq=False)
class Traced:
    text: str
    # [len(text), 2]: for each character, the start and end of its source.
    origins: np.ndarray

    @classmethod
    def of(cls, text: str, offset: int = 0) -> "Traced":
        return cls(text, np.arange(offset, offset + len(text))[:, None] + _ONE_CHARACTER)

    @classmethod
    def from_range(cls, text: str, start: int, end: int) -> "Traced":
        """Text whose every character comes from the whole of `start` to `end` in the source."""
        return cls(text, np.array([[start, end]]).repeat(len(text), 0))

    @classmethod
    def join(cls, pieces: Iterable["Traced"]) -> "Traced":
        listed = list(pieces) or [cls.of("")]
        if len(listed) == 1:
            return listed[0]
        return cls("".join(p.text for p in listed), np.concatenate([p.origins for p in listed]))

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, part: slice) -> "Traced":
        return Traced(self.text[part], self.origins[part])

    def followed_by(self, text: str) -> "Traced":
        """Text with no source of its own, placed at the end of this, which must not be empty."""
        return Traced.from_range(text, *self.origins[-1, [1, 1]])

    def sources(self, edges: Sequence[int]) -> np.ndarray:
        """[parts, 2]: each part's range in the source. `edges` has their starts and stops.

        The edges must be in order. An empty part gets an empty range at its position.
        """
        at = np.asarray(edges)
        origins = np.concatenate([self.origins, self.origins[-1:, [1, 1]]])
        starts = np.minimum.reduceat(origins[:, 0], at)[::2]
        ends = np.maximum.reduceat(origins[:, 1], at)[::2]
        return np.array([starts, np.where(at[::2] == at[1::2], starts, ends)]).T

    def sub(
        self, pattern: str | re.Pattern[str], replacement: str | Callable[[re.Match[str]], str]
    ) -> "Traced":
        """As `re.sub`, with a literal replacement. Its origin is that of the whole match."""
        text, consumed = self.text, 0
        # Kept and replaced pieces alternate.
        pieces: list[str] = []
        edges: list[int] = []
        for match in re.finditer(pattern, text):
            new = replacement if isinstance(replacement, str) else replacement(match)
            if new != match[0]:
                pieces += text[consumed : match.start()], new
                edges += match.span()
                consumed = match.end()
        if not pieces:
            return self
        pieces.append(text[consumed:])
        sizes, bounds = np.array(list(map(len, pieces))), np.array([0, *edges, len(text)])
        is_kept = np.arange(len(pieces)) % 2 == 0
        kept_before, kept_after = is_kept.repeat(bounds[1:] - bounds[:-1]), is_kept.repeat(sizes)
        origins = np.empty((len(kept_after), 2), int)
        origins[kept_after] = self.origins[kept_before]
        origins[~kept_after] = self.sources(edges).repeat(sizes[1::2], 0)
        return Traced("".join(pieces), origins)

    def collapse_spaces(self) -> "Traced":
        """With single spaces, and none at either end."""
        return self.sub(r"\s{2,}|[^\S ]", " ").sub(r"^ | $", "")
