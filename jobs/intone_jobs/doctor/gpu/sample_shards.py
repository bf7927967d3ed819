"""A few rows of eSpeak NG's speech, with every column that a recipe reads."""

import functools
import tempfile
from pathlib import Path

import soundfile

from intone_jobs.corpora.records import Record
from intone_jobs.prepare.output import finalise_shards
from intone_jobs.prepare.utterance import Settings, make_row
from intone_models.audio import SAMPLE_RATE
from intone_models.clsp.captions.measurements import measure_voice
from intone_models.clsp.captions.rules import write_captions
from intone_models.markup.passage import Phrase, RawLabels, to_document
from intone_models.text.espeak import speak
from intone_models.text.ssml.dialects import render
from intone_platform.data.shards import Row, Shards, write_shard

_SENTENCES = (
    "When the bell rang, we all stood up.",
    "If it rains, bring the washing in.",
    "After lunch, the shop was quiet.",
    "To be honest, I never saw him.",
    "By the river, two dogs were playing.",
    "Next week, the prices will change.",
    "As you know, the road is closed.",
    "In the end, she chose the blue one.",
    "Before you go, turn off the light.",
    "Last night, the wind kept us awake.",
)
_VOICES, _LANGUAGE, _HELD_OUT = ("en-us", "en-us+f3"), "en-us", 2


def write_sample_shards(folder: Path) -> Shards:
    finalise_shards(
        folder, [write_shard(folder / "shard-00000.parquet", _rows())], [], "doctor", {}
    )
    return Shards.open(folder)


@functools.cache
def _rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [_row(number, Path(folder, f"{number}.wav")) for number in range(len(_SENTENCES))]


def _row(number: int, path: Path) -> Row:
    """eSpeak is given the phrases as SSML, and the captions are written from what it says."""
    text, voice, change = _SENTENCES[number], _VOICES[number % 2], (number % 5 - 2) / 20
    phrases = (
        Phrase(text.index(",") + 1, 1 + change, 1 - change, 1 + change, 0.3 + change),
        Phrase(len(text), 1 - change, 1 + change, 1 - change),
    )
    ssml = render(to_document(text, phrases), "w3c", _LANGUAGE)
    soundfile.write(path, speak(ssml, voice, is_ssml=True), SAMPLE_RATE)
    raw = tuple(RawLabels(phrase.end, change, -change, change, 0.3 + change) for phrase in phrases)
    record = Record(path, text, f"sample-{number}", voice, phrases=phrases, raw_labels=raw)
    row = make_row(record, Settings())
    traits = measure_voice(row["pitch"], row["energy"], row["phonemes"])
    captions = [caption._asdict() for caption in write_captions(traits, {}, None, 2, row["id"])]
    return row | {"captions": captions, "split": "validation" if number < _HELD_OUT else "train"}
