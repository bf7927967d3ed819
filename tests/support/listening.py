"""Measure what is heard in 24 kHz speech."""

import numpy as np
import parselmouth


def audio_of(speech, words):
    first, *_, last = speech.words[words]
    return speech.samples[round(first.start_seconds * 24_000) : round(last.end_seconds * 24_000)]


def praat_pitch(samples):
    return parselmouth.Sound(samples, 24_000).to_pitch(0.01, 75, 500).selected_array["frequency"]


def semitones_apart(one, other):
    tracks = np.array([praat_pitch(one), praat_pitch(other)])
    voiced = tracks[:, tracks.all(0)]
    return 12 * np.median(np.log2(voiced[0] / voiced[1]))


def final_semitones(samples):
    """The median pitch of the last 150 ms that are voiced, in semitones above 1 Hz."""
    track = praat_pitch(samples)
    return 12 * np.log2(np.median(track[track > 0][-15:]))


def pause_after(speech, word):
    """The longest silence, in seconds, from the start of this word to the end of the next."""
    return longest_silence(audio_of(speech, slice(word, word + 2)))


def decibels(samples):
    return 10 * np.log10(np.square(samples).mean())


def longest_silence(samples):
    loud = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
    return np.diff(loud).max() / 24_000
