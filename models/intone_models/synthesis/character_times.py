"""A time for each character of a text, from the times of its words."""

import re

import numpy as np

from intone_models.synthesis.speech import Speech

_MARKS_AND_SPACES = re.compile(r"[^\w\s]*\s*")


class CharacterTimes:
    """Follows the speech of one text, piece by piece. A word's characters share its time evenly."""

    def __init__(self, text: str) -> None:
        self._text, self._done = text, 0

    def of(self, speech: Speech, is_last: bool) -> tuple[str, np.ndarray]:
        """The next characters, and [characters, 2]: their starts and ends, in seconds of `speech`.

        The characters between two words share the pause, and the last one ends with the audio.
        """
        first = at = self._done
        edges, time = list[np.ndarray](), 0.0

        def advance(stop: int, until: float) -> None:
            nonlocal at, time
            until = min(max(until, time), speech.seconds)
            if stop > at:
                steps = np.linspace(time, until, stop - at + 1)
                edges.append(np.stack([steps[:-1], steps[1:]], 1))
            at, time = max(stop, at), until

        for word in speech.words:
            advance(word.start, word.start_seconds)
            advance(word.end, word.end_seconds)
        trailing = _MARKS_AND_SPACES.match(self._text, at)
        advance(len(self._text) if is_last or not trailing else trailing.end(), speech.seconds)
        times = np.concatenate([np.empty((0, 2)), *edges])
        times[-1:, 1], self._done = speech.seconds, at
        return self._text[first:at], times
