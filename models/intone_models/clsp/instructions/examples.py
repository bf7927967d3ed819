"""Instructions to train on, put together at random from the labelled phrases in `phrases/`.

A language model wrote and labelled the phrases. In their files, a line such as
`[rate=-2 mood=calm]` gives the labels of the lines below it.
"""

import functools
import random
from pathlib import Path
from typing import NamedTuple

from intone_models.clsp.instructions.reading import AXES

MOOD, UNSUPPORTED = "mood", "unsupported"
Labels = dict[str, str]


class Example(NamedTuple):
    text: str
    labels: Labels


class _Wording(NamedTuple):
    joints: tuple[str, ...]
    openings: tuple[str, ...]
    closings: tuple[str, ...]
    # What stands before the colon of a labelled line: by the phrase's label, and for any phrase.
    headings: dict[str, tuple[str, ...]]
    colon: str


def _split(words: str) -> tuple[str, ...]:
    return tuple(words.split("|"))


_WORDINGS = {
    "en": _Wording(
        _split(", |, |, | and |, and |, but | but |; | - | with "),
        _split(
            "please |speak |read it |read this |say it |talk |can you |i want it |keep it |be "
            "|sound |make the voice |for this part, |the narrator should be |hey, "
            "|deliver the line |this is for our phone menu, |ok now "
        ),
        _split(
            " please|, please|, thanks| for this one| throughout| if you can| the whole time"
            "| for the listener|, it is for a video| when you read the text"
            "| so that it sounds right"
        ),
        {
            "rate": _split("Pacing|Pace|Speed|Tempo|Rhythm|Speech rate"),
            "pitch": _split("Pitch|Register|Voice|Timbre"),
            "volume": _split("Volume|Loudness"),
            MOOD: _split("Tone|Emotion|Affect|Voice Affect|Personality|Mood|Attitude|Identity"),
            UNSUPPORTED: _split("Pronunciation|Pauses|Accent|Dialect|Emphasis|Features|Phrasing"),
            "": _split("Voice|Delivery|Style|Note"),
        },
        ": ",
    ),
    "fr": _Wording(
        _split(", |, |, | et |, et |, mais | mais | ; | - | avec "),
        _split(
            "parle |parlez |lis ça |lisez le texte |dis-le |peux-tu |merci de |je voudrais |sois "
            "|reste |pour ce passage, |le narrateur doit être |bon, |c'est pour notre répondeur, "
        ),
        _split(
            " s'il te plaît|, s'il vous plaît| stp| svp|, merci| cette fois| tout du long"
            "| si possible| pour l'auditeur|, c'est pour une vidéo| quand tu lis le texte"
        ),
        {
            "rate": _split("Rythme|Débit|Vitesse|Tempo|Cadence"),
            "pitch": _split("Hauteur|Registre|Voix|Timbre"),
            "volume": _split("Volume|Intensité"),
            MOOD: _split("Ton|Émotion|Personnalité|Humeur|Attitude|Ambiance"),
            UNSUPPORTED: _split("Prononciation|Pauses|Accent|Diction|Articulation"),
            "": _split("Voix|Style|Élocution|Consigne"),
        },
        " : ",
    ),
}
_PHRASES_IN_AN_EXAMPLE = (1, 1, 1, 1, 1, 2, 2, 2, 3)


@functools.cache
def read_phrases(language: str) -> list[Example]:
    phrases, labels = [], Labels()
    for line in (
        (Path(__file__).parent / "phrases" / f"{language}.txt").read_text("utf-8").splitlines()
    ):
        if line.startswith("["):
            labels = {
                name: value for name, _, value in (x.partition("=") for x in line[1:-1].split())
            }
        elif line:
            phrases.append(Example(line, labels))
    return phrases


def draw_example(seed: int) -> Example:
    rng = random.Random(seed)
    language = rng.choice(list(_WORDINGS))
    wording, (text, labels) = _WORDINGS[language], rng.choice(read_phrases(language))
    for _ in range(rng.choice(_PHRASES_IN_AN_EXAMPLE) - 1):
        other = rng.choice(read_phrases(language))
        if (merged := _merge(labels, other.labels)) is not None:
            text, labels = text + rng.choice(wording.joints) + other.text, merged
    if ":" not in text and (form := rng.random()) < 0.4:
        if form < 0.2:
            headings = wording.headings[next(iter(labels))] + wording.headings[""]
            text = rng.choice(headings) + wording.colon + _capitalised(text, rng)
        else:
            text = rng.choice(wording.openings) + text
    text += rng.choice(wording.closings) * (rng.random() < 0.15)
    return Example(
        _capitalised(_mistyped(text, rng), rng) + rng.choice(("", "", ".", ".", "!")), labels
    )


def _merge(first: Labels, second: Labels) -> Labels | None:
    """None if they contradict each other. Of two levels in one direction, the stronger counts."""
    merged = first | second
    for name in first.keys() & second.keys():
        if name in AXES and int(first[name]) * int(second[name]) > 0:
            merged[name] = max(first[name], second[name], key=lambda level: abs(int(level)))
        elif first[name] != second[name]:
            return None
    return merged


def _capitalised(text: str, rng: random.Random) -> str:
    return text[0].upper() + text[1:] if rng.random() < 0.6 else text


def _mistyped(text: str, rng: random.Random) -> str:
    """Now and then a letter is missing."""
    place = rng.randrange(len(text))
    return text[:place] + text[place + 1 :] if len(text) > 12 and rng.random() < 0.1 else text
