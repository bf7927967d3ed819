"""The numbers of `torch.randn` on a CPU, so that a seed gives the same speech in either engine."""

import functools

import numpy as np

_BLOCK = 16
# About 20 seconds of a source-filter generator's noise.
_LONGEST_OPENING = 1 << 19


class GaussianNoise:
    """Box and Muller's transform of a Mersenne Twister's output, in torch's order."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._twister: np.random.RandomState | None = None
        # The words that were used before the twister was needed.
        self._skipped = 0
        # Short requests are made in pairs, and the second of a pair may be left for the next one.
        self._spare: list[float] = []

    def __call__(self, count: int) -> np.ndarray:
        if count < _BLOCK:
            return np.array([self._one() for _ in range(count)], np.float32)
        # A last block that is not whole is drawn again, over the end of the one before.
        again = _BLOCK * bool(count % _BLOCK)
        if self._twister is None and not self._skipped and count + again <= _LONGEST_OPENING:
            self._skipped = count + again
            words, gaussian = _opening(self._seed, 1 << (count + again - 1).bit_length())
            noise, last = gaussian[:count].copy(), words[count : count + again]
        else:
            noise, last = _to_gaussian(self._words(count)), self._words(again)
        noise[count - again :] = _to_gaussian(last)
        return noise

    def _words(self, count: int) -> np.ndarray:
        if self._twister is None:
            self._twister = np.random.RandomState(self._seed)
            _draw(self._twister, self._skipped)
        return _draw(self._twister, count)

    def _one(self) -> float:
        if not self._spare:
            words = self._words(4).tolist()
            turn, size = ((words[i] << 32 | words[i + 1]) % 2**53 / 2**53 for i in (0, 2))
            radius, angle = np.sqrt(-2 * np.log1p(-size)), 2 * np.pi * turn
            self._spare = [radius * np.sin(angle), radius * np.cos(angle)]
        return self._spare.pop()


@functools.lru_cache(8)
def _opening(seed: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A seed's first words and numbers. Every sentence of a request starts from the same seed."""
    words = _draw(np.random.RandomState(seed), count)
    return words, _to_gaussian(words)


def _draw(twister: np.random.RandomState, count: int) -> np.ndarray:
    return twister.randint(0, 2**32, count, np.uint32)


def _to_gaussian(words: np.ndarray) -> np.ndarray:
    """In each whole block, the first half gives the radii, and the second half the angles."""
    noise = (words.view(np.int32) & 2**24 - 1).astype(np.float32) * 2**-24
    # As one item, half a block is moved at once and not number by number.
    half = f"V{noise.itemsize * _BLOCK // 2}"
    halves = noise[: len(noise) - len(noise) % _BLOCK].view(half).reshape(-1, 2)
    sizes, turns = (halves[:, side].copy().view(np.float32) for side in (0, 1))
    radii, angles = np.sqrt(-2 * np.log(1 - sizes)), turns * (2 * np.pi)
    for side, wave in enumerate((np.cos, np.sin)):
        halves[:, side] = (radii * wave(angles)).view(half)
    return noise
