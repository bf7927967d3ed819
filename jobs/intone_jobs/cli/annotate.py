"""`intone annotate`."""

import json
import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal
from intone_models.markup.annotation import LabelRules
from intone_models.text.ssml.dialects import DialectName
from intone_platform.environment import configure
from intone_platform.errors import UsageError

_DEFAULTS = LabelRules()


def annotate(
    source: Annotated[
        Path,
        typer.Argument(
            help="The shards, recording or folder of recordings to label.", parser=options.path
        ),
    ],
    out: Annotated[
        Path, typer.Option(help="The folder to write the labelled shards to.", parser=options.path)
    ],
    language: options.Language = "fr-fr",
    times: Annotated[
        Literal["auto", "textgrid", "aligner", "whisper"],
        typer.Option(
            help="Where word times come from. With auto, each recording uses its TextGrid, or else "
            "the aligner if it has a transcript, or else Whisper."
        ),
    ] = "auto",
    tier: Annotated[
        str | None,
        typer.Option(
            help="The TextGrid tier that holds the words. Default: the tier that is named "
            "for words, or the only one."
        ),
    ] = None,
    whisper: options.Whisper = None,
    baseline: Annotated[
        str,
        typer.Option(
            help="The synthetic voice that the recordings are compared with: espeak, azure, "
            "or a model's REF."
        ),
    ] = "espeak",
    voice: Annotated[
        str | None, typer.Option(help="Which of the baseline's voices to use.")
    ] = None,
    demucs: Annotated[
        str | None,
        typer.Option(help="Remove music first, with a Demucs model such as adefossez/HTDemucs."),
    ] = None,
    tagger: Annotated[
        str | None,
        typer.Option(
            help="The spaCy pipeline that finds function words. Default: a built-in list."
        ),
    ] = None,
    window: Annotated[
        int, typer.Option(min=1, help="The number of segments in the running median.")
    ] = _DEFAULTS.window,
    max_pitch: Annotated[
        float,
        typer.Option(
            min=0,
            max=12,
            help="The largest rise in pitch, in semitones. A fall is limited to 0.7 of it.",
        ),
    ] = _DEFAULTS.max_pitch,
    max_rate: Annotated[
        float,
        typer.Option(
            min=0,
            max=75,
            help="The largest slow-down, in per cent. A speed-up is limited to half of it.",
        ),
    ] = _DEFAULTS.max_rate,
    max_volume: Annotated[
        float, typer.Option(min=0, max=100, help="The largest change in volume, in per cent.")
    ] = _DEFAULTS.max_volume,
    max_jump: Annotated[
        float,
        typer.Option(
            min=0,
            help="The largest change in pitch or rate from one syntagm to the next, in per cent.",
        ),
    ] = _DEFAULTS.max_jump,
    smoothing: Annotated[
        float,
        typer.Option(
            min=0.01,
            max=1,
            help="The newest syntagm's weight in the moving average of pitch "
            "and rate. 1 turns the averaging off.",
        ),
    ] = _DEFAULTS.smoothing,
    dialect: Annotated[DialectName, typer.Option(help="The dialect of the SSML files.")] = "w3c",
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
        from intone_jobs.annotate.baseline_voices import Speaker
        from intone_jobs.annotate.settings import Settings
        from intone_jobs.annotate.workflow import annotate_recordings

        speaker = Speaker.choose(baseline, voice)
        settings = Settings(language, times, tier, speaker, whisper, demucs, tagger, rules, dialect)
        report, statistics = annotate_recordings(
            terminal, source, out, settings, overwrite, address
        )
        summary = f"Labelled {report.kept} passages and skipped {len(report.skipped)}: {out}"
        terminal.result(
            json.dumps(report.as_dict() | {"statistics": statistics}) if as_json else summary
        )
