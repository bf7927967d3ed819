"""`intone models`."""

import json
import sys
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options, rollout
from intone_jobs.cli.terminal import open_terminal, print_table, shown_warnings
from intone_platform.errors import UsageError

app = typer.Typer(help="The model registry.", no_args_is_help=True)
app.command()(rollout.promote)
app.command()(rollout.rollback)


@app.command("list")
def list_models(as_json: options.Json = False) -> None:
    """List every registered version, newest first."""
    from intone_platform.tracking.registry import list_versions

    versions = list_versions()
    if as_json:
        print(json.dumps([version._asdict() for version in versions]))
        return
    rows = (
        [
            f"{v.name}/{v.version}",
            " ".join(v.aliases),
            f"{datetime.fromtimestamp(v.created):%Y-%m-%d %H:%M}",
            v.run_id,
        ]
        for v in versions
    )
    print_table(["model", "aliases", "created", "run"], rows, sys.stdout)


@app.command("import")
def import_model(
    source: Annotated[
        str,
        typer.Argument(help="A folder, a checkpoint, or a hub name such as hexgrad/Kokoro-82M."),
    ],
    name: Annotated[
        str | None, typer.Option(help="Default: kokoro, styletts2, plbert, jdc or bigvgan.")
    ] = None,
    voices: Annotated[
        list[str] | None,
        typer.Option("--voice", help="NAME=CLIP makes a StyleTTS2 voice of a clip. Repeatable."),
    ] = None,
    language: Annotated[str, typer.Option(help="The language of a StyleTTS2 model.")] = "en-us",
    as_json: options.Json = False,
) -> None:
    """Convert and register Kokoro-82M, or a checkpoint of StyleTTS2, PL-BERT, JDC or BigVGAN."""
    from intone_models.text.languages import find_language

    clips = {}
    for voice, _, clip in (given.partition("=") for given in voices or ()):
        if not voice or not clip or voice in clips:
            raise UsageError("--voice takes NAME=CLIP, with a new name each time")
        clips[voice] = Path(clip).expanduser()
    code = find_language(language).code
    with open_terminal("import") as terminal, shown_warnings(terminal.warn):
        terminal.stage(f"Importing {source}")
        from intone_jobs.registry import importing

        done = importing.import_model(source, name, code, clips)
        terminal.stage(f"Registered {done.name}/{done.version} from MLflow run {done.run_id}")
        terminal.result(json.dumps(asdict(done)) if as_json else f"{done.name}/{done.version}")


@app.command()
def attach(
    voice: Annotated[str, typer.Argument(help=f"A Grad-TTS or DiTTo voice: {options.REF_HELP}")],
    vocoder: Annotated[str, typer.Argument(help="A BigVGAN's REF, or griffin-lim.")],
    name: Annotated[str | None, typer.Option(help="Default: the voice's.")] = None,
    as_json: options.Json = False,
) -> None:
    """Register a voice anew, with another vocoder."""
    with open_terminal("attach") as terminal:
        from intone_jobs.registry.attach_vocoder import attach_vocoder

        done = attach_vocoder(voice, vocoder, name)
        terminal.result(json.dumps(asdict(done)) if as_json else f"{done.name}/{done.version}")
