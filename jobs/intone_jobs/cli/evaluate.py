"""`intone evaluate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.comparison import compare
from intone_jobs.cli.style_report import evaluate_style
from intone_jobs.cli.terminal import Terminal, open_cluster, open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from intone_jobs.evaluation.report import Report


def evaluate(
    refs: Annotated[
        list[str],
        typer.Argument(
            metavar="REF",
            help=f"{options.REF_HELP} Markup models may be several, and also rules:punctuation, "
            "rules:sentences or prompt:MODEL.",
        ),
    ],
    data: options.Data,
    split: options.Split = "test",
    whisper: options.Whisper = None,
    speaker_model: Annotated[
        str | None, typer.Option(help="An x-vector model's folder or hub name, or a GE2E .pt file.")
    ] = None,
    others: Annotated[
        list[str] | None,
        typer.Option("--scorer", help="NAME=MODEL adds a score, such as utmos=scorers.py:utmos."),
    ] = None,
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
    limit: Annotated[int | None, typer.Option(min=1, help="Score only this many rows.")] = None,
    workers: options.Workers = 1,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Score a voice against a split's recordings, or a markup or CLSP model against its labels."""
    address = configure(address)
    with open_terminal("evaluate") as terminal:
        terminal.stage("Checking the model and the data")
        from intone_jobs.evaluation.following import Following
        from intone_jobs.evaluation.markup import MarkupEvaluation, Options, is_baseline
        from intone_jobs.evaluation.pool import Selection
        from intone_jobs.evaluation.report import Evaluation
        from intone_jobs.evaluation.scorers import Scorers
        from intone_jobs.evaluation.speech import Plan
        from intone_models import clsp
        from intone_models.bundle import read_card
        from intone_serve.references import resolve

        model = None if is_baseline(refs[0]) else resolve(refs[0])
        rows, card = Selection.of(data, split, limit), model and read_card(model.folder)
        for_voice = (
            whisper or speaker_model or others or voice or style or style_model or instructions
        )
        if model and card and card.kind == clsp.KIND:
            if for_voice or refs[1:] or encoder or endpoint or shots:
                raise UsageError("a CLSP model is evaluated alone, with --prompts or --listeners")
            from intone_jobs.evaluation.style import StyleEvaluation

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
        if refs[1:] or encoder or endpoint or shots:
            raise UsageError("a voice is evaluated alone, with no --encoder, --endpoint or --shots")
        scorers = Scorers.choose(whisper, speaker_model, others or ())
        following = Following.choose(style_model, instructions, rows.shards)
        evaluation = Evaluation(
            model, Plan(model.ref, rows, scorers, voice, style, seed, following)
        )
        for advice in scorers.missing.values():
            terminal.warn(f"not measured: {advice}")
        with open_cluster(terminal, address):
            terminal.stage(f"Scoring {model.ref} on {evaluation.rows} utterances")
            with terminal.counter(evaluation.rows, "utterances") as advance:
                report = evaluation.run(workers, advance)
        for warning in report.warnings:
            terminal.warn(warning)
        terminal.stage(f"Logged to MLflow run {report.run_id}")
        if as_json:
            terminal.result(json.dumps(report.flat()))
        else:
            _print(terminal, report)


def _print(terminal: Terminal, report: "Report") -> None:
    rows = []
    for group, metrics in [("all", report.overall), *report.by_emotion.items()]:
        names = [name for name in metrics if not name.endswith(("_low", "_high"))]
        for index, name in enumerate(names):
            ends = [metrics[key] for key in (f"{name}_low", f"{name}_high") if key in metrics]
            value = f"{metrics[name]:.{0 if name == 'utterances' else 3}f}"
            rows.append(["" if index else group, name, value, "–".join(f"{e:.3f}" for e in ends)])
    terminal.table(["emotion", "metric", "value", "95% interval"], rows)
