"""What an instruction asks for, and the speaking style that gives it. Nothing here needs torch."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from intone_models.bundles.card import Card
from intone_models.clsp.captions.vocabulary import emotion_words
from intone_models.clsp.style_search import STEPS, SpeakingStyle
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.text.voice_assignment import NO_PITCH

AXES = ("rate", "pitch", "volume")
# A level is 1 for "a little", 2 for a plain request and 3 for "very". 0 asks for no change.
MAX_LEVEL = 3
_DECIBELS = (-2.5, -5, -8), (1.5, 3, 4.5)
_QUOTED_PARTS, _QUOTED_CHARACTERS = 3, 40


class Mood(NamedTuple):
    # The levels that stand for it in a voice that has no such emotion.
    levels: tuple[int, int, int]
    # Any of these may be the name of a voice's own emotion.
    emotions: tuple[str, ...]


# A stored reader's outputs are in this order.
MOODS = {
    "neutral": Mood((0, 0, 0), ("neutral",)),
    "calm": Mood((-1, -1, 0), ("calm",)),
    "happy": Mood((1, 1, 0), ("happy",)),
    "excited": Mood((2, 2, 0), ("excited", "happy")),
    "sad": Mood((-2, -1, 0), ("sad",)),
    "angry": Mood((1, 0, 2), ("angry",)),
    "fearful": Mood((2, 2, 0), ("fearful",)),
    "surprised": Mood((0, 2, 0), ("surprised",)),
    "serious": Mood((-1, -2, 0), ("serious",)),
    "tired": Mood((-2, -1, 0), ("tired", "sleepy")),
}


class Reading(NamedTuple):
    # By axis, for those that the instruction speaks of.
    levels: Mapping[str, int]
    mood: str | None = None
    # Its sentences that ask for something else, wholly or in part.
    unfollowed: Sequence[str] = ()

    @property
    def is_followed(self) -> bool:
        return bool(self.levels or self.mood)

    def style(self, card: Card, requested: SynthesisOptions) -> SpeakingStyle:
        """An emotion in `requested` is kept, and overrules the mood."""
        emotion, implied = requested.emotion, (0, 0, 0)
        if self.mood and not emotion:
            own = {emotion_words(name)[0]: name for name in card.speaker(requested.voice).emotions}
            emotion = next((own[name] for name in MOODS[self.mood].emotions if name in own), None)
            implied = implied if emotion else MOODS[self.mood].levels
        rate, pitch, volume = (dict(zip(AXES, implied, strict=True)) | dict(self.levels)).values()
        warnings = [
            *self._unfollowed_warning(),
            *[NO_PITCH] * bool(pitch and not card.controls_pitch),
        ]
        return SpeakingStyle(
            emotion,
            _step(STEPS["rate"], rate) or 1.0,
            _step(STEPS["semitones"], pitch * card.controls_pitch),
            tuple(warnings),
            _step(_DECIBELS, volume),
        )

    def _unfollowed_warning(self) -> list[str]:
        if not self.unfollowed:
            return []
        quoted = [
            f"'{part[:_QUOTED_CHARACTERS]}{'…' * (len(part) > _QUOTED_CHARACTERS)}'"
            for part in self.unfollowed[:_QUOTED_PARTS]
        ]
        listed = ", ".join([*quoted, *["…"] * (len(self.unfollowed) > _QUOTED_PARTS)])
        outcome = "not fully followed" if self.is_followed else "not applied"
        limit = "only rate, pitch, volume and mood can change"
        return [f"the instructions were {outcome}: {limit}, and they say {listed}"]


def _step(steps: Sequence[Sequence[float]], level: int) -> float:
    return steps[level > 0][abs(level) - 1] if level else 0
