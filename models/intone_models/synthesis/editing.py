"""Edit a model's raw output into finished speech: volume, breaks, faded cuts and word times."""

import bisect
import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from intone_models.audio import SAMPLE_RATE
from intone_models.synthesis.speech import RawSpeech, Speech, TimedMark, Word
from intone_models.text.phonemised import Sentence

SENTENCE_GAP_SECONDS, PARAGRAPH_GAP_SECONDS = 0.2, 0.6
# A voice whose corpus seldom had these marks pauses less at them than at a comma.
_MARK_SECONDS = {"…": 0.4, ":": 0.3, ";": 0.3, "—": 0.3}
_BLOCK = SAMPLE_RATE // 200
_FADE_BLOCKS, _FADE_INTO_BREAK_BLOCKS, _RAMP_BLOCKS = 1, 3, 4
# A model's timing is good to about a slot, so a break may move this far to a quieter place.
_SEARCH_BLOCKS = 6
_QUIET_BELOW_PEAK_DB = 38.0
_CEILING, _LIMITER_BLOCKS = 0.98, 4
_KNEE, _MAX_SOFT_CLIPPED_PEAK = 0.9, 2.5


class _Cut(NamedTuple):
    """Replaces the samples from `start` up to `stop` with `silence` zeros."""

    start: int
    stop: int
    silence: int


def finish_sentence(raw: RawSpeech, sentence: Sentence, speed: float) -> Speech:
    """Apply the sentence's volume and breaks, and time its words. `speed` does not scale breaks."""
    sentence = with_missing_pauses(sentence, raw.edges, speed)
    samples = _soft_clip(_limit(raw.samples) * _gain(raw, sentence.ratios[:, 2]))
    cuts = _cuts(raw, sentence, speed)
    pieces, consumed = [], 0
    # Each kept piece's start and end in the raw and in the edited audio, to map times between them.
    raw_bounds, edited_bounds = [0], [0]
    for cut in cuts:
        start = max(cut.start, consumed)
        stop, follows_cut = max(cut.stop, start), consumed > 0
        kept = _faded(samples[consumed:start], follows_cut, stop < len(samples))
        pieces += [kept, np.zeros(cut.silence, np.float32)]
        edited_bounds += [end := edited_bounds[-1] + start - consumed, end + cut.silence]
        raw_bounds += [start, stop]
        consumed = stop

    def seconds(sample: int, phoneme: int) -> float:
        # Piece k lies after k cuts. A word stays on its own side of every break.
        piece = bisect.bisect_right(break_phonemes, phoneme)
        low, high = raw_bounds[2 * piece], raw_bounds[2 * piece + 1]
        return (edited_bounds[2 * piece] + min(max(sample, low), high) - low) / SAMPLE_RATE

    def seconds_to(phoneme: int) -> float:
        if phoneme == len(sentence.phonemes):
            return edited_bounds[-1] / SAMPLE_RATE
        return seconds(int(raw.edges[phoneme]), phoneme)

    break_phonemes = sorted({0, *sentence.breaks})
    words = (
        Word(*word[:3], *(seconds(int(raw.edges[at]), word.first) for at in word[3:]))
        for word in sentence.words
    )
    marks = (
        TimedMark(name, max(seconds_to(at) - silence, 0.0)) for name, at, silence in sentence.marks
    )
    return Speech(np.concatenate(pieces, dtype=np.float32), tuple(words), marks=tuple(marks))


def with_missing_pauses(sentence: Sentence, edges: np.ndarray, speed: float) -> Sentence:
    """Add a break after each strong mark where the voice pauses for less than the usual time."""
    pauses = {}
    for word, following in itertools.pairwise(sentence.words):
        if usual := _MARK_SECONDS.get(sentence.phonemes[word.stop : following.first].strip()):
            wanted = usual / speed / sentence.ratios[word.stop, 1]
            if edges[following.first] - edges[word.stop] < wanted * SAMPLE_RATE:
                pauses[following.first] = float(wanted)
    return replace(sentence, breaks=pauses | sentence.breaks)


def _cuts(raw: RawSpeech, sentence: Sentence, speed: float) -> list[_Cut]:
    """One cut at each end of the audio, and one for each break inside it."""
    length, last = len(raw.samples), len(sentence.phonemes)
    blocks = np.pad(raw.samples, (0, -length % _BLOCK)).reshape(-1, _BLOCK)
    power = np.convolve(np.square(blocks).mean(1), np.ones(3), "full")[1:-1]
    loud = np.flatnonzero(power >= power.max() * 10 ** (-_QUIET_BELOW_PEAK_DB / 10))
    silence = {at: round(seconds * SAMPLE_RATE) for at, seconds in sentence.breaks.items()}

    pause = PARAGRAPH_GAP_SECONDS if sentence.opens_paragraph else SENTENCE_GAP_SECONDS
    gap = round(sentence.follows * pause / speed * SAMPLE_RATE)
    cuts = [_Cut(0, int(loud[0]) * _BLOCK, silence[0]) if 0 in silence else _Cut(0, 0, gap)]
    for at in sorted(silence.keys() - {0, last}):
        word_end = max((word.stop for word in sentence.words if word.stop <= at), default=at)
        low = max(raw.edges[word_end] // _BLOCK - _SEARCH_BLOCKS, 0)
        high = raw.edges[at] // _BLOCK + _SEARCH_BLOCKS
        quietest = min(low, len(power) - 1)
        quietest += int(power[quietest : high + 1].argmin())
        start = loud[loud < quietest].max(initial=-1) + 1
        stop = loud[loud >= quietest].min(initial=len(power))
        cuts.append(_Cut(int(start) * _BLOCK, min(int(stop) * _BLOCK, length), silence[at]))
    ends_early = last in silence or sentence.before_break
    end = min((int(loud[-1]) + 1) * _BLOCK, length) if ends_early else length
    return [*cuts, _Cut(end, length, silence.get(last, 0))]


def _gain(raw: RawSpeech, volumes: np.ndarray) -> np.ndarray | float:
    if (volumes == volumes[0]).all():
        return float(volumes[0])
    centres = np.arange(0, len(raw.samples) + _BLOCK, _BLOCK)
    steps = volumes[np.searchsorted(raw.edges[1:-1], centres, side="right")]
    window = np.ones(_RAMP_BLOCKS + 1) / (_RAMP_BLOCKS + 1)
    ramps = np.convolve(np.pad(steps, _RAMP_BLOCKS // 2, "edge"), window, "valid")
    return np.interp(np.arange(len(raw.samples)), centres, ramps)


def _soft_clip(samples: np.ndarray) -> np.ndarray:
    """Round off peaks that would clip, unless they are so high that the distortion is audible."""
    if not 1 < np.abs(samples).max() <= _MAX_SOFT_CLIPPED_PEAK:
        return _limit(samples)
    # The limiter would take 2 dB from the words around one loud consonant.
    clipped, headroom = samples.clip(-_KNEE, _KNEE), _CEILING - _KNEE
    return clipped + headroom * np.tanh((samples - clipped) / headroom)


def _limit(samples: np.ndarray) -> np.ndarray:
    """Turn the level down around any peak that would clip."""
    if np.abs(samples).max() <= 1:
        return samples
    peaks = np.abs(np.pad(samples, (0, -len(samples) % _BLOCK))).reshape(-1, _BLOCK).max(1)
    needed = np.pad(_CEILING / np.maximum(peaks, _CEILING), 2 * _LIMITER_BLOCKS - 1, "edge")
    views = np.lib.stride_tricks.sliding_window_view
    lowest = views(needed, 2 * _LIMITER_BLOCKS + 1).min(1)
    gain = views(lowest, 2 * _LIMITER_BLOCKS - 1).mean(1)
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
