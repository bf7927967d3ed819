"""`intone annotate`."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from intone_jobs.annotate.annotation import Annotation
from intone_jobs.annotate.baseline_voices import Speaker
from intone_jobs.annotate.job import ssml_name
from intone_jobs.annotate.labelling import label_rows
from intone_jobs.annotate.measuring import Measurer
from intone_jobs.annotate.settings import Settings
from intone_jobs.annotate.sources import open_source
from intone_jobs.annotate.timing import Timer
from intone_jobs.prepare import preparation, utterance
from intone_models import Break, load_voice
from intone_models.audio.read import decode_flac
from intone_models.markup.annotation import LabelRules
from intone_platform.data.shards import SPLITS, Shards
from intone_platform.errors import UsageError
from support import remote
from support.commands import intone
from support.hub import WHISPER_TINY, hub_model
from support.peers import write_whisper
from support.recordings import PHRASES, write_recording

ASTERISK = Path("/usr/share/asterisk/sounds/fr_CA_f_June")
ASTERISK_TEXT = Path("/usr/share/doc/asterisk-core-sounds-fr/core-sounds-fr.txt.gz")


def all_rows(shards):
    return sorted((row for split in SPLITS for row in shards.rows(split)), key=lambda r: r["id"])


def measure(path, settings):
    """What the job's workers do, in this process."""
    [[recording]] = open_source(path, "fr-fr").chunks
    timer = Timer(settings, "cpu")
    timer.aligner = timer.adapted_aligner([recording])
    rows = [measured for _, measured in Measurer(settings, "cpu")(recording, timer(recording))]
    labels = label_rows(rows, LabelRules(max_pitch=12, smoothing=1, max_jump=100)).values()
    return [p for row_labels in labels for p in row_labels.phrases], [
        m for row_labels in labels for m in row_labels.measures
    ]


def check_recovery(phrases, measures, hertz):
    """eSpeak and Praat both draw random numbers, so the audio differs a little each time."""

    def column(name):
        return np.array([row[name] for row in measures])

    _, pauses, semitones, tempos, decibels = map(np.array, zip(*PHRASES, strict=True))
    assert [phrase.pause for phrase in phrases] == pytest.approx(pauses, abs=0.04)
    assert column("hertz") == pytest.approx(hertz * 2 ** (semitones / 12), rel=0.04)
    assert column("semitones") == pytest.approx(semitones, abs=0.7)
    assert column("tempo") == pytest.approx(tempos, abs=0.05)
    assert column("decibels") == pytest.approx(decibels, abs=1)
    assert [phrase.pitch for phrase in phrases] == pytest.approx(2 ** (semitones / 12), rel=0.04)
    assert (phrases[3].volume, phrases[5].rate, phrases[8].rate) == (0.9, 0.9, 1.05)


@pytest.mark.parametrize("hertz", [80, 210])
@pytest.mark.parametrize("beside", [".TextGrid", ".txt"])
def test_known_pitch_tempo_gain_and_pauses_are_recovered(tmp_path, hertz, beside):
    path = write_recording(tmp_path / "talk", hertz, beside=[beside])
    check_recovery(*measure(path, Settings()), hertz)


def test_azure_is_asked_for_each_syntagm(tmp_path, monkeypatch):
    with remote.serving(remote.azure) as (url, seen):
        monkeypatch.setenv("AZURE_SPEECH_ENDPOINT", url)
        monkeypatch.setenv("AZURE_SPEECH_KEY", remote.AZURE_KEY)
        settings = Settings(baseline=Speaker.choose("azure", None))
        check_recovery(*measure(write_recording(tmp_path / "talk", 120), settings), 120)
    assert len(seen) == len(PHRASES) and b'name="fr-FR-HenriNeural"' in seen[0][2]
    assert remote.AZURE_KEY not in repr(settings)


def test_a_model_is_a_baseline_in_its_own_language_only(tmp_path, bundle):
    path = write_recording(tmp_path / "talk", 120, PHRASES[:2])
    _, measures = measure(path, Settings(baseline=Speaker.choose(str(bundle), None)))
    assert all(row["baseline_seconds"] > 0 for row in measures)
    with pytest.raises(UsageError, match="does not speak fr-fr"):
        measure(path, Settings(baseline=Speaker.choose("starter", "heart")))


def test_recordings_become_shards_ssml_files_and_statistics(cluster, tmp_path):
    source, out = tmp_path / "in", tmp_path / "out"
    write_recording(source / "léa/long", 200, PHRASES * 3)
    write_recording(source / "marc/short", 90, PHRASES[:3], beside=[".txt"])
    write_recording(source / "mute", 90, PHRASES[:1], beside=[])
    write_recording(source / "torn", 90, PHRASES[:1]).write_bytes(b"RIFF")
    command = (
        "annotate",
        source,
        "--out",
        out,
        "--times",
        "aligner",
        "--dialect",
        "azure",
        "--json",
    )
    result = json.loads(intone(*command, RAY_ADDRESS=cluster).stdout)
    reasons = {entry["id"]: entry["reason"] for entry in result["skipped"]}
    assert (
        "no transcript" in reasons.pop("mute") and "corrupt" in reasons.pop("torn") and not reasons
    )

    rows, statistics = all_rows(Shards.open(out)), result["statistics"]
    assert " ".join(row["text"] for row in rows) == " ".join(
        s.text for s in PHRASES * 3 + PHRASES[:3]
    )
    assert all(result["splits"].values()) and len(rows) == result["kept"] == 3
    for row in rows:
        assert len(decode_flac(row["audio"])) == 300 * len(row["pitch"]) <= 30 * 24_000
        for raw, measures in zip(row["log_ratios"], row["measures"], strict=True):
            changes = 2 ** (measures["semitones"] / 12), measures["tempo"]
            assert np.exp([raw["pitch"], raw["rate"]]) == pytest.approx(changes, abs=1e-3)
            assert np.exp(raw["volume"]) == pytest.approx(10 ** (measures["decibels"] / 20), 1e-3)
            assert abs(raw["lengthening"]) < 2
        assert 0 <= row["words"][0]["start_seconds"] < 0.1
        assert row["words"][-1]["end_seconds"] == pytest.approx(row["seconds"], abs=0.1)
        root = ElementTree.parse(out / "ssml" / ssml_name(row["id"])).getroot()
        assert "".join(root.itertext()) == row["text"] and root[0].tag.endswith("voice")
    assert (statistics["speakers"], statistics["syntagms"], statistics["break_tags"]) == (2, 33, 33)
    assert statistics["break"]["max"] == pytest.approx(1500, abs=40)
    # These TextGrids know only where each phrase starts.
    assert 0.2 < statistics["alignment"]["arr"] < 1
    assert (out / "statistics.png").read_bytes().startswith(b"\x89PNG")

    again = Annotation(source, Settings(times="aligner", dialect="azure").resolved())
    assert again.existing(out).kept == len(rows)
    (source / "marc/short.txt").write_text("Autre chose.")
    with pytest.raises(UsageError, match="--overwrite"):
        Annotation(source, Settings(times="aligner", dialect="azure").resolved()).existing(out)


@pytest.mark.slow
def test_shards_keep_their_rows_and_splits(shards, tmp_path):
    before = all_rows(shards)
    after = all_rows(Annotation(shards.folder, Settings()).run(tmp_path / "out").shards)
    assert [{name: row[name] for name in before[0]} for row in after] == before
    assert all(row["phrases"][-1]["pause"] == 0.5 for row in after)


def test_mistakes_are_refused_before_ray_starts(shards, labelled, tmp_path):
    with pytest.raises(UsageError, match="folder of its own"):
        Annotation(shards.folder, Settings()).existing(shards.folder, overwrite=True)
    for path, times, cause in [
        (tmp_path, "auto", "neither shards nor audio"),
        (labelled.folder, "auto", "labels already"),
        (shards.folder, "textgrid", "trimmed"),
        (shards.folder, "whisper", "--whisper is none"),
    ]:
        with pytest.raises(UsageError, match=cause):
            Annotation(path, Settings(times=times, whisper="none"))


def test_no_id_leads_out_of_the_ssml_folder():
    names = [ssml_name(name) for name in ("../../a", ".a", "a/b", "a%2Fb", "é" * 300, "é" * 301)]
    assert len(set(names)) == 6
    assert not any("/" in name or name[0] == "." or len(name) > 255 for name in names)


@pytest.mark.slow
def test_whisper_labels_a_recording_that_has_no_transcript(cluster, tmp_path, tmp_path_factory):
    document = ["Please call me back tomorrow.", Break(1.2), "The garden needs more water."]
    soundfile.write(path := tmp_path / "a.wav", load_voice().synthesise(document).samples, 24_000)
    settings = Settings(
        "en-us", whisper=hub_model(WHISPER_TINY), baseline=Speaker.choose("starter", None)
    )
    [row] = all_rows(Annotation(path, settings).run(tmp_path / "out").shards)
    assert "needs more water" in row["text"]
    assert row["phrases"][0]["pause"] == pytest.approx(1.2, abs=0.08)
    english_only = write_whisper(tmp_path_factory.mktemp("whisper"))
    with pytest.raises(UsageError, match="knows only English"):
        Annotation(path, Settings(whisper=str(english_only))).run(tmp_path / "french")
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["a.wav", "out"]


@pytest.mark.slow
@pytest.mark.skipif(not ASTERISK_TEXT.exists(), reason="asterisk-core-sounds-fr is not installed")
def test_the_french_asterisk_prompts(cluster, tmp_path):
    shutil.copy(ASTERISK_TEXT, shutil.copytree(ASTERISK, tmp_path / "prompts"))
    job = preparation.Preparation(tmp_path / "prompts", utterance.Settings("fr-fr"))
    prepared = job.run(tmp_path / "shards")
    report = Annotation(prepared.shards.folder, Settings()).run(tmp_path / "out")
    assert report.kept > 0.98 * prepared.kept > 450
    rows = all_rows(report.shards)
    assert 170 < np.median([m["hertz"] for r in rows for m in r["measures"] if m["hertz"]]) < 220
    inside = [r["text"][: p["end"]].rstrip()[-1] for r in rows for p in r["phrases"][:-1]]
    assert np.mean([not mark.isalnum() for mark in inside]) > 0.6
