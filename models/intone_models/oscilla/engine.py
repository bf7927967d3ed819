"""What the synthesiser asks of an engine, which runs the model's networks on one sentence."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from intone_models.synthesis.speech import Targets

# An engine's own array [tokens, channels].
Encoded = Any
# An engine's own generator of random numbers.
Rng = Any


class SentenceProsody(NamedTuple):
    durations: np.ndarray  # [N], in slots
    pitch: np.ndarray  # [T], in Hz
    energy: np.ndarray  # [T]


class DecoderInput(NamedTuple):
    # These follow one another.
    texts: Sequence[Encoded]
    prosody: SentenceProsody
    style: np.ndarray
    rng: Rng
    # The frames that the generator makes. Only an engine that `splits` is asked for some.
    frames: np.ndarray | slice = slice(None)
    # A factor on the generator's formant emphasis and aperiodic gain.
    emphasis: float = 1.0


class Plan(NamedTuple):
    inputs: DecoderInput
    # The samples that are not padding or context, and where in those each phoneme starts.
    kept: slice
    edges: np.ndarray
    targets: Targets | None = None


class Engine(Protocol):
    """A style is [style_size]."""

    # Whether several sentences decode faster together than apart.
    batches: bool
    # Whether it is slow enough that a long sentence plays sooner in pieces.
    splits: bool
    # How many threads may call it at once, to any gain.
    lanes: int

    def rng(self, seed: int) -> Rng: ...

    def encode(self, spelt: str) -> tuple[Encoded, Encoded]:
        """The encoded text and the context of a sentence in the model's symbols."""

    def predict_style(self, context: Encoded, reference: np.ndarray) -> np.ndarray: ...

    def sample_style(self, context: Encoded, reference: np.ndarray, rng: Rng) -> np.ndarray: ...

    def predict_prosody(self, context: Encoded, style: np.ndarray) -> SentenceProsody: ...

    def decode(self, inputs: Sequence[DecoderInput]) -> list[np.ndarray]:
        """The samples of each, which may run on past its end and do not depend on the others."""

    def style_of(self, samples: np.ndarray) -> np.ndarray: ...
