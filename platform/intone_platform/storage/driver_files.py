"""Models and code that lie on the driver's disk, for workers on other nodes.

A worker copies what its node lacks through Ray, once. So it needs no shared disk, and no access
to the registry.
"""

import functools
import hashlib
import json
import os
from pathlib import Path
from typing import Any

from filelock import FileLock

from intone_platform.environment import home
from intone_platform.storage.atomic import write_folder

_VARIABLE = "INTONE_DRIVER"
_CHUNK_BYTES = 64 << 20
# On the driver: the folder of each model that it has found, by its exact REF.
_models: dict[str, str] = {}


def note_model(ref: str, folder: Path) -> None:
    _models[ref] = str(folder)


def worker_environment(registered: bool = True) -> dict[str, str]:
    """Without `registered`, workers take only the models that are plain folders from the driver."""
    import ray

    models = {ref: folder for ref, folder in _models.items() if registered or ref == folder}
    driver = {"node": ray.get_runtime_context().get_node_id(), "models": models}
    trust = {name: os.environ[name] for name in ["INTONE_TRUST_REMOTE_CODE"] if name in os.environ}
    return {_VARIABLE: json.dumps(driver), **trust}


def drivers_model(ref: str) -> Path | None:
    folder = _driver().get("models", {}).get(ref)
    return Path(brought(folder)) if folder else None


def brought(name: str) -> str:
    """This node's copy, if `name` is a whole path on the driver's node, and else `name`."""
    if not name.startswith("/") or not (node := _driver().get("node")):
        return name
    import ray

    return name if node == ray.get_runtime_context().get_node_id() else _copied(node, name)


def all_brought(settings: Any) -> Any:
    if isinstance(settings, dict):
        return {key: all_brought(value) for key, value in settings.items()}
    return brought(settings) if isinstance(settings, str) else settings


def _driver() -> dict[str, Any]:
    return json.loads(os.environ.get(_VARIABLE, "{}"))


@functools.cache
def _copied(node: str, name: str) -> str:
    import ray

    from intone_platform.cluster.capacity import on_node

    path = Path(name)
    if not (files := ray.get(on_node(node, _listing, path))) or files == _listing(path):
        return name
    cached = (
        home() / "cache/driver" / hashlib.sha256(ascii((name, files)).encode()).hexdigest()[:16]
    )
    with FileLock(f"{cached}.lock"):
        if not cached.exists():
            with write_folder(cached) as partial:
                for relative, size, _ in files:
                    (partial / relative).parent.mkdir(parents=True, exist_ok=True)
                    with (partial / relative).open("wb") as copy:
                        for start in range(0, size, _CHUNK_BYTES):
                            copy.write(ray.get(on_node(node, _read, path.parent / relative, start)))
    return str(cached / path.name)


def _listing(path: Path) -> list[tuple[str, int, int]]:
    """Each file's path from the parent, its size and its time."""
    files = [path] if path.is_file() else sorted(filter(Path.is_file, path.rglob("*")))
    return [
        (str(file.relative_to(path.parent)), file.stat().st_size, int(file.stat().st_mtime))
        for file in files
        if ".git" not in file.relative_to(path).parts
    ]


def _read(path: Path, start: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(_CHUNK_BYTES)
