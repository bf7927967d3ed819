"""Whole commands, each with its own embedded cluster where it needs one."""

import io
import json
import sqlite3
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest
import soundfile
import typer

from intone_jobs.cli.app import app
from intone_platform.ports import free_port, local_opener
from support.commands import LOOPBACK, Background, intone
from support.corpora import write_ljspeech
from support.voices import TINY_OVERRIDES


def test_every_command_argument_and_option_has_a_help_sentence():
    def helps(command):
        yield command.name, command.help
        yield from ((parameter.name, parameter.help) for parameter in command.params)
        for subcommand in getattr(command, "commands", {}).values():
            yield from helps(subcommand)

    for name, text in helps(typer.main.get_command(app)):
        assert text and text[0].isupper() and text.endswith("."), name
        assert not text.startswith("Default"), name


def test_help_imports_nothing_heavy():
    imports = intone("--help", PYTHONPROFILEIMPORTTIME=1).stderr
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in imports.splitlines()}
    assert "typer" in packages
    assert not packages & {"torch", "ray", "mlflow", "deepspeed", "numpy"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["prepare", "nowhere", "--out", "x"], "nowhere does not exist"),
        (["prepare", ".", "--out", "x", "--language", "tlh"], "unknown language"),
        (["train", "oscilla-small", "--data", "nowhere", "--name", "x"], "intone prepare"),
        (["say", "Hi", "-o", "x.doc"], "ends in .mp3"),
        (["say", "Hi", "-o", "x.wav", "--emotion", "sad"], "has no emotion 'sad'"),
        (["models", "import", "nowhere"], "neither a file or folder, nor a hub name"),
        (["say", "<speak>Hi", "-o", "x.wav"], "line 1, column 10: <speak> is not closed"),
        (["serve", "--host", "0.0.0.0"], "--allow-unauthenticated"),
        (["serve", "--model", "[red]nothing"], "'[red]nothing' is neither a folder"),
    ],
)
def test_a_mistake_gets_one_message_and_status_two(tmp_path, arguments, message):
    done = intone(*arguments, status=2, INTONE_HOME=tmp_path)
    assert (done.stdout, done.stderr.count("error: ")) == ("", 1)
    assert message in done.stderr


def test_a_cluster_that_is_not_there_is_reported_at_once(corpus, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    done = intone("prepare", corpus, "--out", tmp_path / "out", "--address", address, status=2)
    assert f"cannot connect to Ray at {address}" in done.stderr


def check_quickstart(folder, **program):
    corpus = write_ljspeech(folder / "corpus", 3)
    arguments = ("quickstart", "--corpus", corpus, "--steps", 2)
    with Background(folder, *arguments, INTONE_HOME=folder / "home", **program) as command:
        command.watch()
        assert command.process.returncode == 0, command.err.read_text()
        assert len(command.started) > 5
        assert command.survivors() == []
    assert command.listened
    assert command.listened | command.contacted <= LOOPBACK
    assert soundfile.info(folder / "quickstart.wav").duration > 1
    assert "fine-tuned from the starter" in command.out.read_text()
    assert "pid=" not in command.out.read_text() + command.err.read_text()
    assert "RayTrainWorker" in next(folder.glob("home/logs/*/intone.log")).read_text()


def test_three_utterances_become_a_served_voice_on_loopback(tmp_path):
    check_quickstart(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_quickstart_works_when_installed_outside_the_checkout(tmp_path, source):
    root, uv = Path(__file__).parents[3], Path(sys.executable).with_name("uv")
    requirement = f"git+{root.as_uri()}"
    if source == "wheel":
        subprocess.run([uv, "build", "--quiet", "--out-dir", tmp_path, root], check=True)
        requirement = next(tmp_path.glob("*.whl"))
    venv = tmp_path / "venv"
    subprocess.run([uv, "venv", "--python", sys.executable, venv], check=True)
    install = [uv, "pip", "install", "--quiet", "--compile-bytecode", "--python", venv]
    subprocess.run([*install, "-c", root / "constraints.txt", requirement], check=True)
    check_quickstart(tmp_path, program=venv / "bin/intone", PYTHONPATH="")


@pytest.mark.slow
@pytest.mark.parametrize("how", ["press_ctrl_c", "terminate"])
def test_an_interrupt_during_training_stops_everything_and_marks_the_run(shards, tmp_path, how):
    arguments = ("train", "oscilla-small", "--data", shards.folder, "--name", "x", *TINY_OVERRIDES)
    with Background(tmp_path, *arguments, INTONE_HOME=tmp_path) as command:
        command.watch(until=lambda: "loss" in command.err.read_text())
        getattr(command, how)()
        assert command.process.returncode == 130
        assert command.survivors() == []
    assert command.err.read_text().endswith("Stopped\n")
    assert list(tmp_path.glob("logs/*/ray/raylet.out"))
    assert sqlite3.connect(tmp_path / "mlflow.db").execute(
        "select status from runs"
    ).fetchall() == [("KILLED",)]


@pytest.mark.slow
def test_serve_answers_in_the_starter_voice_until_ctrl_c(tmp_path):
    with Background(tmp_path, "serve", "--port", free_port()) as command:
        command.watch(until=command.out.read_text)
        body = json.dumps({"input": "Hello.", "response_format": "wav"}).encode()
        request = urllib.request.Request(
            command.out.read_text().strip(), body, {"Content-Type": "application/json"}
        )
        assert soundfile.info(io.BytesIO(local_opener().open(request).read())).duration > 0.2
        command.press_ctrl_c()
        assert command.survivors() == []
    assert command.listened | command.contacted <= LOOPBACK


@pytest.mark.slow
def test_a_tracking_server_holds_the_run_and_gives_the_model_back(cluster, shards, tmp_path):
    with Background(
        tmp_path, "ui", "--no-browser", "--port", free_port(), INTONE_HOME=tmp_path / "server"
    ) as server:
        server.watch(until=server.out.read_text)
        remote = {"MLFLOW_TRACKING_URI": server.out.read_text().strip(), "RAY_ADDRESS": cluster}
        arguments = ("--data", shards.folder, "--name", "far", "--steps", 1, *TINY_OVERRIDES)
        intone("train", "oscilla-small", *arguments, INTONE_HOME=tmp_path / "a", **remote)
        arguments = ("Hi.", "-o", tmp_path / "hi.wav", "--model", "far")
        intone("say", *arguments, INTONE_HOME=tmp_path / "b", **remote)
        server.press_ctrl_c()
    assert soundfile.info(tmp_path / "hi.wav").duration > 0.1
    assert [path.parent.name for path in tmp_path.glob("*/mlflow.db")] == ["server"]


def test_the_ui_shows_the_registry_until_ctrl_c(trained, tmp_path):
    with Background(tmp_path, "ui", "--no-browser", "--port", free_port()) as command:
        command.watch(until=command.out.read_text)
        url = f"{command.out.read_text().strip()}/api/2.0/mlflow/registered-models/get?name=tiny"
        assert json.load(local_opener().open(url))["registered_model"]["name"] == "tiny"
        command.press_ctrl_c()
        assert command.survivors() == []
    assert command.listened | command.contacted <= LOOPBACK
