"""English homographs, and what `pronounce` shows of its choices."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from intone_models import pronounce
from intone_models.text.pronunciation import homograph_training as training
from intone_models.text.pronunciation.homographs import HomographModel, readings
from intone_models.text.symbols import to_tokens
from support.reading import words


@pytest.mark.parametrize(
    ("text", "word", "phonemes"),
    [
        ("Your site is now live.", "live", "lˈaɪv"),
        ("Most of them live in town.", "live", "lˈɪv"),
        ("Yesterday she read the letter.", "read", "ɹˈɛd"),
        ("You should read the letter.", "read", "ɹˈiːd"),
        ("The pipe is made of lead.", "lead", "lˈɛd"),
        ("Please wind the clock.", "wind", "wˈaɪnd"),
        ("Close the door.", "Close", "klˈoʊz"),
        ("She is a delegate.", "delegate", "dˈɛlɪɡət"),
        ("He is pretty upset.", "upset", "ʌpsˈɛt"),
        ("It was the record's end.", "record's", "ɹˈɛkɚdz"),
        ("It is a live-action film.", "live-action", "lˈaɪvˈækʃən"),
    ],
)
def test_the_reading_follows_the_context(text, word, phonemes):
    assert [w.phonemes for w in words(text) if w.text == word] == [phonemes]


def test_each_accent_has_its_own_phonemes_within_the_alphabet():
    assert words("They export tea.", "en-gb")[1].phonemes == "ɛkspˈɔːt"
    for options in readings().values():
        for code in ("en-us", "en-gb"):
            assert len({tuple(to_tokens(o.phonemes[code])) for o in options}) == len(options) > 1


def test_pronounce_shows_each_words_place_sound_and_reason():
    first, second = pronounce("It weighs 12 kg. We record Nginx.", "en_US", lexicon={"Nginx": "it"})
    assert (first.text, first.phonemes) == (
        "It weighs twelve kilograms.",
        "ɪt wˈeɪz twˈɛlv kˈɪləɡɹˌæmz.",
    )
    assert [(w.start, w.end, w.spoken, w.reason) for w in (first.words[2], *second.words)] == [
        (10, 15, "twelve kilograms", "normalised"),
        (17, 19, "We", ""),
        (20, 26, "record", "homograph (verb)"),
        (27, 32, "it", "lexicon"),
    ]


def test_a_number_of_many_sentences_stays_one_word():
    [sentence] = pronounce("7" * 200)
    [word] = sentence.words
    assert word.spoken.split() == ["seven"] * 200 and word.phonemes == sentence.phonemes


def test_it_needs_no_torch_and_plain_prose_no_parser():
    script = "import sys, intone_models; intone_models.pronounce('We read.'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert b"safetensors" in loaded.split()
    assert not {b"torch", b"scipy", b"markdown_it", b"babel", b"pymorphy3"} & {*loaded.split()}


def test_training_learns_from_real_sentences_and_its_file_loads(tmp_path):
    if not (folder := os.environ.get("INTONE_TEST_DATA")):
        pytest.skip("INTONE_TEST_DATA is not set")
    header, *rows = Path(folder, "text/homographs-train.tsv").read_text("utf-8").splitlines()
    chosen = [row for row in rows if row.startswith(('"use"', '"live"', '"close"', '"present"'))]
    (tmp_path / "train.tsv").write_text("\n".join([header, *chosen]), "utf-8")
    tagged = ["the/DT dog/NN will/MD run/VB", "they/PRP eat/VBP the/DT cake/NN to/TO win/VB"] * 6
    (tmp_path / "tags.conllu").write_text(
        "\n\n".join(
            "\n".join("1\t{}\t_\t_\t{}".format(*pair.split("/")) for pair in sentence.split())
            for sentence in tagged
        )
    )
    examples, count = training.read_examples(tmp_path / "train.tsv")
    trainer = training.ReadingTrainer(examples, training.train_tagger([tmp_path / "tags.conllu"]))
    held_out = (np.arange(len(examples)) % 4 == 0) & (np.arange(len(examples)) < count)
    training.write_model(trainer.fit(~held_out), tmp_path / "model.safetensors")
    model = HomographModel.load(tmp_path / "model.safetensors")
    unseen = [examples[n] for n in np.flatnonzero(held_out)]
    right = np.mean([model.choose(e.word, e.tokens).id == e.reading for e in unseen])
    commonest = np.mean([e.reading.endswith(("nou", "adj")) for e in unseen])
    assert right > commonest + 0.05
