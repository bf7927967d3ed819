"""`intone evaluate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.markup_report import compare
from intone_jobs.cli.speech_report import measure, print_comparison, print_report
from intone_jobs.cli.style_report import evaluate_style
from intone_jobs.cli.terminal import open_cluster, open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError


def evaluate(
    refs: Annotated[
        list[str],
        typer.Argument(
            metavar="REF",
            help=f"{options.REF_HELP} Several of one sort are compared. For markup, also "
            "rules:punctuation, rules:sentences or prompt:MODEL.",
        ),
    ],
    data: options.Data,
    split: options.Split = "test",
    whisper: options.Whisper = None,
    speaker_model: options.SpeakerModel = None,
    others: options.Scorers = None,
    vocoder: options.Vocoder = None,
    voice: Annotated[str | None, typer.Option(help="Default: each row's own speaker.")] = None,
    style: options.Style = None,
    seed: options.Seed = 0,
    encoder: Annotated[
        str | None,
        typer.Option(help="A sentence encoder's folder or hub name, for SSML similarity."),
    ] = None,
    endpoint: Annotated[
        str | None, typer.Option(help="For prompt:MODEL, the /v1 URL of an OpenAI-compatible API.")
    ] = None,
    shots: Annotated[int, typer.Option(min=0, max=100, help="Examples in each prompt.")] = 0,
    style_model: options.StyleModel = None,
    instructions: options.Instructions = None,
    prompts: Annotated[
        Path | None,
        typer.Option(help="For a CLSP model: YAML with a prompt for each tag's values."),
    ] = None,
    listeners: Annotated[
        Path | None, typer.Option(help="For a CLSP model: a table of id, caption and score.")
    ] = None,
    batch_size: Annotated[
        int | None,
        typer.Option(min=2, max=65_536, help="For a prosody encoder: the pairs to retrieve among."),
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
        from intone_jobs.evaluate.encoder import EncoderEvaluation
        from intone_jobs.evaluate.instruction_following import Following
        from intone_jobs.evaluate.markup import MarkupEvaluation, Options, is_baseline
        from intone_jobs.evaluate.pool import Selection
        from intone_jobs.evaluate.report import Evaluation
        from intone_jobs.evaluate.scorers import Scorers
        from intone_jobs.evaluate.speech import Plan
        from intone_models import clsp, prosody_encoder
        from intone_models.bundles.card import read_card
        from intone_models.vocoders import GRIFFIN_LIM
        from intone_serve.rollout.references import resolve

        model = None if is_baseline(refs[0]) else resolve(refs[0])
        rows, card = Selection.of(data, split, limit), model and read_card(model.folder)
        for_voice = any(
            (whisper, speaker_model, others, voice, style, style_model, instructions, vocoder)
        )
        is_encoder = card and card.kind == prosody_encoder.KIND
        if batch_size and not is_encoder:
            raise UsageError("--batch-size is for a prosody encoder")
        if model and card and card.kind == clsp.KIND:
            if for_voice or refs[1:] or encoder or endpoint or shots:
                raise UsageError("a CLSP model is evaluated alone, with --prompts or --listeners")
            from intone_jobs.evaluate.style import StyleEvaluation

            of_style = StyleEvaluation(model, rows, prompts, listeners)
            evaluate_style(terminal, of_style, workers, address, as_json)
            return
        if prompts or listeners:
            raise UsageError("--prompts and --listeners are for a CLSP model")
        if model is None or (card and card.languages):
            if for_voice:
                raise UsageError(f"{refs[0]} writes SSML, and takes no scorer, voice or style")
            given = Options(encoder, endpoint, shots)
            evaluations = [MarkupEvaluation(ref, rows, given) for ref in refs]
            compare(terminal, evaluations, workers, address, as_json)
            return
        if encoder or endpoint or shots:
            raise UsageError("--encoder, --endpoint and --shots are for models that write SSML")
        models = [model, *map(resolve, refs[1:])]
        measured: list[Evaluation | EncoderEvaluation]
        if is_encoder:
            if for_voice:
                raise UsageError(f"{refs[0]} is an encoder, and takes no scorer, voice or style")
            measured = [EncoderEvaluation(own, rows, batch_size) for own in models]
        else:
            scorers = Scorers.choose(whisper, speaker_model, others or ())
            following = Following.choose(style_model, instructions, rows.shards)
            vocoder = vocoder if vocoder in (None, GRIFFIN_LIM) else resolve(vocoder).ref
            measured = [
                Evaluation(
                    own, Plan(own.ref, rows, scorers, voice, style, seed, following, vocoder)
                )
                for own in models
            ]
            for advice in scorers.missing.values():
                terminal.warn(f"not measured: {advice}")
        with open_cluster(terminal, address):
            reports = {own.model.ref: measure(terminal, own, workers) for own in measured}
        flat = {ref: report.flat() for ref, report in reports.items()}
        if as_json:
            terminal.result(json.dumps(flat if refs[1:] else flat[model.ref]))
        elif refs[1:]:
            print_comparison(terminal, {ref: report.overall for ref, report in reports.items()})
        else:
            print_report(terminal, reports[model.ref])
