"""Which code is running."""

import json
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

_LIBRARIES = ("intone", "torch", "ray", "deepspeed")


def code_tags() -> dict[str, str]:
    """Run tags with the library versions, and the commit if Intone came from git."""
    tags = {f"version.{name}": metadata.version(name) for name in _LIBRARIES}
    origin = json.loads(metadata.distribution("intone").read_text("direct_url.json") or "{}")
    if commit := origin.get("vcs_info", {}).get("commit_id"):
        tags["mlflow.source.git.commit"] = commit
    # A wheel may be installed inside someone else's checkout, where git does not track it.
    elif shutil.which("git") and _git("ls-files", Path(__file__).name):
        tags["mlflow.source.git.commit"] = _git("rev-parse", "HEAD")
        tags["mlflow.source.git.dirty"] = str(bool(_git("status", "--porcelain", "-uno")))
    return tags


def _git(*arguments: str) -> str:
    command = ["git", "-C", str(Path(__file__).parent), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
