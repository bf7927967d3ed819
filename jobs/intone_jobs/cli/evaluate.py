"""`intone evaluate`."""

import json
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from intone_jobs.cli import options
from intone_jobs.cli.comparison import compare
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
    split: Annotated[Literal["train", "validation", "test", "all"], typer.Option()] = "test",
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
    limit: Annotated[int | None, typer.Option(min=1, help="Score only this many rows.")] = None,
    workers: Annotated[int, typer.Option(min=1, help="At most, with one GPU each if any.")] = 1,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Score a voice against a split's recordings, or markup models against its labels."""
    address = configure(address)
    with open_terminal("evaluate") as terminal:
        terminal.stage("Checking the model and the data")
        from intone_jobs.evaluation.markup import MarkupEvaluation, Options, is_baseline
        from intone_jobs.evaluation.pool import Selection
        from intone_jobs.evaluation.report import Evaluation
        from intone_jobs.evaluation.scorers import Scorers
        from intone_jobs.evaluation.speech import Plan
        from intone_models.bundle import read_card
        from intone_platform.shards import SPLITS, Shards
        from intone_serve.references import resolve

        model = None if is_baseline(refs[0]) else resolve(refs[0])
        rows = Selection(Shards.open(data), SPLITS if split == "all" else (split,), limit)
        if model is None or read_card(model.folder).languages:
            if whisper or speaker_model or others or voice or style:
                raise UsageError(f"{refs[0]} writes SSML, and takes no scorer, voice or style")
            given = Options(encoder, endpoint, shots)
            evaluations = [MarkupEvaluation(ref, rows, given) for ref in refs]
            compare(terminal, evaluations, workers, address, as_json)
            return
        if refs[1:] or encoder or endpoint or shots:
            raise UsageError("a voice is evaluated alone, with no --encoder, --endpoint or --shots")
        scorers = Scorers.choose(whisper, speaker_model, others or ())
        evaluation = Evaluation(model, Plan(model.ref, rows, scorers, voice, style, seed))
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
