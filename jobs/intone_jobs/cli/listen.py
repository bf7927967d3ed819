"""`intone listen`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal
from intone_platform.errors import UsageError
from intone_platform.ports import HOST


def listen(
    out: Annotated[Path, typer.Option(help="The folder of the test's clips, answers and results.")],
    systems: Annotated[
        list[str] | None,
        typer.Argument(
            help="What to compare: folders of audio, or models as REF or REF#VOICE. NAME= may come "
            "before each. Without any, the test in --out goes on."
        ),
    ] = None,
    kind: Annotated[
        Literal["mos", "ab", "mushra"], typer.Option("--test", help="The kind of test.")
    ] = "mos",
    texts: Annotated[
        Path | None, typer.Option(help="The texts that models speak, as for synthesise.")
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(help="A folder of the recordings, which is the hidden reference.")
    ] = None,
    captions: Annotated[
        Path | None,
        typer.Option(help="A table of id and text, with a description to show for each item."),
    ] = None,
    question: Annotated[str | None, typer.Option(help="What listeners are asked.")] = None,
    items: Annotated[
        int, typer.Option(min=1, max=1000, help="The most items that one listener gets.")
    ] = 20,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Beyond loopback, the link has a token.")
    ] = HOST,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8100,
    token: Annotated[
        bool,
        typer.Option("--token", help="Put a token in the link on loopback too, as behind a proxy."),
    ] = False,
    results: Annotated[
        bool, typer.Option("--results", help="Give the results so far, and serve nothing.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Serve a blind listening test as a web page, and give its results."""
    if not systems and any((texts, reference, captions, question)):
        raise UsageError("name the systems to compare, or give only --out to go on with a test")
    with open_terminal("listen") as terminal:
        from intone_jobs.listen.preparation import Request, prepare_test
        from intone_jobs.listen.workflow import publish_results, serve_test

        request = Request(
            systems=systems or (),
            kind=kind,
            texts=texts,
            reference=reference,
            captions=captions,
            question=question,
            items_for_a_listener=items,
        )
        prepare_test(terminal, request, out)
        if not results:
            serve_test(terminal, out, host, port, token, terminal.result)
        found = publish_results(terminal, out)
        if as_json:
            terminal.result(json.dumps(found.metrics()))
        elif findings := [*found.scores(), *found.differences()]:
            rows = (
                [each.name, *("" if cell is None else f"{cell:.3f}" for cell in each.cells())]
                for each in findings
            )
            terminal.table([found.design.kind, "mean", "95% from", "to", "p"], rows)
