"""Small corpora of synthetic vowels."""

import numpy as np
import soundfile

SENTENCES = [
    "The café was open, so we went in.",
    "We’re late for the train.",
    "Nobody knew where it came from.",
    "Please call me back tomorrow.",
    "A small boat drifted past.",
    "Rain fell on the old roof.",
    "She counted twelve red apples.",
    "Turn left at the next corner.",
    "His answer surprised us all.",
    "The garden needs more water.",
]


def vowels(seconds=1.5, hertz=150.0, rate=24_000, silence=0.2):
    """A gliding harmonic tone in syllable-like swells, with silence at each end."""
    time = np.arange(int(seconds * rate)) / rate
    phase = 2 * np.pi * hertz * (time + 0.05 * time**2 / seconds)
    tone = sum(np.sin(k * phase) / k for k in range(1, 12))
    return np.pad(0.15 * tone * (0.6 + 0.4 * np.sin(2 * np.pi * 4 * time)), int(silence * rate))


def clip(index, rate=24_000):
    return vowels(1.5 + index / 20, 120 + 10 * index, rate)


def write_ljspeech(folder, count=None):
    (folder / "wavs").mkdir(parents=True)
    sentences = SENTENCES[:count]
    for index in range(len(sentences)):
        soundfile.write(folder / f"wavs/u{index}.wav", clip(index), 24_000, subtype="PCM_16")
    lines = (f"u{index}|{text}\n" for index, text in enumerate(sentences))
    (folder / "metadata.csv").write_text("".join(lines), encoding="utf-8")
    return folder
