"""`intone evaluate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import metric_tables, options
from intone_jobs.cli.terminal import open_terminal
from intone_platform.environment import configure


def evaluate(
    refs: Annotated[
        list[str],
        typer.Argument(
            metavar="REF",
            help=f"The model to score: {options.REF_FORMS}. Several of one sort are compared. The "
            "baselines for markup are rules:punctuation, rules:sentences and prompt:MODEL.",
        ),
    ],
    data: options.Data,
    split: options.Split = "test",
    whisper: options.Whisper = None,
    speaker_model: options.SpeakerModel = None,
    scorers: options.Scorers = None,
    vocoder: options.Vocoder = None,
    voice: Annotated[
        str | None,
        typer.Option(
            help="The voice that speaks every row. Default: each row's own speaker, if "
            "the model has it."
        ),
    ] = None,
    style: options.Style = None,
    seed: options.Seed = 0,
    encoder: Annotated[
        str | None,
        typer.Option(
            help="The sentence encoder that measures SSML similarity, as a folder or a hub name."
        ),
    ] = None,
    endpoint: Annotated[
        str | None, typer.Option(help="For prompt:MODEL, the /v1 URL of an OpenAI-compatible API.")
    ] = None,
    shots: Annotated[
        int,
        typer.Option(
            min=0, max=100, help="For prompt:MODEL, the number of examples in each prompt."
        ),
    ] = 0,
    style_model: options.StyleModel = None,
    instructions: options.Instructions = None,
    prompts: Annotated[
        Path | None,
        typer.Option(help="For a CLSP model, a YAML file with prompts for each value of a tag."),
    ] = None,
    listeners: Annotated[
        Path | None,
        typer.Option(
            help="The folder of a listening test. For a CLSP model, it may also be a table "
            "with the columns id, caption and score."
        ),
    ] = None,
    batch_size: Annotated[
        int | None,
        typer.Option(
            min=2,
            max=65_536,
            help="For a prosody encoder, the number of pairs to retrieve among. Default: the "
            "recipe's retrieval_batch.",
        ),
    ] = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Score only this many rows.")] = None,
    workers: options.Workers = 1,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Score a model against a split's recordings or labels."""
    address = configure(address)
    with open_terminal("evaluate") as terminal:
        terminal.stage("Checking the model and the data")
        from intone_jobs.evaluate.workflow import (
            MarkupResults,
            Request,
            SpeechResults,
            StyleResults,
            evaluate_models,
        )

        request = Request(
            refs=refs,
            data=data,
            split=split,
            limit=limit,
            workers=workers,
            address=address,
            whisper=whisper,
            speaker_model=speaker_model,
            scorers=scorers or (),
            vocoder=vocoder,
            voice=voice,
            style=style,
            seed=seed,
            style_model=style_model,
            instructions=instructions,
            encoder=encoder,
            endpoint=endpoint,
            shots=shots,
            prompts=prompts,
            listeners=listeners,
            batch_size=batch_size,
        )

        def print_json(by_ref: metric_tables.MetricsByModel) -> None:
            terminal.result(json.dumps(by_ref if refs[1:] else next(iter(by_ref.values()))))

        match evaluate_models(terminal, request):
            case StyleResults(metrics) if as_json:
                terminal.result(json.dumps(metrics))
            case StyleResults(metrics):
                metric_tables.print_metrics(terminal, metrics)
            case MarkupResults(by_ref, _) if as_json:
                print_json(by_ref)
            case MarkupResults(by_ref, are_of_one_kind):
                metric_tables.print_markup_comparison(terminal, by_ref, are_of_one_kind)
            case SpeechResults(reports) if as_json:
                print_json({ref: report.flat() for ref, report in reports.items()})
            case SpeechResults(reports) if refs[1:]:
                overall = {ref: report.overall for ref, report in reports.items()}
                metric_tables.print_comparison(terminal, overall)
            case SpeechResults(reports):
                metric_tables.print_report(terminal, *reports.values())
