"""The steps of `intone listen`: serve a test, and publish its results."""

import contextlib
import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn

from intone_jobs.listen.design import Design
from intone_jobs.listen.results import COUNTED, Results
from intone_jobs.listen.server import build_app
from intone_jobs.progress import Reporter
from intone_platform.ports import check_port, is_loopback
from intone_platform.storage.atomic import write_file
from intone_platform.storage.lease import hold_lease
from intone_platform.tracking.provenance import code_tags
from intone_platform.tracking.runs import Run, open_client


def serve_test(
    reporter: Reporter,
    folder: Path,
    host: str,
    port: int,
    with_token: bool,
    show_link: Callable[[str], None],
) -> None:
    """Until the process is interrupted."""
    design, needs_token = Design.read(folder), with_token or not is_loopback(host)
    with hold_lease(folder, f"another process is serving {folder}"):
        check_port(port, host)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        app = build_app(
            folder, design, needs_token, lambda: reporter.note("A listener has finished")
        )
        # An access log would hold the token.
        config = uvicorn.Config(app, access_log=False, timeout_graceful_shutdown=5)
        with socket.create_server((host, port), family=family) as listening:
            name = socket.gethostname() if host in ("0.0.0.0", "::") else host
            address = f"[{name}]:{port}" if ":" in name else f"{name}:{port}"
            trials = len(design.trials(""))
            reporter.stage(f"Each listener gets {trials} trials. Press Ctrl-C for the results")
            show_link(f"http://{address}/{f'{design.token}/' * needs_token}")
            with contextlib.suppress(KeyboardInterrupt):
                uvicorn.Server(config).run([listening])


def publish_results(reporter: Reporter, folder: Path) -> Results:
    """As CSV files in the folder, and, once a listener counts, as an MLflow run."""
    results = Results.read(folder)
    for name, data in (files := results.files()).items():
        write_file(folder / name, data)
    statuses, design = [*results.statuses.values()], results.design
    counts = ", ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses)))
    reporter.stage(f"Listeners: {counts or 'none'}. The tables are in {folder}")
    if COUNTED in statuses:
        params = {"test": design.kind, "question": design.question, "folder": str(folder.resolve())}
        params |= {"items": str(len(design.items))}
        params |= {f"systems.{name}": origin for name, origin in design.systems.items()}
        run = Run.start(open_client(), f"listen {folder.resolve().name}", params, code_tags())
        with run.running():
            run.log_metrics(results.metrics(), 0)
            run.log_files(files)
        reporter.stage(f"Logged to MLflow run {run.id}")
    return results
