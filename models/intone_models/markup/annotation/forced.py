"""Word times from a transcript, by the voices' own aligner, for a recording of any length."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from intone_models.alignment.aligner import Aligner
from intone_models.alignment.monotonic import best_durations
from intone_models.alignment.word_times import fill_untimed, open_pauses
from intone_models.audio import HOP
from intone_models.audio.mel import LogMel
from intone_models.audio.silences import FRAME_SECONDS, find_pauses
from intone_models.errors import InputError
from intone_models.text.languages import Language
from intone_models.text.normalise import normalise
from intone_models.text.phonemes import trace_clauses
from intone_models.text.runs import join_clauses
from intone_models.text.symbols import PUNCTUATION, to_tokens
from intone_models.text.words import split_words

# In frames. Only the first part of a window is kept, since nothing constrains its end.
_WINDOW, _KEPT = 2400, 1600
# What is left of each pause, so that the pace is even and the model need not know long silences.
_PAUSE_FRAMES = 6
_SOUND_IN_A_PAUSE_COST = 20.0
_PACE_SPREAD = 0.15
_REACH_SECONDS = 0.06
# Over four seconds, correct transcripts scored 0.06 at most, and wrong ones 0.1 or more.
_MAX_MISMATCH, _MIN_CHECKED_SLOTS = 0.09, 120


@dataclass(frozen=True, eq=False)
class AlignerInput:
    """A recording and its transcript, as the aligner takes them."""

    tokens: Tensor
    # [tokens]: the word of the text that each sounds, or -1 for a space or a mark.
    words: np.ndarray
    # [mels, frames], with the pauses shortened, and each frame's number in the recording.
    mel: Tensor
    frames: np.ndarray
    silent: np.ndarray
    pauses: np.ndarray
    word_count: int

    @classmethod
    def of(cls, text: str, language: Language, samples: np.ndarray) -> Self:
        phonemes = join_clauses(trace_clauses(normalise(text, language).traced, language))
        if not phonemes:
            raise InputError("the transcript is empty, or only punctuation")
        starts = [word.start for word in split_words(text)]
        words = np.searchsorted(starts, np.maximum.accumulate(phonemes.origins[:, 0]), "right") - 1
        words[[symbol in PUNCTUATION + " " for symbol in phonemes.text]] = -1

        pauses, kept = find_pauses(samples), np.ones(len(samples) // HOP, bool)
        silent = ~kept
        for start, end in pauses:
            silent[start + 1 : end - 1] = True
            kept[start + _PAUSE_FRAMES // 2 : max(end - _PAUSE_FRAMES // 2, 0)] = False
        # The level of prepared shards, since the mel's floor is absolute.
        level = 0.05 / max(float(np.sqrt(np.square(samples).mean())), 1e-6)
        blocks = torch.from_numpy(samples[: len(kept) * HOP]).split(_WINDOW * HOP)
        mel = torch.cat([LogMel()(block[None] * level)[0] for block in blocks], 1)
        tokens, frames = torch.tensor(to_tokens(phonemes.text)), np.flatnonzero(kept)
        words = np.pad(words, 1, constant_values=-1)
        return cls(tokens, words, mel[:, frames], frames, silent[frames], pauses, len(starts))


def align(aligner: Aligner, inputs: AlignerInput) -> tuple[np.ndarray, np.ndarray]:
    """Each word's start and end [words, 2] in seconds, and mismatch scores for `check_match`."""
    ends = token_ends(aligner, inputs)
    seconds = np.append(inputs.frames, inputs.frames[-1] + 1) * FRAME_SECONDS
    times, sounds = np.tile([np.inf, -np.inf], (inputs.word_count, 1)), inputs.words >= 0
    np.minimum.at(times[:, 0], inputs.words[sounds], seconds[np.append(0, ends[:-1])[sounds]])
    np.maximum.at(times[:, 1], inputs.words[sounds], seconds[ends[sounds] - 1] + FRAME_SECONDS)
    times = open_pauses(fill_untimed(times), inputs.pauses, _REACH_SECONDS)
    return times, _mismatch_scores(aligner, inputs, ends)


def check_match(mismatch: np.ndarray, start: float, end: float) -> None:
    """Refuse a stretch of the recording that does not sound like its words."""
    scores = mismatch[(start <= mismatch[:, 0]) & (mismatch[:, 0] < end), 1]
    if len(scores) >= _MIN_CHECKED_SLOTS and scores.mean() > _MAX_MISMATCH:
        raise InputError(
            f"the transcript does not match the audio from {start:.0f} to {end:.0f} s; if there is "
            "music or untranscribed speech, try --demucs or --times whisper"
        )


@torch.no_grad()
def _mismatch_scores(aligner: Aligner, inputs: AlignerInput, ends: np.ndarray) -> np.ndarray:
    """[slots, 2]: each slot's time, and the fraction of nearby tokens that beat its own."""
    step, fractions = aligner.frames_per_slot, []
    path = torch.from_numpy(np.repeat(np.arange(len(ends)), np.diff(ends // step, prepend=0)))
    for slots in torch.arange(len(path)).tensor_split(-(-len(path) * step // _KEPT)):
        aligned = path[slots]
        tokens = inputs.tokens[None, aligned[0] : aligned[-1] + 1]
        mel = inputs.mel[None, :, slots[0] * step : (slots[-1] + 1) * step]
        lengths = torch.tensor([tokens.shape[1]]), torch.tensor([mel.shape[2]])
        scores = aligner.scores(tokens, lengths[0], mel, lengths[1])[0]
        fractions.append((scores > scores.gather(1, aligned[:, None] - aligned[0])).float().mean(1))
    return np.column_stack(
        [inputs.frames[::step][: len(path)] * FRAME_SECONDS, torch.cat(fractions)]
    )


@torch.no_grad()
def token_ends(aligner: Aligner, inputs: AlignerInput, pace: float | None = None) -> np.ndarray:
    """The frame at which each token ends, found window by window.

    Given a `pace` in tokens a frame, the transcript may go on beyond the audio.
    """
    step, total, whole = aligner.frames_per_slot, len(inputs.frames), pace is None
    ends: list[int] = []
    first = 0
    while len(ends) < len(inputs.tokens):
        done = len(ends)
        slots, left = min(total - first, _WINDOW) // step, len(inputs.tokens) - done
        is_last = total - first <= _WINDOW
        if whole and left > (total - first) // step:
            raise InputError("the transcript cannot fit its audio: it has too many words")
        if is_last and not whole and first:
            break
        expected = min(slots * step * (pace or left / (total - first)), left, slots)
        count = left if is_last and whole else min(left, slots, int(2 * expected) + 1)
        window = slice(first, first + slots * step)
        lengths = torch.tensor([count]), torch.tensor([slots * step])
        tokens, mel = inputs.tokens[None, done : done + count], inputs.mel[None, :, window]
        scores = aligner.scores(tokens, lengths[0], mel, lengths[1])
        drift = torch.arange(slots)[:, None] / slots - torch.arange(count) / expected
        in_pause = inputs.silent[window].reshape(-1, step).all(1)
        misplaced = torch.from_numpy(np.outer(in_pause, inputs.words[done : done + count] >= 0))
        scores += -0.5 * (drift / _PACE_SPREAD) ** 2 - _SOUND_IN_A_PAUSE_COST * misplaced
        last_token = lengths[0] if is_last and whole else None
        window_ends = (
            step * best_durations(scores, lengths[1] // step, last_token)[0].cumsum(0).numpy()
        )
        if not (is_last and whole):
            window_ends = window_ends[
                : np.searchsorted(window_ends, min(_KEPT, slots * step - 1), "right")
            ]
        ends += (first + window_ends).tolist()
        # A token that outlasts the window is a gap, stretched over something that is not speech.
        first += window_ends[-1] if len(window_ends) else _KEPT
    return np.array(ends)
