"""Edit a take into finished speech: volume, breaks, faded cuts, and the time of each word."""

import bisect
from typing import NamedTuple

import numpy as np

from intone_models.audio import SAMPLE_RATE
from intone_models.synthesis.speech import Speech, Take, TimedMark, Word
from intone_models.text.phonemised import Sentence

_SENTENCE_GAP_SECONDS, _PARAGRAPH_GAP_SECONDS = 0.2, 0.6
_BLOCK = SAMPLE_RATE // 200
_FADE_BLOCKS, _FADE_INTO_BREAK_BLOCKS, _RAMP_BLOCKS = 1, 3, 4
# A model's timing is good to about a slot, so a break may move this far to a quieter place.
_SEARCH_BLOCKS = 6
_QUIET_BELOW_PEAK_DB = 38.0
_CEILING, _LIMITER_BLOCKS = 0.98, 4
_KNEE, _MOST_ROUNDED = 0.9, 2.5


class _Cut(NamedTuple):
    start: int
    stop: int
    silence: int


def finish(take: Take, sentence: Sentence, speed: float) -> Speech:
    """A break is as long as it says, whatever the speed."""
    samples = _fit(_limit(take.samples) * _gain(take, sentence.ratios[:, 2]))
    cuts = _cuts(take, sentence, speed)
    pieces, done = [], 0
    # Each kept piece's first sample in the take and in the result, to carry times across.
    before, after = [0], [0]
    for cut in cuts:
        start = max(cut.start, done)
        stop, inside = max(cut.stop, start), done > 0
        kept = _faded(samples[done:start], inside, stop < len(samples))
        pieces += [kept, np.zeros(cut.silence, np.float32)]
        after += [end := after[-1] + start - done, end + cut.silence]
        before += [start, stop]
        done = stop

    def seconds(sample: int, phoneme: int) -> float:
        # Piece k lies after k cuts. A word stays on its own side of every break.
        piece = bisect.bisect_right(places, phoneme)
        low, high = before[2 * piece], before[2 * piece + 1]
        return (after[2 * piece] + min(max(sample, low), high) - low) / SAMPLE_RATE

    def seconds_to(phoneme: int) -> float:
        if phoneme == len(sentence.phonemes):
            return after[-1] / SAMPLE_RATE
        return seconds(int(take.edges[phoneme]), phoneme)

    places = sorted({0, *sentence.breaks})
    words = (
        Word(*word[:3], *(seconds(int(take.edges[at]), word.first) for at in word[3:]))
        for word in sentence.words
    )
    marks = (
        TimedMark(name, max(seconds_to(at) - silence, 0.0)) for name, at, silence in sentence.marks
    )
    return Speech(np.concatenate(pieces, dtype=np.float32), tuple(words), marks=tuple(marks))


def _cuts(take: Take, sentence: Sentence, speed: float) -> list[_Cut]:
    """One cut at each end of the take, and one for each break inside it."""
    length, last = len(take.samples), len(sentence.phonemes)
    blocks = np.pad(take.samples, (0, -length % _BLOCK)).reshape(-1, _BLOCK)
    power = np.convolve(np.square(blocks).mean(1), np.ones(3), "full")[1:-1]
    loud = np.flatnonzero(power >= power.max() * 10 ** (-_QUIET_BELOW_PEAK_DB / 10))
    silence = {at: round(seconds * SAMPLE_RATE) for at, seconds in sentence.breaks.items()}

    pause = _PARAGRAPH_GAP_SECONDS if sentence.opens_paragraph else _SENTENCE_GAP_SECONDS
    gap = round(sentence.follows * pause / speed * SAMPLE_RATE)
    cuts = [_Cut(0, int(loud[0]) * _BLOCK, silence[0]) if 0 in silence else _Cut(0, 0, gap)]
    for at in sorted(silence.keys() - {0, last}):
        word_end = max((word.stop for word in sentence.words if word.stop <= at), default=at)
        low = max(take.edges[word_end] // _BLOCK - _SEARCH_BLOCKS, 0)
        high = take.edges[at] // _BLOCK + _SEARCH_BLOCKS
        quietest = min(low, len(power) - 1)
        quietest += int(power[quietest : high + 1].argmin())
        start = loud[loud < quietest].max(initial=-1) + 1
        stop = loud[loud >= quietest].min(initial=len(power))
        cuts.append(_Cut(int(start) * _BLOCK, min(int(stop) * _BLOCK, length), silence[at]))
    ends_early = last in silence or sentence.before_break
    end = min((int(loud[-1]) + 1) * _BLOCK, length) if ends_early else length
    return [*cuts, _Cut(end, length, silence.get(last, 0))]


def _gain(take: Take, volumes: np.ndarray) -> np.ndarray | float:
    if (volumes == volumes[0]).all():
        return float(volumes[0])
    centres = np.arange(0, len(take.samples) + _BLOCK, _BLOCK)
    steps = volumes[np.searchsorted(take.edges[1:-1], centres, side="right")]
    window = np.ones(_RAMP_BLOCKS + 1) / (_RAMP_BLOCKS + 1)
    ramps = np.convolve(np.pad(steps, _RAMP_BLOCKS // 2, "edge"), window, "valid")
    return np.interp(np.arange(len(take.samples)), centres, ramps)


def _fit(samples: np.ndarray) -> np.ndarray:
    """Round off peaks that would clip, unless they are so high that this would be heard."""
    if not 1 < np.abs(samples).max() <= _MOST_ROUNDED:
        return _limit(samples)
    # The limiter would take 2 dB from the words around one loud consonant.
    kept, room = samples.clip(-_KNEE, _KNEE), _CEILING - _KNEE
    return kept + room * np.tanh((samples - kept) / room)


def _limit(samples: np.ndarray) -> np.ndarray:
    """Turn the level down around any peak that would clip."""
    if np.abs(samples).max() <= 1:
        return samples
    peaks = np.abs(np.pad(samples, (0, -len(samples) % _BLOCK))).reshape(-1, _BLOCK).max(1)
    needed = np.pad(_CEILING / np.maximum(peaks, _CEILING), 2 * _LIMITER_BLOCKS - 1, "edge")
    views = np.lib.stride_tricks.sliding_window_view
    held = views(needed, 2 * _LIMITER_BLOCKS + 1).min(1)
    gain = views(held, 2 * _LIMITER_BLOCKS - 1).mean(1)
    return samples * np.interp(np.arange(len(samples)), (np.arange(len(gain)) + 0.5) * _BLOCK, gain)


def _faded(samples: np.ndarray, after_cut: bool, before_cut: bool) -> np.ndarray:
    samples = samples.copy()
    for view, blocks in (
        (samples, _FADE_BLOCKS + after_cut),
        (samples[::-1], _FADE_INTO_BREAK_BLOCKS if before_cut else _FADE_BLOCKS),
    ):
        size = min(blocks * _BLOCK, len(view))
        view[:size] *= np.linspace(0, 1, size, dtype=np.float32)
    return samples
