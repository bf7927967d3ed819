"""`intone calibrate`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal


def calibrate(
    engine: Annotated[
        str,
        typer.Argument(
            metavar="REF", help=f"The engine to measure: espeak, azure, {options.REF_FORMS}."
        ),
    ] = "starter",
    voice: Annotated[
        str | None, typer.Option(help="Which of the engine's voices to measure.")
    ] = None,
    language: Annotated[
        str | None,
        typer.Option(help="The language to speak. Default: the voice's own, or else fr-fr."),
    ] = None,
    text: Annotated[
        str | None, typer.Option(help="The text to speak. Default: a sentence in that language.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Measure how closely a voice follows SSML's pitch, rate, volume and breaks, without Ray."""
    with open_terminal("calibrate") as terminal:
        from intone_jobs.calibrate.workflow import calibrate_voice

        responses = calibrate_voice(terminal, engine, voice, language, text)
        if as_json:
            terminal.result(json.dumps({r.setting: asdict(r) for r in responses}))
            return
        rows = []
        for r in responses:
            pairs = (
                f"{asked:+g} → {heard:+.4g}" for asked, heard in zip(r.asked, r.heard, strict=True)
            )
            rows.append(
                [f"{r.setting} ({r.unit})", f"{r.slope:.2f}", f"{r.offset:+.2f}", ", ".join(pairs)]
            )
        terminal.table(["setting", "slope", "offset", "asked → heard"], rows)
