"""`intone serve`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_cluster, open_terminal
from intone_platform.environment import configure


def serve(
    models: Annotated[
        list[str] | None,
        typer.Option("--model", help=f"{options.REF_HELP} Repeatable. Default: the starters."),
    ] = None,
    host: Annotated[str | None, typer.Option(help="Default: 127.0.0.1.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Default: 8000.")] = None,
    config: Annotated[
        Path | None, typer.Option(help="A file like serve.yaml, for replicas, GPUs and limits.")
    ] = None,
    api_key_file: Annotated[
        Path | None, typer.Option(help="API keys, one on a line. INTONE_API_KEY also sets one.")
    ] = None,
    allow_unauthenticated: Annotated[
        bool, typer.Option("--allow-unauthenticated", help="Listen beyond loopback with no key.")
    ] = False,
    address: options.Address = None,
) -> None:
    """Serve OpenAI's speech API and text-to-SSML, until interrupted."""
    address = configure(address)
    with open_terminal("serve") as terminal:
        from intone_platform.ports import check_port
        from intone_serve.graph import check_resources, serving
        from intone_serve.http.keys import check_exposure
        from intone_serve.service import plan_service
        from intone_serve.settings import ConfigFile

        file = ConfigFile.read(config) if config else ConfigFile()
        host, port = host or file.http_options.host, port or file.http_options.port
        flags = {"api_key_file": api_key_file, "allow_unauthenticated": allow_unauthenticated}
        settings = file.applications[0].args.model_copy(
            update={name: value for name, value in flags.items() if value}
        )
        service = plan_service(settings.serving(models) if models else settings)
        check_exposure(host, service.key_digests, settings.allow_unauthenticated)
        check_port(port, host)
        with open_cluster(terminal, address):
            if not address:
                check_resources(service)
            terminal.stage(
                f"Deploying {', '.join(s.model.ref for s in service.everything)} on Ray Serve"
            )
            with serving(service, port, host) as url:
                terminal.stage("Ready. Press Ctrl-C to stop.")
                terminal.note(f"The playground is at {url}/, and the API's docs at {url}/docs")
                for served in service.everything:
                    if served.follows:
                        terminal.note(f"Promotions to {served.follows} will be followed")
                terminal.result(f"{url}/v1/audio/speech")
                while True:
                    time.sleep(1)
