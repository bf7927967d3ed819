"""`intone synthesise`, into audio files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from intone_jobs.corpora.reading import read_corpus
from intone_jobs.corpora.text_files import TextFiles
from intone_jobs.synthesise import job
from intone_jobs.synthesise.audio_files import FileFormats
from intone_jobs.synthesise.file_output import synthesise_files, write_files
from intone_jobs.synthesise.speakers import Settings, Speakers
from intone_jobs.synthesise.synthesis import Synthesis
from intone_models import InputError, load_voice
from intone_models.audio.write import to_pcm16
from intone_models.synthesis.voice import Voice
from intone_platform.errors import UsageError
from intone_platform.storage.paths import children
from support.commands import intone
from support.corpora import SENTENCES
from support.reporting import QuietReporter

SSML = '<speak>Wait <break time="500ms"/> 2 days.</speak>'
ROWS = [
    {"id": "plain", "text": "Thank you. Please call again."},
    {"id": "../../escape", "text": "Oui, merci.", "voice": "zoé", "speaker": "Zoé"},
    {"id": "nobody", "text": "Hello.", "voice": "bob"},
    {"id": "/tmp/marked", "ssml": SSML, "voice": "michael", "speed": 1.25},
    {"id": "broken", "text": "<speak>Hello <b></speak>"},
    {"id": "foreign", "text": "Je ne sais pas où elle est.", "voice": "heart"},
]


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture(scope="module")
def written(cluster, bundle, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bulk")
    (folder / "rows.jsonl").write_text("\n".join(map(json.dumps, ROWS)))
    arguments = ["synthesise", folder / "rows.jsonl", "--out", folder / "deep/out", "--json"]
    arguments += ["--model", "intone:starter", "--model", bundle, "--subtitles", "srt"]
    return folder / "deep/out", arguments, intone(*arguments, RAY_ADDRESS=cluster)


def test_each_row_sounds_as_it_does_in_process(written, bundle):
    entries = lines_of(written[0] / "manifest.jsonl")
    expected = [
        load_voice().say(ROWS[0]["text"]),
        load_voice(bundle).say(ROWS[1]["text"], voice="zoé"),
        load_voice().say(SSML, voice="michael", speed=1.25),
    ]
    for entry, samples in zip(entries, expected, strict=False):
        audio, rate = soundfile.read(written[0] / entry["audio_filepath"], dtype="int16")
        np.testing.assert_array_equal(audio, to_pcm16(samples))
        assert entry["duration"] == pytest.approx(len(audio) / rate, abs=1e-4)
    assert [(e["voice"], e["speaker"], e["language"]) for e in entries[:2]] == [
        ("heart", "heart", "en-us"),
        ("zoé", "Zoé", "fr-fr"),
    ]
    assert (entries[2]["text"], entries[2]["input"]) == ("Wait two days.", SSML)
    assert "Please call again." in (written[0] / entries[0]["subtitles_filepath"]).read_text()


def test_bad_rows_are_listed_and_no_id_leaves_the_folder(written):
    out, _, done = written
    report = json.loads(done.stdout)
    assert (report["kept"], report["skipped"]) == (4, lines_of(out / "skipped.jsonl"))
    assert [entry["id"] for entry in report["skipped"]] == ["nobody", "broken"]
    assert "no voice 'bob'" in report["skipped"][0]["reason"]
    assert "row 'foreign': the text looks like fr-fr" in done.stderr
    assert [path.name for path in out.parent.iterdir()] == ["out"]
    assert sum(path.is_file() for path in out.iterdir()) == len(list(out.iterdir())) == 2 * 4 + 3


def test_prepare_reads_the_folder_as_a_corpus(written):
    corpus = read_corpus(written[0], TextFiles("cp1252"))
    assert (len(corpus.records), corpus.skipped) == (4, [])
    assert all(record.audio.is_file() for record in corpus.records)


def test_only_its_own_files_are_ever_replaced(written, tmp_path):
    out, arguments, first = written
    again = intone(*arguments)
    assert "up to date" in again.stderr and again.stdout == first.stdout
    assert "other speech; add --overwrite" in intone(*arguments, "--seed", 1, status=2).stderr
    arguments = [*arguments, "--out", copy := shutil.copytree(out, tmp_path / "copy")]
    (copy / "plain.wav").rename(copy / "mine.wav")
    assert "no synthesis wrote" in intone(*arguments, "--overwrite", status=2).stderr
    (copy / "mine.wav").unlink()
    assert "has lost some files" in intone(*arguments, status=2).stderr


def test_a_folder_of_format_1_is_known(tmp_path):
    (tmp_path / "a.txt").write_text("Yes.")
    out = Path(__file__).parents[2] / "formats/synthesis-1"
    arguments = Synthesis(tmp_path / "a.txt", Settings([])), FileFormats(), out, False, None, None
    with pytest.raises(UsageError, match="holds other speech"):
        synthesise_files(QuietReporter(), *arguments)


def test_what_cannot_work_is_refused_before_ray_starts(tmp_path):
    (texts := tmp_path / "a.txt").write_text("Hello.")
    with pytest.raises(InputError, match="no voice 'bob'"):
        Synthesis(texts, Settings([], "bob"))
    with pytest.raises(InputError, match="does not speak"):
        Synthesis(texts, Settings(["intone:ssml-starter"]))
    texts.write_text("\n \n")
    with pytest.raises(UsageError, match="no row that can be spoken"):
        Synthesis(texts, Settings([]))


def test_an_engine_that_batches_takes_several_rows_at_once(tmp_path, bundle):
    (tmp_path / "a.txt").write_text("\n".join([*SENTENCES[:3], "Yes. No."]))
    synthesis, sizes = Synthesis(tmp_path / "a.txt", Settings([str(bundle)])), []
    speakers = Speakers(synthesis.settings, "cpu", 1)
    speakers.voices = [load_voice(bundle, engine="torch")]

    def render(voice, requests):
        sizes.append(len(requests))
        return Voice.synthesise_batch(voice, requests)

    spoken = list(speakers.speak(synthesis.prompts, render))
    assert sizes == [5]
    assert [[s.words[0].text for s in audio] for _, audio in spoken][2:] == [
        ["Nobody"],
        ["Yes", "No"],
    ]


@pytest.mark.parametrize("place", ["disk", pytest.param("s3", marks=pytest.mark.slow)])
def test_a_stopped_job_speaks_only_what_is_left(cluster, tmp_path, monkeypatch, request, place):
    folder = request.getfixturevalue("bucket") if place == "s3" else tmp_path
    monkeypatch.setattr(job, "_TASK_CHARACTERS", (1, 1))
    (folder / "a.txt").write_bytes("\n".join(SENTENCES * 3).encode())
    synthesis, out = Synthesis(folder / "a.txt", Settings([])), folder / "out"
    with pytest.raises(KeyboardInterrupt):
        write_files(QuietReporter(stop_after=2), synthesis, FileFormats("flac"), out, 1)
    staging = out / ".partial" if place == "s3" else folder / ".out.partial"
    assert not (out / "manifest.jsonl").exists()
    (staging / "000001.flac").write_bytes(b"not made again")

    assert write_files(QuietReporter(), synthesis, FileFormats("flac"), out, 1).kept == 30
    assert (out / "000001.flac").read_bytes() == b"not made again"
    ids = [f"{number:06d}" for number in range(1, 31)]
    assert [entry["id"] for entry in lines_of(out / "manifest.jsonl")] == ids
    assert [path.stem for path in children(out)] == [*ids, "manifest", "skipped", "synthesis"]
