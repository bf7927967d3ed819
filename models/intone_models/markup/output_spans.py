"""Turn predicted log-ratios into the spans that a voice is asked for."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from intone_models.markup.annotation.labels import smoothed
from intone_models.markup.config import MarkupConfig
from intone_models.markup.passage import Passage
from intone_models.text.words import trailing_marks

# The last word's share of a typical phrase, and the least lengthening that is worth a span.
_TYPICAL_SHARE, _AUDIBLE = 0.2, 1.05


def with_output_values(passage: Passage, joined: Collection[int], config: MarkupConfig) -> Passage:
    """Limit and smooth the passage's log-ratios, and end a span before each lengthened word.

    Limits are the same both ways, since uneven ones would move the median. Lengthening takes its
    time from the rest of the phrase, so the whole keeps its predicted rate, as far as they allow.
    """
    limits, lasts = config.output, np.flatnonzero(passage.ends)
    pitch, rate, volume, predicted = np.nan_to_num(passage.log_ratios[lasts]).T

    share = passage.letters()[lasts] / passage.phrase_letters()
    is_marked = [bool(trailing_marks(passage.words[last])) for last in lasts[:-1].tolist()]
    # A voice also lengthens the end of a text.
    by_voice = np.where([*is_marked, True], limits.voice_lengthening, 1)
    added = (np.exp(predicted) / by_voice).clip(max=limits.max_lengthening)
    is_separate = (added >= _AUDIBLE) & (share < 1) & ~np.isin(lasts - 1, list(joined))
    added[~is_separate] = 1
    # The length, in unlengthened syllables, of the speech that a rate of 1 stands for.
    usual = 1 + (share if config.against_voice else _TYPICAL_SHARE) * (limits.voice_lengthening - 1)
    rate += np.log((1 - share + share * by_voice * added) / usual)

    most = np.log1p(np.array([[limits.max_pitch], [limits.max_rate], [limits.max_volume]]) / 100)
    pitch, rate, volume = np.clip([pitch, rate, volume], -most, most)
    jump = np.log1p(limits.max_jump / 100)
    pitch, rate = (smoothed(each, limits.smoothing, jump) for each in (pitch, rate))

    ends, values = passage.ends.copy(), passage.values.copy()
    ratios = np.exp(np.column_stack([pitch, rate, volume]))
    ends[before := lasts[is_separate] - 1] = True
    values[before, :3] = 100 * (ratios[is_separate] - 1)
    ratios[:, 1] /= added
    values[lasts, :3] = 100 * (ratios - 1)
    return replace(passage, ends=ends, values=values)
