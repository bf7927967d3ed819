import json
import shutil

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from intone_jobs.corpora.records import Record
from intone_jobs.prepare import job
from intone_jobs.prepare.preparation import Preparation
from intone_jobs.prepare.splits import fill_empty_splits, split_of, transcript_key
from intone_jobs.prepare.utterance import Settings, make_row
from intone_models.audio.read import decode_flac
from intone_platform.data.shards import SPLITS
from intone_platform.errors import UsageError
from support.commands import intone
from support.corpora import SENTENCES, clip, vowels, write_ljspeech


def prepare(corpus, out, **settings):
    return Preparation(corpus, Settings(**settings)).run(out)


def all_rows(shards):
    return {row["id"]: row for split in SPLITS for row in shards.rows(split)}


def test_a_row_has_trimmed_audio_with_its_pitch_energy_and_phonemes(shards):
    row = all_rows(shards)["u1"]
    assert (row["text"], row["phonemes"]) == (SENTENCES[1], "wɪɹ lˈeɪt fɚðə tɹˈeɪn.")
    assert len(decode_flac(row["audio"])) == 300 * len(row["pitch"]) == 300 * len(row["energy"])
    assert row["seconds"] == pytest.approx(1.55 + 0.15, abs=0.03)
    assert np.median(row["pitch"]) == pytest.approx(130 * 1.05, rel=0.02)


def test_a_messy_copy_in_other_shards_has_the_same_fingerprint(
    shards, corpus, tmp_path, monkeypatch
):
    (tmp_path / "messy/wavs").mkdir(parents=True)
    for path in (corpus / "wavs").iterdir():
        samples, rate = soundfile.read(path)
        stereo = np.column_stack([samples, samples])
        soundfile.write(tmp_path / f"messy/wavs/{path.stem}.WAV", stereo, rate, "PCM_24")
    lines = [f"u{index}.wav|{text}|{text}\r\n\r\n" for index, text in enumerate(SENTENCES)]
    (tmp_path / "messy/metadata.csv").write_bytes("".join(reversed(lines)).encode("utf-16"))
    monkeypatch.setattr(job, "ROWS_PER_SHARD", 4)
    messy = prepare(tmp_path / "messy", tmp_path / "out").shards.manifest
    assert (len(messy.shards), messy.fingerprint) == (3, shards.manifest.fingerprint)


def test_the_command_accounts_for_every_row(cluster, tmp_path):
    corpus = write_ljspeech(tmp_path / "corpus", 3)
    wavs, whole = corpus / "wavs", (corpus / "wavs/u0.wav").read_bytes()
    (wavs / "empty.wav").touch()
    (wavs / "cut.wav").write_bytes(whole[: len(whole) * 9 // 10])
    (wavs / "noise.wav").write_text("not audio")
    soundfile.write(wavs / "silent.wav", np.zeros(24_000), 24_000)
    soundfile.write(wavs / "nan.wav", np.full(24_000, np.nan), 24_000, "FLOAT")
    soundfile.write(wavs / "long.wav", vowels(31), 24_000)
    soundfile.write(wavs / "terse.wav", vowels(12), 24_000)
    for name in ("wordy", "blank", "foreign"):
        (wavs / f"{name}.wav").write_bytes(whole)
    bad = {
        "missing": ("Hello.", "missing"),
        "empty": ("Hello.", "empty"),
        "cut": ("Hello.", "truncated"),
        "noise": ("Hello.", "not audio"),
        "silent": ("Hello.", "silent"),
        "nan": ("Hello.", "NaN"),
        "long": ("Hello.", "the limit is 30 s"),
        "terse": ("Hi.", "cannot fit"),
        "wordy": ("Many words. " * 30, "cannot fit"),
        "blank": ("...", "only punctuation"),
        "foreign": ("Hello 中文", "cannot read"),
        "u1": ("Again.", "duplicate"),
    }
    with (corpus / "metadata.csv").open("a") as file:
        file.writelines(f"{name}|{text}\n" for name, (text, _) in bad.items())

    command = ("prepare", corpus, "--out", tmp_path / "out", "--json")
    result = json.loads(intone(*command, RAY_ADDRESS=cluster).stdout)
    assert (result["kept"], result["splits"]) == (3, dict.fromkeys(SPLITS, 1))
    assert sorted(entry["id"] for entry in result["skipped"]) == sorted(bad)
    for entry in result["skipped"]:
        assert bad[entry["id"]][1] in entry["reason"]
    again = intone(*command, RAY_ADDRESS=cluster)
    assert "up to date" in again.stderr
    assert json.loads(again.stdout) == result


@pytest.mark.parametrize(
    ("language", "text", "phonemic", "phonemes"),
    [
        ("fr", "Les amis.", False, "lez amˈi."),
        ("ru", "Привет.", False, "prʲivʲˈet."),
        ("en-us", '" jˈɛs , nˈoʊ . "', True, "jˈɛs, nˈoʊ."),
    ],
)
def test_other_languages_and_given_phonemes(corpus, language, text, phonemic, phonemes):
    record = Record(corpus / "wavs/u0.wav", text, phonemic=phonemic)
    assert make_row(record, Settings(language))["phonemes"] == phonemes


def test_equal_transcripts_share_a_split_that_more_rows_do_not_change(cluster, tmp_path):
    soundfile.write(tmp_path / "a.wav", clip(0), 24_000)

    def splits(count):
        rows = [
            {"id": f"{number}-{take}", "audio": "a.wav", "text": text.format(number)}
            for number in range(count)
            for take, text in enumerate(["Room {}, now.", "room {} NOW"])
        ]
        (tmp_path / "m.jsonl").write_text("\n".join(map(json.dumps, rows)))
        shards = prepare(tmp_path / "m.jsonl", tmp_path / f"out{count}").shards
        return {name: row["split"] for name, row in all_rows(shards).items()}

    # With fewer, a split could be empty, and a row would be moved to fill it.
    fewer, more = splits(100), splits(120)
    assert set(fewer.values()) == set(SPLITS)
    assert fewer.items() <= more.items()
    assert all(more[f"{number}-0"] == more[f"{number}-1"] for number in range(120))


@given(st.sets(st.floats(0, 1, exclude_max=True) | st.floats(0, 0.1), min_size=1, max_size=8))
def test_a_tiny_corpus_fills_as_many_splits_as_it_can(keys):
    moves = fill_empty_splits(keys)
    assert {moves.get(key, split_of(key)) for key in keys} == set(SPLITS[: len(keys)])


def test_a_twentieth_is_held_out_twice():
    splits = [split_of(transcript_key(f"sentence {number}")) for number in range(10_000)]
    assert [splits.count(split) for split in SPLITS] == pytest.approx([9000, 500, 500], abs=70)


def test_an_interrupted_job_leaves_the_old_shards_beside_its_own_work(shards, corpus, tmp_path):
    out = shutil.copytree(shards.folder, tmp_path / "out")

    def interrupt(rows):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Preparation(corpus, Settings(lufs=-30)).run(out, interrupt)
    assert sorted(tmp_path.iterdir()) == [tmp_path / ".out.partial", out]
    assert Preparation(corpus, Settings()).existing(out).shards.manifest == shards.manifest


def test_nothing_in_the_output_folder_is_ever_lost(shards, corpus):
    other = Preparation(corpus, Settings(lufs=-30))
    with pytest.raises(UsageError, match="--overwrite"):
        other.existing(shards.folder)
    assert other.existing(shards.folder, overwrite=True) is None
    with pytest.raises(UsageError, match="holds more than shards"):
        other.existing(corpus, overwrite=True)


def test_a_corpus_with_no_usable_row_gives_the_reasons(cluster, tmp_path):
    (tmp_path / "metadata.csv").write_text("gone|Hello.\n")
    with pytest.raises(UsageError, match="gone: the audio file is missing"):
        prepare(tmp_path, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["metadata.csv"]
