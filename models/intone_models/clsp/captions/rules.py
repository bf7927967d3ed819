"""Captions written by rule, from a clip's measurements and its corpus's tags."""

import itertools
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from intone_models.clsp.captions import FINE, GLOBAL, Caption
from intone_models.clsp.captions import vocabulary as words
from intone_models.clsp.captions.measurements import VoiceMeasurements
from intone_models.clsp.captions.vocabulary import Scale, with_article

SOURCE = "rules"
_STEP_SEMITONES, _LEAP_SEMITONES, _STEP_DECIBELS = 1.0, 4.0, 2.5
_CHANGE_OF_PACE, _LONG_PAUSE_SECONDS = 1.3, 0.6
_ATTEMPTS_FOR_A_CAPTION = 4
# What the global captions after the first are about, in turn: one trait, or so many at random.
_SUBJECTS = ("gender", "pitch", "rate", 2, "gender", 1, 3)
# Those of a clip with an emotion are mostly about that alone. Given a trait that is easier to hear,
# a model relies on that trait, and learns the emotion badly.
_IS_ABOUT_EMOTION = (True, False, True, False, True)


def write_captions(
    traits: VoiceMeasurements,
    tags: Mapping[str, str],
    decibels: float | None,
    count: int,
    seed: str,
) -> list[Caption]:
    """Up to `count` of each kind. The first of each says all that is known, and others a part.

    `decibels` is the clip's loudness above its speaker's median.
    """
    captions = []
    for kind in (GLOBAL, FINE):
        texts: dict[str, None] = {}
        subjects = _subjects("emotion" in tags)
        for number in range(count * _ATTEMPTS_FOR_A_CAPTION):
            writer = _Writer(traits, tags, decibels, random.Random(f"{seed}/{kind}/{number}"))
            subject = next(subjects) if number else None
            if kind == GLOBAL:
                texts[writer.global_caption(subject)] = None
            else:
                texts[writer.fine_caption(whole=not number)] = None
            if len(texts) == count:
                break
        captions += [Caption(kind, text, SOURCE) for text in texts]
    return captions


def _subjects(has_emotion: bool) -> Iterator[Any]:
    others = itertools.cycle(_SUBJECTS)
    for is_about_emotion in itertools.cycle(_IS_ABOUT_EMOTION):
        yield "emotion" if has_emotion and is_about_emotion else next(others)


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _sentence(*parts: str) -> str:
    text = " ".join(filter(None, parts))
    return f"{text[0].upper()}{text[1:]}."


class _Writer:
    def __init__(
        self,
        traits: VoiceMeasurements,
        tags: Mapping[str, str],
        decibels: float | None,
        rng: random.Random,
    ) -> None:
        self.traits, self.rng, self.pick = traits, rng, rng.choice
        measured = {"pitch": traits.hertz, "rate": traits.rate, "loudness": decibels}
        measured["range"] = traits.range_semitones
        self.values = {name: value for name, value in measured.items() if value is not None}
        self.tags = {name: value for name, value in tags.items() if name != "speaking_rate"}
        self.drops_degrees = False

    def global_caption(self, subject: str | int | None) -> str:
        if subject is not None:
            self._keep(subject)
            self.drops_degrees = True
        style, speaker = self._style_phrase(), self._speaker()
        if not style:
            return _sentence(speaker, self.pick(("", "", "speaks", "is talking")))
        if speaker == "a speaker" and self.rng.random() < 0.5:
            return _sentence(self.pick(("speak", "talk", "spoken", "")), style)
        verbs = ("speaks", "talks", "is speaking", *[""] * style.startswith(("in ", "with ")))
        return _sentence(speaker, self.pick(verbs), style)

    def fine_caption(self, whole: bool) -> str:
        events = [self._melody(), self._closing(), self._dynamics(), self._pace(), self._pauses()]
        if not whole:
            self._keep(max(1, len(self.values) + len(self.tags) - self.pick((0, 0, 1, 2))))
            events = [event for event in events if self.rng.random() < 0.7] or events
        opening = _sentence(self._speaker(), self.pick(("speaks", "talks")), self._style_phrase())
        return " ".join([opening, *(_sentence(event) for event in events if event)])

    def _keep(self, subject: str | int) -> None:
        known = [*self.values, *self.tags]
        count = subject if isinstance(subject, int) else self.pick((1, 2))
        kept = [subject] if subject in known else self.rng.sample(known, min(count, len(known)))
        self.values = {name: value for name, value in self.values.items() if name in kept}
        self.tags = {name: value for name, value in self.tags.items() if name in kept}

    def _graded(self, name: str, scale: Scale) -> str:
        grade = scale.grade(self.values[name])
        word = self.pick(scale.words(grade))
        # What is very slow is also slow, and what is fairly slow is sometimes called so.
        is_plain = self.drops_degrees and self.rng.random() < abs(grade) / 5
        degrees = None if is_plain else words.DEGREES.get(abs(grade))
        return f"{self.pick(degrees)} {word}" if degrees else word

    def _speaker(self) -> str:
        gender, age = self.tags.get("gender", ""), self.tags.get("age", "")
        noun = self.pick(words.SPEAKERS.get(gender, (f"{gender} speaker".strip(),)))
        if age[:1].isdigit():
            return with_article(f"{noun} aged {age}")
        return with_article(f"{age} {noun}".strip())

    def _style_phrase(self) -> str:
        lead, voice, others, tags = "", [], [], self.tags
        if "rate" in self.values and self.rng.random() < 0.5:
            lead = self._graded("rate", words.RATE_ADVERBS)
        elif "rate" in self.values:
            noun = self.pick(("pace", "pace", "rate", "speed", "tempo"))
            others.append(f"at {with_article(self._graded('rate', words.RATE))} {noun}")
        if "pitch" in self.values:
            pitch = self._graded("pitch", words.PITCH)
            if pitch.endswith(("low", "high")) and self.rng.random() < 0.4:
                others.append(f"{self.pick(('at', 'with'))} {with_article(pitch)} pitch")
            else:
                voice.append(pitch)
        if "loudness" in self.values:
            voice.append(self._graded("loudness", words.LOUDNESS))
        if "range" in self.values:
            noun = self.pick(("intonation", "melody", "delivery"))
            others.append(f"with {with_article(self._graded('range', words.RANGE))} {noun}")
        if "emotion" in tags:
            emotion = self.pick(words.emotion_words(tags["emotion"]))
            forms = (f"in {with_article(emotion)} {noun}" for noun in ("tone", "manner", "mood"))
            if form := self.pick((*forms, f"sounding {emotion}", "")):
                others.append(form)
            else:
                voice.append(emotion)
        voice += [tags["voice"]] if "voice" in tags else []
        others += [f"in {with_article(tags['manner'])} style"] if "manner" in tags else []
        others += (
            [f"with {with_article(tags['accent'].title())} accent"] if "accent" in tags else []
        )
        if voice:
            others.append(f"{self.pick(('in', 'with'))} {with_article(', '.join(voice))} voice")
        self.rng.shuffle(others)
        return ", ".join(filter(None, [lead, _listed(others)]))

    def _move(self, semitones: float) -> str:
        if abs(semitones) < _STEP_SEMITONES:
            return self.pick(("holds", "stays even"))
        verb = self.pick(("rises", "climbs") if semitones > 0 else ("falls", "drops", "sinks"))
        is_leap = abs(semitones) >= _LEAP_SEMITONES
        return f"{verb} {self.pick(('sharply', 'steeply'))}" if is_leap else verb

    def _melody(self) -> str:
        if self.traits.semitones is None:
            return ""
        early, late = map(self._move, np.diff(self.traits.semitones))
        first = self.pick(("at first", "early on", "towards the middle"))
        then = self.pick(("and then", "and later", "and from there"))
        return f"the {self.pick(('pitch', 'voice'))} {early} {first}, {then} {late}"

    def _closing(self) -> str:
        if (change := self.traits.closing_semitones) is None or abs(change) < _STEP_SEMITONES:
            return ""
        inflection = self.pick(
            ("an upward", "a questioning") if change > 0 else ("a downward", "a final")
        )
        return f"{self.pick(('it ends on', 'it closes with'))} {inflection} inflection"

    def _dynamics(self) -> str:
        levels = self.traits.decibels
        if np.ptp(levels) < _STEP_DECIBELS:
            return f"the volume is {self.pick(('constant', 'consistent'))} throughout"
        place = (("start", "beginning"), ("middle", "centre"), ("end", "close"))[np.argmax(levels)]
        stress = f"the {self.pick(('emphasis', 'stress'))} is near the {self.pick(place)}"
        if max(levels) - levels[2] < 2 * _STEP_DECIBELS:
            return stress
        return f"{stress}, and the last words {self.pick(('fade', 'trail off', 'die away'))}"

    def _pace(self) -> str:
        change = self.traits.acceleration
        if change is None or 1 / _CHANGE_OF_PACE < change < _CHANGE_OF_PACE:
            return ""
        verbs = ("picks up", "accelerates") if change > 1 else ("eases", "slackens")
        return f"the pace {self.pick(verbs)} in the second half"

    def _pauses(self) -> str:
        if not (pauses := self.traits.pauses):
            return self.pick(("the words flow in one breath", "the speech is fluent"))
        place, seconds = max(pauses, key=lambda pause: pause[1])
        length = "long" if seconds >= _LONG_PAUSE_SECONDS else self.pick(("brief", "short"))
        where = ("early", "midway", "late")[min(int(3 * place), 2)]
        if len(pauses) == 1:
            return f"a {length} pause comes {where}"
        amount = "two" if len(pauses) == 2 else "several"
        return f"there are {amount} pauses, with a {length} one {where}"
