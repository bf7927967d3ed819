"""French speech whose pitch, tempo, gain and pauses are known: eSpeak's, reshaped by Praat."""

from typing import NamedTuple

import numpy as np
import parselmouth
import soundfile
from parselmouth.praat import call

from intone_models.text.espeak import speak

RATE = 24_000


class SpokenPhrase(NamedTuple):
    text: str
    pause: float
    semitones: float = 0
    tempo: float = 1
    decibels: float = 0


PHRASES = [
    SpokenPhrase("Nous allons marcher longtemps,", 0.25),
    SpokenPhrase("mais la route monte lentement.", 0.7, semitones=3),
    SpokenPhrase("Mon ami nous rejoindra demain.", 0.9),
    SpokenPhrase("Il aime les vieilles maisons,", 0.35, decibels=-6),
    SpokenPhrase("les rivières et les moulins.", 0.6),
    SpokenPhrase("Nous mangerons sous les arbres.", 1.5, tempo=0.8),
    SpokenPhrase("La nuit venue,", 0.2),
    SpokenPhrase("nous verrons la lune monter.", 0.55, semitones=-2, decibels=3),
    SpokenPhrase("Alors nous reviendrons ensemble.", 0.8, tempo=1.2),
    SpokenPhrase("Voilà une longue journée.", 0.5),
]


def trimmed(samples):
    loud = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
    return samples[loud[0] : loud[-1]]


def record(spoken, hertz):
    """The samples, and each phrase's text, start and end."""
    pieces, phrases = [np.zeros(RATE // 2)], []
    for phrase in spoken:
        sound = parselmouth.Sound(speak(phrase.text, "fr").astype(float), RATE)
        median = hertz * 2 ** (phrase.semitones / 12)
        changed = call(sound, "Change gender", 60, 300, 1, median, 1, 1 / phrase.tempo).values[0]
        changed = trimmed(changed)
        changed *= (
            10 ** (phrase.decibels / 20) * 0.5 * trimmed(sound.values[0]).std() / changed.std()
        )
        start = sum(map(len, pieces)) / RATE
        phrases.append((phrase.text, start, start + len(changed) / RATE))
        pieces += [changed, np.zeros(round(phrase.pause * RATE))]
    samples = np.concatenate(pieces)
    return (samples + np.random.default_rng(0).normal(0, 1e-4, len(samples))).astype("f"), phrases


def textgrid(intervals, seconds, tiers="bell phones words"):
    """Praat's own object, with a point tier and an empty one before the words."""
    grid = call("Create TextGrid", 0, seconds, tiers, "bell")
    call(grid, "Insert point", 1, 0.1, 'a "quoted" = 3')
    for edge in sorted({edge for _, *edges in intervals for edge in edges} - {0, seconds}):
        call(grid, "Insert boundary", 3, edge)
    for label, start, end in intervals:
        call(
            grid,
            "Set interval text",
            3,
            call(grid, "Get interval at time", 3, (start + end) / 2),
            label,
        )
    return grid


def write_recording(stem, hertz, spoken=PHRASES, beside=(".txt", ".TextGrid")):
    samples, phrases = record(spoken, hertz)
    stem.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(stem.with_suffix(".wav"), samples, RATE)
    if ".txt" in beside:
        stem.with_suffix(".txt").write_text("\n".join(phrase.text for phrase in spoken))
    if ".TextGrid" in beside:
        textgrid(phrases, len(samples) / RATE).save(str(stem.with_suffix(".TextGrid")))
    return stem.with_suffix(".wav")
