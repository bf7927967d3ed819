"""The words that rule-generated captions use, and the measurements that each stands for.

The scales are fixed, so that a word means the same in every corpus and for every speaker.
"""

from bisect import bisect_right
from typing import NamedTuple

Words = tuple[str, ...]


class Scale(NamedTuple):
    """Seven grades: very, plainly and fairly low, then medium, and the same upwards."""

    edges: tuple[float, float, float, float, float, float]
    low: Words
    medium: Words
    high: Words

    def grade(self, value: float) -> int:
        """From -3 to 3."""
        return bisect_right(self.edges, value) - 3

    def words(self, grade: int) -> Words:
        return self.low if grade < 0 else self.high if grade > 0 else self.medium


DEGREES = {1: ("fairly", "somewhat", "slightly", "rather"), 3: ("very", "extremely", "really")}
# Hertz.
PITCH = Scale(
    (110, 135, 165, 205, 255, 330),
    ("low", "low", "low-pitched", "deep"),
    ("medium-pitched", "mid-range"),
    ("high", "high", "high-pitched"),
)
# Syllables in a second.
RATE = Scale(
    (3.0, 3.5, 3.95, 4.45, 4.9, 5.4),
    ("slow", "slow", "unhurried", "leisurely"),
    ("moderate", "steady", "measured"),
    ("fast", "fast", "quick", "rapid", "brisk"),
)
RATE_ADVERBS = RATE._replace(
    low=("slowly", "slowly", "unhurriedly"),
    medium=("steadily", "at normal speed"),
    high=("fast", "quickly", "quickly", "rapidly", "briskly"),
)
# Decibels above the speaker's median.
LOUDNESS = Scale(
    (-9, -5.5, -2.5, 2.5, 6, 12),
    ("quiet", "soft", "hushed", "gentle"),
    ("conversational", "ordinary"),
    ("loud", "forceful", "strong"),
)
# Semitones.
RANGE = Scale(
    (3.8, 5.0, 6.3, 8.5, 11, 14),
    ("flat", "monotone", "level"),
    ("natural", "balanced"),
    ("lively", "expressive", "animated", "varied"),
)
SPEAKERS = {
    "male": ("male speaker", "male speaker", "man", "male"),
    "female": ("female speaker", "female speaker", "woman", "female"),
}
EMOTIONS = {
    "neutral": ("neutral", "neutral", "matter-of-fact", "unemotional"),
    "calm": ("calm", "calm", "relaxed", "soothing"),
    "happy": ("happy", "happy", "cheerful", "joyful"),
    "sad": ("sad", "sad", "sorrowful", "gloomy"),
    "angry": ("angry", "angry", "furious", "irritated"),
    "fearful": ("fearful", "fearful", "frightened", "scared"),
    "disgust": ("disgusted", "disgusted", "revolted", "scornful"),
    "surprised": ("surprised", "surprised", "astonished", "amazed"),
}
_OTHER_LABELS = {"happiness": "happy", "joy": "happy", "sadness": "sad", "anger": "angry"}
_OTHER_LABELS |= {"fear": "fearful", "disgusted": "disgust", "surprise": "surprised"}


def emotion_words(label: str) -> Words:
    """The plainest comes first."""
    return EMOTIONS.get(_OTHER_LABELS.get(label, label), (label,))


def with_article(phrase: str) -> str:
    has_vowel = phrase[:1].lower() in "aeiou" and not phrase.lower().startswith(("us", "eu"))
    return f"{'an' if has_vowel else 'a'} {phrase}"
