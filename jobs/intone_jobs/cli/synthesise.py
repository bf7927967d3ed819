"""`intone synthesise`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError


def synthesise(
    texts: Annotated[
        Path,
        typer.Argument(
            help="A file with a text on each line; or a .csv, .tsv or .jsonl file with the column "
            "text or ssml, and optionally id and voice.",
            parser=options.path,
        ),
    ],
    out: Annotated[Path, typer.Option(help="The folder to write to.", parser=options.path)],
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            help=f"The model that speaks: {options.REF_FORMS}. If repeated, a voice is taken from "
            "the first model that has it. Default: the starter.",
        ),
    ] = None,
    voice: Annotated[
        str | None,
        typer.Option(help="The voice of rows that name none. Default: the model's first."),
    ] = None,
    shards: Annotated[
        bool,
        typer.Option(
            "--shards", help="Write training shards, with the model's own durations and pitch."
        ),
    ] = False,
    audio_format: Annotated[
        Literal["wav", "flac", "mp3", "opus", "aac", "pcm"] | None,
        typer.Option("--format", help="The format of the audio files. Default: wav."),
    ] = None,
    subtitles: Annotated[
        Literal["srt", "vtt"] | None,
        typer.Option(help="Also write subtitles in this format, beside each audio file."),
    ] = None,
    speed: options.Speed = 1.0,
    style: options.Style = None,
    vocoder: options.Vocoder = None,
    seed: options.Seed = 0,
    lexicons: options.Lexicons = None,
    markdown: options.Markdown = True,
    encoding: options.Encoding = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, help="The most worker processes to use. Default: one for each GPU, or else CPU."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace any speech that --out already holds.")
    ] = False,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Speak many texts, into audio files or into shards that teach a smaller voice."""
    if shards and (audio_format or subtitles):
        raise UsageError("--shards takes no --format or --subtitles")
    address = configure(address)
    with open_terminal("synthesise") as terminal:
        from intone_jobs.prepare.output import Report
        from intone_jobs.synthesise.audio_files import FileFormats
        from intone_jobs.synthesise.file_output import FilesReport, synthesise_files
        from intone_jobs.synthesise.speakers import Settings
        from intone_jobs.synthesise.synthesis import Synthesis
        from intone_models.text.lexicons.files import load_lexicon

        lexicon = load_lexicon(lexicons)
        settings = Settings(models or [], voice, speed, seed, style, vocoder, markdown, lexicon)
        synthesis = Synthesis(texts, settings, encoding)
        synthesis.warn_of_doubts(terminal)
        report: Report | FilesReport
        if shards:
            from intone_jobs.prepare.workflow import prepare_shards
            from intone_jobs.synthesise.shard_output import ShardSynthesis

            job = ShardSynthesis(synthesis, workers)
            report = prepare_shards(terminal, job, out, overwrite, address)
        else:
            formats = FileFormats(audio_format or "wav", subtitles)
            report = synthesise_files(
                terminal, synthesis, formats, out, overwrite, workers, address
            )
        summary = f"Wrote {report.kept} utterances and skipped {len(report.skipped)}: {out}"
        terminal.result(json.dumps(report.as_dict()) if as_json else summary)
