"""The numbers of `torch.randn` on a CPU, so that a seed gives the same speech in either engine."""

import numpy as np

_BLOCK = 16


class GaussianNoise:
    """Box and Muller's transform of a Mersenne Twister's output, in torch's order."""

    def __init__(self, seed: int) -> None:
        self._twister = np.random.RandomState(seed)
        # Short requests are made in pairs, and the second of a pair may be left for the next one.
        self._spare: list[float] = []

    def __call__(self, count: int) -> np.ndarray:
        if count < _BLOCK:
            return np.array([self._one() for _ in range(count)], np.float32)
        noise = self._uniform(count)
        _to_gaussian(noise[: count - count % _BLOCK])
        if count % _BLOCK:
            noise[-_BLOCK:] = self._uniform(_BLOCK)
            _to_gaussian(noise[-_BLOCK:])
        return noise

    def _words(self, count: int) -> np.ndarray:
        return self._twister.randint(0, 2**32, count, np.uint32)

    def _uniform(self, count: int) -> np.ndarray:
        return (self._words(count).view(np.int32) & 2**24 - 1).astype(np.float32) * 2**-24

    def _one(self) -> float:
        if not self._spare:
            words = self._words(4).tolist()
            turn, size = ((words[i] << 32 | words[i + 1]) % 2**53 / 2**53 for i in (0, 2))
            radius, angle = np.sqrt(-2 * np.log1p(-size)), 2 * np.pi * turn
            self._spare = [radius * np.sin(angle), radius * np.cos(angle)]
        return self._spare.pop()


def _to_gaussian(uniform: np.ndarray) -> None:
    """In place. In each block, the first half gives the radii, and the second half the angles."""
    # As one item, half a block is moved at once and not number by number.
    halves = uniform.view(f"V{uniform.itemsize * _BLOCK // 2}").reshape(-1, 2)
    sizes, turns = (halves[:, side].copy().view(np.float32) for side in (0, 1))
    radii, angles = np.sqrt(-2 * np.log(1 - sizes)), turns * (2 * np.pi)
    for side, wave in enumerate((np.cos, np.sin)):
        halves[:, side] = (radii * wave(angles)).view(halves.dtype)
