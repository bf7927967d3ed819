"""`intone caption` and `intone judge`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from intone_jobs.endpoints.http import RetryPolicy

_DEFAULT_CAPTIONER = "Qwen/Qwen3-Omni-30B-A3B-Captioner"
_COUNT_BY_RULE, _COUNT_BY_MODEL = 24, 5
_ENDPOINT_HELP = "The /v1 URL of an OpenAI-compatible API that accepts audio."
Concurrency = Annotated[
    int, typer.Option(min=1, max=4096, help="The most requests in flight at once.")
]
Timeout = Annotated[
    float, typer.Option(min=0.1, max=3600, help="The time limit of one request, in seconds.")
]
Retries = Annotated[
    int,
    typer.Option(min=0, max=100, help="How many times to retry a request that fails or times out."),
]
Seed = Annotated[
    int,
    typer.Option(
        min=0, max=2**30, help="The random seed, from which each request's seed is derived."
    ),
]


def _retry_policy(retries: int, timeout: float) -> "RetryPolicy":
    from intone_jobs.endpoints.http import RetryPolicy

    if math.isnan(timeout):
        raise UsageError("--timeout must be a number")
    return RetryPolicy(retries + 1, timeout, retry_unanswered=True)


def caption(
    shards: Annotated[
        Path,
        typer.Argument(help="The shards to caption, from `intone prepare`.", parser=options.path),
    ],
    out: Annotated[
        Path, typer.Option(help="The folder to write the captioned shards to.", parser=options.path)
    ],
    endpoint: Annotated[
        str | None, typer.Option(help=f"{_ENDPOINT_HELP} Without it, captions are written by rule.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            help=f"The captioning model's name at --endpoint. Default: {_DEFAULT_CAPTIONER}."
        ),
    ] = None,
    verifier: Annotated[
        str | None, typer.Option(help="The name of a reasoning model that checks each caption.")
    ] = None,
    verifier_endpoint: Annotated[
        str | None, typer.Option(help="The /v1 URL of the verifier's API. Default: --endpoint.")
    ] = None,
    count: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=100,
            help="The number of fine-grained captions to write for each clip, before they are "
            f"checked. Default: {_COUNT_BY_RULE} by rule, or {_COUNT_BY_MODEL} with a model.",
        ),
    ] = None,
    tags: Annotated[
        bool, typer.Option(help="Include the corpus's tags, such as emotions, in the captions.")
    ] = True,
    keep: Annotated[
        bool, typer.Option("--keep", help="Keep the captions that the shards already have.")
    ] = False,
    seed: Seed = 0,
    concurrency: Concurrency = 8,
    timeout: Timeout = 300,
    retries: Retries = 4,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Describe each clip's speaking style in words, to train a CLSP model."""
    address = configure(address)
    if not endpoint and (model or verifier or verifier_endpoint):
        raise UsageError("--model and --verifier need --endpoint")
    if verifier_endpoint and not verifier:
        raise UsageError("--verifier-endpoint needs --verifier, the name of its model")
    with open_terminal("caption") as terminal:
        from intone_jobs.caption.captioners import Settings
        from intone_jobs.caption.workflow import caption_clips, verifier_for
        from intone_jobs.endpoints.chat import Chat

        retry = _retry_policy(retries, timeout)
        captioner = (
            Chat.with_key(endpoint, model or _DEFAULT_CAPTIONER, retry) if endpoint else None
        )
        checker = (
            verifier_for(captioner, verifier, verifier_endpoint) if captioner and verifier else None
        )
        count = count or (_COUNT_BY_MODEL if endpoint else _COUNT_BY_RULE)
        settings = Settings(count, seed, tags, keep, captioner, checker)
        report, rejected, is_complete = caption_clips(
            terminal, shards, out, settings, concurrency, overwrite, address
        )
        result = report.as_dict() | {"rejected": rejected, "complete": is_complete}
        summary = f"Captioned {report.kept} utterances and skipped {len(report.skipped)}: {out}"
        terminal.result(json.dumps(result) if as_json else summary)


def judge(
    a: Annotated[
        Path, typer.Argument(help="Shards with the first set of captions.", parser=options.path)
    ],
    b: Annotated[
        Path,
        typer.Argument(help="Shards of the same clips, with the second set.", parser=options.path),
    ],
    endpoint: Annotated[str, typer.Option(help=_ENDPOINT_HELP)],
    model: Annotated[str, typer.Option(help="The judging model's name at --endpoint.")],
    kind: Annotated[
        Literal["fine", "global"],
        typer.Option(help="Which captions to rate: the fine-grained ones or the global ones."),
    ] = "fine",
    runs: Annotated[
        int, typer.Option(min=1, max=100, help="How many times to rate each clip.")
    ] = 5,
    limit: Annotated[
        int, typer.Option(min=1, help="The most clips to rate, drawn at random.")
    ] = 1000,
    seed: Seed = 0,
    concurrency: Concurrency = 8,
    timeout: Timeout = 300,
    retries: Retries = 4,
    as_json: options.Json = False,
) -> None:
    """Have a model rate two sets of captions for correctness, coverage and naturalness."""
    configure()
    with open_terminal("judge") as terminal:
        from intone_jobs.caption.judging import Judging
        from intone_jobs.caption.prompts import QUALITIES
        from intone_jobs.caption.workflow import judge_captions
        from intone_jobs.endpoints.chat import Chat
        from intone_platform.data.shards import Shards

        chat = Chat.with_key(endpoint, model, _retry_policy(retries, timeout))
        judging = Judging(Shards.open(a), Shards.open(b), chat, kind, runs, limit, seed)
        metrics = judge_captions(terminal, judging, concurrency)
        if as_json:
            terminal.result(json.dumps(metrics))
            return
        outcomes = ("a_better", "tied", "b_better")
        rows = (
            [name, *(f"{metrics[f'{side}_{name}']:.2f}" for side in "ab")]
            + [f"{metrics[f'{name}_{outcome}']:.0%}" for outcome in outcomes]
            for name in (*QUALITIES, "mean")
        )
        terminal.table(["", "A", "B", "A is better", "tied", "B is better"], rows)
