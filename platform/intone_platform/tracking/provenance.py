"""The versions, digest and commit of the running code, for a run's tags."""

import hashlib
import importlib.util
import json
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

_LIBRARIES = ("intone", "torch", "ray", "deepspeed")
_PACKAGES = ("kernels", "models", "platform", "serve", "jobs")


def code_tags() -> dict[str, str]:
    """Run tags with the library versions, a digest of the source, and its commit if it has one."""
    tags = {f"version.{name}": metadata.version(name) for name in _LIBRARIES}
    tags["intone.source_digest"] = source_digest()
    origin = json.loads(metadata.distribution("intone").read_text("direct_url.json") or "{}")
    if commit := origin.get("vcs_info", {}).get("commit_id"):
        tags["mlflow.source.git.commit"] = commit
    # A wheel may be installed inside someone else's checkout, where git does not track it.
    elif shutil.which("git") and _git("ls-files", Path(__file__).name):
        tags["mlflow.source.git.commit"] = _git("rev-parse", "HEAD")
        tags["mlflow.source.git.dirty"] = str(bool(_git("status", "--porcelain", "-uno")))
    return tags


def source_digest() -> str:
    """The same for equal code, whether it runs from a wheel or a checkout."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        spec = importlib.util.find_spec(f"intone_{package}")
        assert spec and spec.origin
        for path in sorted(Path(spec.origin).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _git(*arguments: str) -> str:
    command = ["git", "-C", str(Path(__file__).parent), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
