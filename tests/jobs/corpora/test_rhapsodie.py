"""Rhapsodie's CoNLL-U."""

import gzip
import re

import numpy as np
import pytest

from intone_jobs.corpora.reading import read_corpus
from intone_jobs.corpora.text_files import TextFiles
from intone_models.markup.passage import Passage
from intone_platform.data.shards import SPLITS
from support.treebank import sentence

FILE = "".join(
    [
        sentence("le #0.3 chat #0.02 dort #0.25, l'#0.1été.", 1),
        sentence("mh.", 2, "§L2"),
        sentence("il rêve #0.8 ?", 3, hertz=400, decibels=54, milliseconds=400),
    ]
)


def read(tmp_path, data, name="Rhap_A.conllu"):
    (tmp_path / name).write_bytes(data)
    return read_corpus(tmp_path / name, TextFiles("cp1252"))


def test_pauses_are_labels_and_the_speakers_median_is_the_baseline(tmp_path):
    first, second = read(tmp_path, FILE.encode()).records
    assert (first.text, first.speaker, first.language) == (
        "le chat dort, l'été. il rêve ?",
        "L1",
        "fr-fr",
    )
    assert [(p.end, p.pause) for p in first.phrases] == [(3, 0.3), (14, 0.25), (21, 0), (30, 0.8)]
    assert {phrase[1:4] for phrase in first.phrases[:3]} == {(1, 1, 1)}
    # A fifth of the limits, by the smoothing, which leaves volume alone.
    assert first.phrases[3][1:4] == pytest.approx((1 + 0.2 * 0.078, 0.98, 0.9), abs=1e-4)
    assert (second.text, second.split_by) == ("mh.", first.split_by)


def test_raw_labels_are_neither_limited_nor_smoothed(tmp_path):
    first, _ = read(tmp_path, FILE.encode()).records
    assert [labels.end for labels in first.raw_labels] == [phrase.end for phrase in first.phrases]
    # An octave higher, at half the rate, and 6 dB softer.
    assert np.exp(first.raw_labels[3][1:]) == pytest.approx([2, 0.5, 0.501, 1], abs=1e-3)
    assert first.raw_labels[0].lengthening is None, "a lone word has no others"


def test_lengthening_compares_the_last_words_syllables_with_the_others(tmp_path):
    longer = sentence("le chat dort #0.3.").replace(
        "AlignBegin=1400|AlignEnd=1600", "AlignBegin=1400|AlignEnd=1760"
    )
    [labels] = read(tmp_path, longer.encode()).records[0].raw_labels
    assert np.exp(labels.lengthening) == pytest.approx(1.8, abs=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_way_of_saving_reads_alike(tmp_path, encoding):
    clean, data = read(tmp_path, FILE.encode()), FILE.replace("\n", "\r\n").encode(encoding)
    saved = read(tmp_path, gzip.compress(data), "Rhap_A.CONLLU.gz")
    assert [(r.id, r.text, r.phrases) for r in saved.records] == [
        (r.id, r.text, r.phrases) for r in clean.records
    ]


def test_a_damaged_sentence_is_listed_and_the_others_are_kept(tmp_path):
    for damaged in (FILE[: FILE.rindex("2\trêve")], FILE.replace("\trêve\t", " ")):
        corpus = read(tmp_path, damaged.encode())
        assert [record.text for record in corpus.records] == ["le chat dort, l'été.", "mh."]
        assert len(corpus.skipped) == 1
    [skipped] = read(tmp_path, FILE.replace("AlignBegin", "X").encode()).skipped
    assert "no word times" in skipped.reason


def test_a_recording_stays_in_one_split(labelled):
    speakers = [{row["id"].split("-")[0] for row in labelled.rows(split)} for split in SPLITS]
    assert all(speakers) and sum(map(len, speakers)) == len(set().union(*speakers))


def test_the_real_corpus_loses_no_word_and_no_pause(test_data):
    folder = test_data / "corpora/rhapsodie"
    corpus = read_corpus(folder, TextFiles("cp1252"))
    raw = "".join(gzip.decompress(path.read_bytes()).decode() for path in folder.glob("*.gz"))
    texts = re.findall(r"^# text = (.*)", raw, re.M)
    assert corpus.skipped == []
    assert sorted(" ".join(r.text for r in corpus.records).split()) == sorted(
        " ".join(texts).split()
    )
    pauses = np.array(re.findall(r"^\d+\t#\t.*\|Duration=([^|]+)", raw, re.M), float)
    passages = [Passage.labelled(record.text, record.phrases) for record in corpus.records]
    # One pause is inside a word.
    assert sum(passage.breaks.sum() for passage in passages) == (pauses >= 0.05).sum() - 1
