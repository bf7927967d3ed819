"""`intone models`."""

import json
import sys
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal, print_table
from intone_jobs.progress import forward_warnings
from intone_platform.errors import UsageError
from intone_platform.tracking.resolved_model import CHAMPION

if TYPE_CHECKING:
    from intone_jobs.registry.promotion import AliasMove

app = typer.Typer(
    help="List, import, promote and roll back registered models.", no_args_is_help=True
)
Alias = Annotated[str, typer.Option(help="The alias to move.")]


@app.command()
def promote(
    ref: Annotated[
        str,
        typer.Argument(
            help="The version to promote: NAME/VERSION, NAME@ALIAS, or NAME for its newest."
        ),
    ],
    alias: Alias = CHAMPION,
    require: Annotated[
        list[str] | None,
        typer.Option(
            help="A metric, such as wer, that must be no worse than that of the version "
            "which has the alias. May be repeated."
        ),
    ] = None,
    tolerance: Annotated[
        float,
        typer.Option(
            min=0,
            help="How much worse a required metric may be, as a fraction of the old "
            "value: 0.05 is 5%.",
        ),
    ] = 0.0,
) -> None:
    """Make a version the champion. Running services switch to it."""
    with open_terminal("promote") as terminal:
        from intone_jobs.registry.promotion import promote_model

        move = promote_model(terminal, ref, alias, require or (), tolerance)
        terminal.result(_describe_move(move))


@app.command()
def rollback(
    name: Annotated[str, typer.Argument(help="The registered model's name.")],
    alias: Alias = CHAMPION,
) -> None:
    """Undo the last promotion. Running services switch back."""
    with open_terminal("rollback") as terminal:
        from intone_jobs.registry.promotion import roll_back

        terminal.result(_describe_move(roll_back(name, alias)))


def _describe_move(move: "AliasMove") -> str:
    alias, model, previous = move
    was = f" (was {model.name}/{previous})" if previous not in (None, model.version) else ""
    return f"{model.name}@{alias} is {model.ref}{was}"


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
        typer.Argument(
            help="The model to import: a folder, a checkpoint, or a hub name such as "
            "hexgrad/Kokoro-82M or onnx-community/Kokoro-82M-v1.0-ONNX."
        ),
    ],
    name: Annotated[
        str | None,
        typer.Option(
            help="The name to register it under. Default: kokoro, styletts2, plbert, jdc, "
            "bigvgan or clsp, by its family."
        ),
    ] = None,
    voices: Annotated[
        list[str] | None,
        typer.Option(
            "--voice",
            help="Make a StyleTTS2 voice from an audio clip, as NAME=CLIP. May be repeated.",
        ),
    ] = None,
    kokoro_voices: Annotated[
        Path | None,
        typer.Option(
            "--voices",
            exists=True,
            help="Kokoro's voices: a folder of .bin or .pt files, or kokoro-onnx's voices file. "
            "Default: those in the source.",
        ),
    ] = None,
    language: Annotated[str, typer.Option(help="The language of a StyleTTS2 model.")] = "en-us",
    trust_remote_code: Annotated[
        bool,
        typer.Option("--trust-remote-code", help="Run the code that the released CLSP brings."),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Register Kokoro-82M, CLSP, or a checkpoint of StyleTTS2, PL-BERT, JDC or BigVGAN."""
    from intone_models.text.languages import find_language

    clips = {}
    for voice, _, clip in (pair.partition("=") for pair in voices or ()):
        if not voice or not clip or voice in clips:
            raise UsageError("--voice takes NAME=CLIP, with a new name each time")
        clips[voice] = Path(clip).expanduser()
    code = find_language(language).code
    with open_terminal("import") as terminal, forward_warnings(terminal.warn):
        terminal.stage(f"Importing {source}")
        from intone_jobs.registry import importing

        model = importing.import_model(source, name, code, clips, kokoro_voices, trust_remote_code)
        terminal.stage(f"Registered {model.name}/{model.version} from MLflow run {model.run_id}")
        terminal.result(json.dumps(asdict(model)) if as_json else f"{model.name}/{model.version}")


@app.command()
def attach(
    voice: Annotated[
        str, typer.Argument(help=f"The Grad-TTS or DiTTo voice: {options.REF_FORMS}.")
    ],
    vocoder: Annotated[
        str, typer.Argument(help="The vocoder to attach: a BigVGAN's REF, or griffin-lim.")
    ],
    name: Annotated[
        str | None,
        typer.Option(help="The name to register the result under. Default: the voice's."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Register a new version of a voice, with another vocoder."""
    with open_terminal("attach") as terminal:
        from intone_jobs.registry.attach_vocoder import attach_vocoder

        model = attach_vocoder(voice, vocoder, name)
        terminal.result(json.dumps(asdict(model)) if as_json else f"{model.name}/{model.version}")
