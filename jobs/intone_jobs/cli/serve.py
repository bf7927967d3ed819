"""`intone serve`."""

from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal
from intone_platform.environment import configure


def serve(
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            help=f"A model to serve: {options.REF_FORMS}. May be repeated. "
            "Default: those in --config, or else the starters.",
        ),
    ] = None,
    host: Annotated[
        str | None,
        typer.Option(
            help="The address to listen on. Default: that in --config, or else 127.0.0.1."
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            min=1, max=65535, help="The port to listen on. Default: that in --config, or else 8000."
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(help="A settings file like serve.yaml, for replicas, GPUs and limits."),
    ] = None,
    api_key_file: Annotated[
        Path | None,
        typer.Option(help="A file of API keys, one on each line. INTONE_API_KEY also sets a key."),
    ] = None,
    allow_unauthenticated: Annotated[
        bool,
        typer.Option(
            "--allow-unauthenticated", help="Allow a --host other than loopback without an API key."
        ),
    ] = False,
    lexicons: options.Lexicons = None,
    address: options.Address = None,
) -> None:
    """Serve OpenAI's speech API and text-to-SSML, until interrupted."""
    address = configure(address)
    with open_terminal("serve") as terminal:
        from intone_jobs.serve.workflow import serve_until_interrupted

        serve_until_interrupted(
            terminal,
            lambda url: terminal.result(f"{url}/v1/audio/speech"),
            config=config,
            models=models,
            host=host,
            port=port,
            api_key_file=api_key_file,
            allow_unauthenticated=allow_unauthenticated,
            lexicons=lexicons,
            address=address,
        )
