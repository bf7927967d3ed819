"""`intone serve`."""

import time
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_cluster, open_terminal
from intone_platform.environment import configure


def serve(
    models: Annotated[
        list[str] | None,
        typer.Option("--model", help=f"{options.REF_HELP} Repeatable. Default: the starter."),
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 8000,
    address: options.Address = None,
) -> None:
    """Serve OpenAI's speech API until interrupted."""
    address = configure(address)
    with open_terminal("serve") as terminal:
        from intone_platform.ports import check_port
        from intone_serve.graph import describe_models, serving
        from intone_serve.references import STARTER_REF

        check_port(port)
        served = describe_models(models or [STARTER_REF])
        with open_cluster(terminal, address):
            terminal.stage(f"Deploying {', '.join(model.ref for model in served)} on Ray Serve")
            with serving(served, port) as url:
                terminal.stage("Ready. Press Ctrl-C to stop.")
                terminal.result(f"{url}/v1/audio/speech")
                while True:
                    time.sleep(1)
