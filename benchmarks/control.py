"""How exactly SSML's pitch, rate, volume and breaks are heard, measured in the audio.

    python benchmarks/control.py [--model FOLDER] [--voice NAME]...

Each sentence is spoken with and without a tag around its middle. Praat gives the pitch.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np

from intone_models import load_voice
from intone_models.synthesis.speech import Speech
from intone_models.synthesis.voice import Voice
from support.listening import audio_of, decibels, longest_silence, semitones_apart

SENTENCES = (
    ("When we came home,", "the old man was reading a long letter", "by the fire."),
    ("Your parcel will leave", "our northern warehouse", "early on Monday morning."),
    ("Nobody really knew", "why all the lions were", "roaring in the rain."),
    ("Please remember that", "the museum closes at five", "during the winter."),
    ("Would you mind", "moving your yellow van", "a little further down the lane?"),
)


def errors(voice: Voice, name: str | None, parts: tuple[str, ...]) -> Iterator[tuple[str, float]]:
    def speak(opening: str = "", closing: str = "") -> Speech:
        before, inside, after = parts
        text = f"<speak>{before} {opening}{inside}{closing} {after}</speak>"
        return voice.synthesise(text, voice=name)

    def changed(attribute: str) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        speech = speak(f"<prosody {attribute}>", "</prosody>")
        for place, words in places:
            yield place, audio_of(speech, words), audio_of(plain, words)

    plain, (first, stop, _) = speak(), np.cumsum([len(part.split()) for part in parts])
    places = (
        ("outside", slice(first)),
        ("inside", slice(first, stop)),
        ("outside", slice(stop, None)),
    )
    for sign in (-1, 1):
        for place, new, old in changed(f'pitch="{2 * sign:+}st"'):
            yield f"semitones {place}", semitones_apart(new, old) - 2 * sign * (place == "inside")
        for place, new, old in changed(f'volume="{6 * sign:+}dB"'):
            yield f"dB {place}", decibels(new) - decibels(old) - 6 * sign * (place == "inside")
        for place, new, old in changed(f'rate="{1.25**sign:.0%}"'):
            wanted = 1.25**sign if place == "inside" else 1
            yield f"% of rate {place}", 100 * (len(old) / len(new) / wanted - 1)
    pause = '<break time="800ms"/>'
    for speech in (speak(pause), speak("", pause)):
        yield "ms of break", 1000 * (longest_silence(speech.samples) - 0.8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="a bundle's folder; by default the starter")
    parser.add_argument("--voice", action="append", help="by default the model's first")
    arguments = parser.parse_args()
    voice = load_voice(arguments.model)
    for name in arguments.voice or [voice.voices[0]]:
        found = defaultdict(list)
        for parts in SENTENCES:
            for measure, error in errors(voice, name, parts):
                found[measure].append(abs(error))
        print(f"{name}: the median and the worst error")
        for measure, sizes in sorted(found.items()):
            print(f"  {measure:18} {np.median(sizes):6.2f} {max(sizes):6.2f}", flush=True)


if __name__ == "__main__":
    main()
