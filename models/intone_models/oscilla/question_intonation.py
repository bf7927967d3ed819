"""The final rise of a yes/no question, for a voice whose teacher or corpus has none."""

import re

import numpy as np

from intone_models.audio.pitch import FLOOR_HZ
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.engine import SentenceProsody

_VOWELS = "aeiouyæøœɐɑɒɔəɘɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏᵻäõũᵊAIOQWY"
# The last vowel, with the sonorants that carry its pitch on.
_LAST_RHYME = re.compile(rf"[{_VOWELS}\u0329][ː\u0303ɹrlɫmnŋɲjw]*(?=[^{_VOWELS}\u0329]*$)")
_AUDIBLE_BELOW_PEAK_DB = 18.0
_RISE_FRAMES, _BLEND_FRAMES = (10, 48), 8


def with_final_rise(prosody: SentenceProsody, spelt: str, semitones: float) -> SentenceProsody:
    """From its last stress, the pitch climbs from the sentence's median to `semitones` above it.

    `spelt` has the tokens between the two boundaries. The energy is in decibels.
    """
    durations, pitch, energy = prosody
    is_audible = (energy > energy.max() - _AUDIBLE_BELOW_PEAK_DB) & (pitch > FLOOR_HZ)
    if not (rhyme := _LAST_RHYME.search(spelt)):
        return prosody
    # For each place in `spelt`.
    frame_at = durations.cumsum() * FRAMES_PER_SLOT
    if not len(audible := np.flatnonzero(is_audible[: frame_at[rhyme.end()]])):
        return prosody
    stress = spelt.rfind("ˈ", 0, rhyme.end())
    end = max(audible[-1], frame_at[rhyme.start()])
    start = end - np.clip(end - frame_at[stress if stress >= 0 else rhyme.start()], *_RISE_FRAMES)
    frames = np.arange(len(pitch))
    rising = np.median(pitch[audible]) * 2 ** (np.interp(frames, [start, end], [0, semitones]) / 12)
    share = np.interp(frames, [start - _BLEND_FRAMES, start], [0, 1])
    risen = np.where(pitch > FLOOR_HZ, pitch ** (1 - share) * rising**share, pitch)
    return prosody._replace(pitch=risen.astype(np.float32))
