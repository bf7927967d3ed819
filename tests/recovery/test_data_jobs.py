"""`prepare` and `annotate` go on from where they were stopped."""

import json
import shutil

import pytest

from intone_jobs.annotate import sources
from intone_jobs.annotate.annotation import Annotation
from intone_jobs.annotate.settings import Settings as AnnotateSettings
from intone_jobs.prepare import job
from intone_jobs.prepare.preparation import Preparation
from intone_jobs.prepare.staging import staged
from intone_jobs.prepare.utterance import Settings
from intone_platform.data.shards import SPLITS
from intone_platform.errors import UsageError
from support.commands import Background, intone
from support.recordings import write_recording
from support.servers import upload


def stop(count):
    raise KeyboardInterrupt


def test_a_stopped_prepare_keeps_its_shards_unless_its_settings_change(
    corpus, shards, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(job, "ROWS_PER_SHARD", 2)
    with pytest.raises(KeyboardInterrupt):
        Preparation(corpus, Settings()).run(tmp_path / "out", stop)
    assert not (tmp_path / "out").exists()
    with staged(tmp_path / "other", "a") as stage:
        (stage.folder / "kept").touch()
        with pytest.raises(UsageError, match="another process is writing"):
            Preparation(corpus, Settings()).run(tmp_path / "other")
    assert (tmp_path / "other/kept").exists()
    shutil.copytree(tmp_path / ".out.partial", tmp_path / ".changed.partial")
    Preparation(corpus, Settings(lufs=-30)).run(tmp_path / "changed")
    assert "Resuming" not in caplog.text
    report = Preparation(corpus, Settings()).run(tmp_path / "out")
    assert "Resuming" in caplog.text
    assert report.shards.manifest.fingerprint == shards.manifest.fingerprint


@pytest.mark.slow
def test_a_killed_prepare_goes_on_and_gives_the_same_shards(cluster, corpus, tmp_path):
    lines = (corpus / "metadata.csv").read_text().splitlines()
    rows = (
        {"id": f"{name}-{copy}", "audio": f"{corpus}/wavs/{name}.wav", "text": text}
        for copy in range(90)
        for name, text in (line.split("|") for line in lines)
    )
    (manifest := tmp_path / "corpus.jsonl").write_text("\n".join(map(json.dumps, rows)))
    arguments, stage = ("prepare", manifest, "--json", "--out"), tmp_path / ".out.partial"
    with Background(tmp_path, *arguments, tmp_path / "out") as first:
        first.watch(lambda: any(stage.glob(".scratch/*.done")))
    done = list(stage.glob(".scratch/*.done"))
    assert 0 < len(done) < 8 and not (tmp_path / "out").exists()

    resumed, whole = (intone(*arguments, tmp_path / n, RAY_ADDRESS=cluster) for n in ("out", "b"))
    assert f"Resuming, with {len(done)} of 8 shards made" in resumed.stderr
    assert json.loads(resumed.stdout) | {"out": ""} == json.loads(whole.stdout) | {"out": ""}
    assert not stage.exists()


@pytest.mark.slow
def test_a_stopped_annotate_measures_only_what_is_left(cluster, tmp_path, bucket, monkeypatch):
    monkeypatch.setattr(sources, "_FILES_IN_A_TASK", 1)
    for number in range(6):
        write_recording(tmp_path / f"r{number}", 100 + 20 * number)
    annotation, out = (
        Annotation(upload(tmp_path, bucket / "in"), AnnotateSettings()),
        bucket / "out",
    )
    with pytest.raises(KeyboardInterrupt):
        annotation.run(out, stop)
    done = [path.stem for path in (out / ".partial/.scratch").iterdir() if path.suffix == ".done"]
    assert 0 < len(done) < 6
    # Were these measured again, they would be skipped.
    for number in done:
        (bucket / f"in/r{number}.wav").unlink()
    report = annotation.run(out)
    rows = [row for split in SPLITS for row in report.shards.rows(split)]
    assert (sorted(row["id"] for row in rows), report.skipped) == ([f"r{n}" for n in range(6)], [])
    pauses = [[phrase["pause"] for phrase in row["phrases"]] for row in rows]
    assert all(own == pytest.approx(pauses[0], abs=0.05) for own in pauses)
    assert len(list((out / "ssml").iterdir())) == 6 and not (out / ".partial").exists()
