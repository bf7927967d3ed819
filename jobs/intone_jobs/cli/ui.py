"""`intone ui`."""

import os
import sys
import webbrowser
from typing import Annotated

import typer

from intone_jobs.cli.terminal import open_terminal


def ui(
    port: Annotated[
        int, typer.Option(min=1, max=65535, help="The port to listen on, at 127.0.0.1.")
    ] = 5000,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open MLflow's UI on your runs and models."""
    with open_terminal("ui") as terminal:
        from intone_jobs.ui.server import run_ui

        def show(url: str) -> None:
            terminal.result(url)
            # Without a display, Python would start a text browser that nobody can see.
            if browser and (
                sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & {*os.environ}
            ):
                webbrowser.open(url)

        run_ui(terminal, port, show)
