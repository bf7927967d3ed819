"""Whether `instructions` move the measured rate and pitch, on a service with a CLSP model.

    python benchmarks/instructions.py [--url URL] [--model NAME] [--voice NAME]

Each sentence is spoken plainly and with each instruction. Praat gives the pitch.
"""

import argparse
import time

import numpy as np
import parselmouth
import requests

RATE = 24_000
SENTENCES = (
    "Your parcel will leave our northern warehouse on Monday.",
    "I never expected to find you here.",
    "Could you hold the line for a moment?",
    "The river had risen by two metres overnight.",
    "Please bring a warm coat, and something to read.",
    "Nobody in the village remembered his name.",
    "We are sorry for the delay.",
    "Add the flour slowly, then stir until it is smooth.",
    "What a wonderful surprise this is!",
    "The museum opens at nine and closes at six.",
)
# With the way in which each should move the rate and the pitch. 0 is either.
INSTRUCTIONS = {
    "slowly": (-1, 0),
    "fast": (1, 0),
    "Speak in a low voice.": (0, -1),
    "Speak in a high voice.": (0, 1),
    "slowly, in a low, calm voice": (-1, -1),
    "Talk quickly, with a high pitch.": (1, 1),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--model")
    parser.add_argument("--voice")
    options, session = parser.parse_args(), requests.Session()
    session.trust_env = False

    def measure(text: str, instructions: str | None) -> tuple[float, float, float]:
        """Octaves of rate, semitones of pitch, and the request's seconds."""
        body = {"input": text, "instructions": instructions, "response_format": "pcm"}
        body |= {"model": options.model, "voice": options.voice}
        started = time.perf_counter()
        response = session.post(f"{options.url}/v1/audio/speech", json=body)
        took = time.perf_counter() - started
        response.raise_for_status()
        samples = np.frombuffer(response.content, "<i2") / 32768
        hertz = (
            parselmouth.Sound(samples, RATE).to_pitch(pitch_floor=60).selected_array["frequency"]
        )
        return -np.log2(len(samples)), 12 * np.log2(np.median(hertz[hertz > 0])), took

    plain = np.array([measure(text, None) for text in SENTENCES])
    for instructions, ways in INSTRUCTIONS.items():
        steered = np.array([measure(text, instructions) for text in SENTENCES])
        change = (steered - plain)[:, :2]
        # At least 5% in rate, or half a semitone.
        moved = ((change * ways >= [np.log2(1.05), 0.5]) | np.equal(ways, 0)).all(1)
        rate, pitch = np.median(change, 0)
        later = np.median(steered[1:, 2] / plain[1:, 2])
        print(f"{instructions:34} {moved.sum():2} of {len(moved)}", end=", ")
        print(f"rate ×{2**rate:.2f}, {pitch:+.1f} st", end="; ")
        print(f"first request {steered[0, 2]:.2f} s, later ones {later:.2f}× the plain time")


if __name__ == "__main__":
    main()
