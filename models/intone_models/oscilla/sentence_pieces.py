"""Cut a planned sentence into pieces, so that a stream can play the first while the rest are made.

Durations, pitch and energy are those of the whole sentence. Only the decoder sees less of it.
"""

import itertools

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.engine import Plan
from intone_models.oscilla.short_sentence_padding import shortest_slots
from intone_models.synthesis.editing import with_missing_pauses
from intone_models.synthesis.speech import Piece
from intone_models.text.phonemised import Sentence

_SLOT = FRAMES_PER_SLOT * HOP
# The least length of the first piece. An upsampling generator costs about 50 times as much.
_FIRST_SECONDS = {"source_filter": 4.0, "istftnet": 1.2, "hifigan": 1.2}
# A piece ends where a word ends most quietly, within this many times its least length if any does.
_LATITUDE = 1.75
# What the decoder sees on each side of a piece.
_CONTEXT_SLOTS = 12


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
        shortest = shortest_slots(config)
        low = max(min(start // _SLOT - _CONTEXT_SLOTS, total // _SLOT - shortest), 0)
        high = max(stop // _SLOT + _CONTEXT_SLOTS, low + shortest)
        kept = slice(start - low * _SLOT, stop - low * _SLOT)
        edges = plan.edges[first : last + 1].clip(start, stop) - start
        part = Plan(plan.inputs.slots(low, high), kept, edges)
        pieces.append(Piece(sentence.part(first, last), part))
    return pieces


def _gaps_between_words(plan: Plan, sentence: Sentence) -> list[tuple[float, int, int]]:
    """For each, its lowest energy, the phoneme after it, and the sample of that energy."""
    energy, gaps = plan.inputs.prosody.energy, []
    for word, following in itertools.pairwise(sentence.words):
        if 0 < word.stop < following.first < len(sentence.phonemes):
            start, stop = plan.edges[[word.stop, following.first]] // HOP
            if len(inside := energy[start : stop + 1]):
                gaps.append((inside.min(), following.first, int(start + np.argmin(inside)) * HOP))
    return gaps
