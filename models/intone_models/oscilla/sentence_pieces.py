"""Cut a planned sentence into pieces, so that a stream can play the first while the rest are made.

Every network sees the whole sentence but the generator, which costs the most.
"""

import itertools

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.engine import Plan
from intone_models.synthesis.editing import with_missing_pauses
from intone_models.synthesis.speech import Piece
from intone_models.text.phonemised import Sentence

# The least length of the first piece. An upsampling generator costs about 50 times as much.
_FIRST_SECONDS = {"source_filter": 4.0, "istftnet": 1.2, "hifigan": 1.2}
# A piece ends where a word ends most quietly, within this many times its least length if any does.
_LATITUDE = 1.75
# What the generator sees on each side of a piece.
_CONTEXT_FRAMES = 24
_EXCERPTS, _EXCERPT_FRAMES = 8, 8


def split_plan(plan: Plan, sentence: Sentence, speed: float, config: OscillaConfig) -> list[Piece]:
    """Each piece is about twice the one before, and so can be made while that one plays."""
    least, total = _FIRST_SECONDS[config.generator.kind] * SAMPLE_RATE, plan.kept.stop
    gaps, cuts = _gaps_between_words(plan, sentence), [(0, 0)]
    while True:
        start = cuts[-1][1]
        if not (later := [gap for gap in gaps if start + least <= gap[2] <= total - least]):
            break
        near = [gap for gap in later if gap[2] <= start + least * _LATITUDE]
        cuts.append(min(near, default=later[0])[1:])
        least *= 2
    if len(cuts) == 1:
        return [Piece(sentence, plan)]

    sentence = with_missing_pauses(sentence, plan.edges, speed)
    pieces = []
    for (first, start), (last, stop) in itertools.pairwise(
        [*cuts, (len(sentence.phonemes), total)]
    ):
        low = max(start // HOP - _CONTEXT_FRAMES, 0)
        inputs = plan.inputs._replace(
            frames=_with_excerpts(low, stop // HOP + _CONTEXT_FRAMES, plan)
        )
        kept = slice(start - low * HOP, stop - low * HOP)
        edges = plan.edges[first : last + 1].clip(start, stop) - start
        part = Plan(inputs, kept, edges)
        pieces.append(Piece(sentence.part(first, last), part))
    return pieces


def _with_excerpts(start: int, stop: int, plan: Plan) -> np.ndarray:
    """These frames, then some of the others, to bring instance norm near the whole's statistics."""
    before, own, after = np.split(np.arange(len(plan.inputs.prosody.pitch)), [start, stop])
    others = np.concatenate([before, after])
    starts = np.linspace(0, len(others) - _EXCERPT_FRAMES, _EXCERPTS).astype(int)
    return np.concatenate([own, *(others[at : at + _EXCERPT_FRAMES] for at in starts)])


def _gaps_between_words(plan: Plan, sentence: Sentence) -> list[tuple[float, int, int]]:
    """For each, its lowest energy, the phoneme after it, and the sample of that energy."""
    energy, gaps = plan.inputs.prosody.energy, []
    for word, following in itertools.pairwise(sentence.words):
        if 0 < word.stop < following.first < len(sentence.phonemes):
            start, stop = plan.edges[[word.stop, following.first]] // HOP
            if len(inside := energy[start : stop + 1]):
                gaps.append((inside.min(), following.first, int(start + np.argmin(inside)) * HOP))
    return gaps
