"""From recordings to prosody labels: section 3 of the paper that `markup` implements."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LabelRules:
    """The defaults are the paper's."""

    # Segments in the sliding median.
    window: int = 10
    # P, in semitones. A fall is limited to 0.7 of it.
    max_pitch: float = 1.3
    # R, V and the jump, in per cent. A speed-up is limited to half of R.
    max_rate: float = 10.0
    max_volume: float = 10.0
    max_jump: float = 8.0
    # The weight of the newest syntagm in the moving average of pitch and rate.
    smoothing: float = 0.2
