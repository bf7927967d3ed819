"""`intone models`."""

import json
from datetime import datetime

import typer
from rich.console import Console
from rich.table import Table

from intone_jobs.cli import options

app = typer.Typer(help="The model registry.", no_args_is_help=True)


@app.command("list")
def list_models(as_json: options.Json = False) -> None:
    """List every registered version, newest first."""
    from intone_platform.registry import list_versions

    versions = list_versions()
    if as_json:
        print(json.dumps([version._asdict() for version in versions]))
        return
    table = Table("model", "aliases", "created", "run", box=None)
    for version in versions:
        created = f"{datetime.fromtimestamp(version.created):%Y-%m-%d %H:%M}"
        table.add_row(
            f"{version.name}/{version.version}", " ".join(version.aliases), created, version.run_id
        )
    Console(markup=False, highlight=False).print(table)
