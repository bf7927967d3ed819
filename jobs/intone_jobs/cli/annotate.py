"""`intone annotate`."""

import json
import math
import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from intone_jobs.cli import options
from intone_jobs.cli.prepare import as_json_object, describe
from intone_jobs.cli.terminal import open_cluster, open_terminal
from intone_models.markup.annotation import LabelRules
from intone_models.text.ssml.dialects import DialectName
from intone_platform.environment import configure
from intone_platform.errors import UsageError

_PAPER = LabelRules()


def annotate(
    source: Annotated[
        Path,
        typer.Argument(help="Shards, a recording, or a folder of recordings.", parser=options.path),
    ],
    out: Annotated[
        Path, typer.Option(help="The folder to write the labelled shards to.", parser=options.path)
    ],
    language: options.Language = "fr-fr",
    times: Annotated[
        Literal["auto", "textgrid", "aligner", "whisper"],
        typer.Option(
            help="The source of word times. auto takes the first that a recording allows."
        ),
    ] = "auto",
    tier: Annotated[str | None, typer.Option(help="The TextGrids' tier of words.")] = None,
    whisper: options.Whisper = None,
    baseline: Annotated[str, typer.Option(help=f"espeak, azure, or {options.REF_HELP}")] = "espeak",
    voice: Annotated[str | None, typer.Option(help="One of the baseline's voices.")] = None,
    demucs: Annotated[
        str | None,
        typer.Option(help="Remove music first, with a model such as adefossez/HTDemucs."),
    ] = None,
    tagger: Annotated[
        str | None, typer.Option(help="A spaCy pipeline to find function words. Default: a list.")
    ] = None,
    window: Annotated[int, typer.Option(min=1, help="Segments in the median.")] = _PAPER.window,
    max_pitch: Annotated[float, typer.Option(min=0, max=12, help="Semitones.")] = _PAPER.max_pitch,
    max_rate: Annotated[float, typer.Option(min=0, max=75, help="Per cent.")] = _PAPER.max_rate,
    max_volume: Annotated[
        float, typer.Option(min=0, max=100, help="Per cent.")
    ] = _PAPER.max_volume,
    max_jump: Annotated[float, typer.Option(min=0, help="Per cent.")] = _PAPER.max_jump,
    smoothing: Annotated[
        float, typer.Option(min=0.01, max=1, help="The newest syntagm's weight. 1 turns it off.")
    ] = _PAPER.smoothing,
    dialect: Annotated[DialectName, typer.Option(help="Of the SSML files.")] = "w3c",
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Label recordings with breaks, pitch, rate and volume, to train a model that writes SSML."""
    address = configure(address)
    if not math.isfinite(max_pitch + max_rate + max_volume + max_jump + smoothing):
        raise UsageError("the limits and the smoothing must be numbers")
    rules = LabelRules(window, max_pitch, max_rate, max_volume, max_jump, smoothing)
    with open_terminal("annotate") as terminal:
        terminal.stage("Checking the recordings")
        from intone_jobs.annotate.annotation import Annotation
        from intone_jobs.annotate.baseline_voices import Speaker
        from intone_jobs.annotate.settings import Settings
        from intone_jobs.prepare.output import PLOTS, SSML, STATISTICS
        from intone_models.bundles.hub import anchored

        named = (whisper or os.environ.get("INTONE_WHISPER"), demucs, tagger)
        whisper, demucs, tagger = (anchored(name) if name else None for name in named)
        speaker = Speaker.choose(baseline, voice)
        annotation = Annotation(
            source,
            Settings(language, times, tier, speaker, whisper, demucs, tagger, rules, dialect),
        )
        for warning in annotation.warnings():
            terminal.warn(warning)
        if report := annotation.existing(out, overwrite):
            terminal.stage("The shards are up to date")
        else:
            with open_cluster(terminal, address):
                terminal.stage(f"Timing the words, and measuring them beside {speaker.engine}")
                with terminal.counter(annotation.source.count, "recordings") as advance:
                    report = annotation.run(out, advance)
        describe(terminal, report)
        found = json.loads((out / STATISTICS).read_bytes())
        terminal.note(
            f"{found['words']} words, {found['syntagms']} syntagms, {found['break_tags']} breaks"
        )
        if scores := found.get("alignment"):
            terminal.note(f"Against the TextGrids, the ARR is {scores['arr']:.1%}")
        terminal.note(f"See {out / SSML} and {out / PLOTS}")
        summary = f"Labelled {report.kept} passages and skipped {len(report.skipped)}: {out}"
        terminal.result(
            json.dumps(as_json_object(report) | {"statistics": found}) if as_json else summary
        )
