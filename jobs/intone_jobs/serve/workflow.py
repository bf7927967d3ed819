"""The steps of `intone serve`."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from intone_jobs.progress import Reporter, open_cluster
from intone_platform.ports import check_port
from intone_serve.graph import check_resources, serving
from intone_serve.http.keys import check_exposure
from intone_serve.service import plan_service
from intone_serve.settings import ConfigFile


def serve_until_interrupted(
    reporter: Reporter,
    on_ready: Callable[[str], None],
    *,
    config: Path | None,
    models: Sequence[str] | None,
    host: str | None,
    port: int | None,
    api_key_file: Path | None,
    allow_unauthenticated: bool,
    lexicons: Sequence[Path] | None,
    address: str | None,
) -> NoReturn:
    """The options override the `config` file. `on_ready` is given the service's URL."""
    file = ConfigFile.read(config) if config else ConfigFile()
    host, port = host or file.http_options.host, port or file.http_options.port
    flags = {
        "api_key_file": api_key_file,
        "allow_unauthenticated": allow_unauthenticated,
        "lexicons": lexicons,
    }
    settings = file.applications[0].args.model_copy(
        update={name: value for name, value in flags.items() if value}
    )
    service = plan_service(settings.serving(models) if models else settings)
    check_exposure(host, service.key_digests, settings.allow_unauthenticated)
    check_port(port, host)
    with open_cluster(reporter, address):
        if not address:
            check_resources(service)
        refs = ", ".join(served.model.ref for served in service.everything)
        reporter.stage(f"Deploying {refs} on Ray Serve")
        with serving(service, port, host) as url:
            reporter.stage("Ready. Press Ctrl-C to stop.")
            reporter.note(f"The playground is at {url}/, and the API's docs at {url}/docs")
            for served in service.everything:
                if served.follows:
                    reporter.note(f"Promotions to {served.follows} will be followed")
            on_ready(url)
            while True:
                time.sleep(1)
