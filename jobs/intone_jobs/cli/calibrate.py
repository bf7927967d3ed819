"""`intone calibrate`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal


def calibrate(
    engine: Annotated[
        str, typer.Argument(metavar="REF", help=f"espeak, azure, or {options.REF_HELP}")
    ] = "starter",
    voice: Annotated[str | None, typer.Option(help="One of that engine's voices.")] = None,
    language: Annotated[
        str | None, typer.Option(help="Default: the voice's own, or else fr-fr.")
    ] = None,
    text: Annotated[str | None, typer.Option(help="Default: a sentence in that language.")] = None,
    as_json: options.Json = False,
) -> None:
    """Measure how a voice realises SSML's pitch, rate, volume and breaks, without Ray."""
    with open_terminal("calibrate") as terminal:
        from intone_jobs.annotate.baseline_voices import Speaker
        from intone_jobs.calibrate import job as calibration
        from intone_models.text.languages import find_language

        speaker = Speaker.choose(engine, voice)
        spoken = find_language(language or speaker.own_language() or "fr-fr")
        terminal.stage(f"Sweeping {speaker.engine} in {spoken.code}")
        responses = list(calibration.calibrate(speaker.load(), spoken, text))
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
