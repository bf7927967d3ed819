"""Models and code that lie on the driver's disk, for workers on other nodes.

A worker copies what its node lacks through Ray, once. So it needs no shared disk, and no access
to the registry.
"""

import functools
import json
import os
from pathlib import Path
from typing import Any

from intone_platform.storage.cache import cached_folder

_VARIABLE = "INTONE_DRIVER"
_CHUNK_BYTES = 64 << 20
# On the driver: the folder of each model that it has found, by its exact REF.
_models: dict[str, str] = {}


def share_model(ref: str, folder: Path) -> None:
    """On the driver: let the workers that start after this call copy the model from here."""
    _models[ref] = str(folder)


def worker_environment(registered: bool = True) -> dict[str, str]:
    """The variables that tell workers which node the driver is on, and which models it has.

    Without `registered`, they list only the models that are plain folders.
    """
    import ray

    models = {ref: folder for ref, folder in _models.items() if registered or ref == folder}
    driver = {"node": ray.get_runtime_context().get_node_id(), "models": models}
    trust = {name: os.environ[name] for name in ["INTONE_TRUST_REMOTE_CODE"] if name in os.environ}
    return {_VARIABLE: json.dumps(driver), **trust}


def model_from_driver(ref: str) -> Path | None:
    folder = _driver().get("models", {}).get(ref)
    return Path(local_copy(folder)) if folder else None


def local_copy(name: str) -> str:
    """This node's copy, if `name` is an absolute path on the driver's node, and else `name`."""
    if not name.startswith("/") or not (node := _driver().get("node")):
        return name
    import ray

    return name if node == ray.get_runtime_context().get_node_id() else _copy_from_node(node, name)


def with_local_copies(settings: Any) -> Any:
    """`settings`, with each path on the driver's node replaced by this node's copy."""
    if isinstance(settings, dict):
        return {key: with_local_copies(value) for key, value in settings.items()}
    return local_copy(settings) if isinstance(settings, str) else settings


def _driver() -> dict[str, Any]:
    return json.loads(os.environ.get(_VARIABLE, "{}"))


@functools.cache
def _copy_from_node(node: str, name: str) -> str:
    import ray

    from intone_platform.cluster.capacity import on_node

    path = Path(name)
    if not (files := ray.get(on_node(node, _listing, path))) or files == _listing(path):
        return name

    def copy_files(folder: Path) -> None:
        for relative, size, _ in files:
            (folder / relative).parent.mkdir(parents=True, exist_ok=True)
            with (folder / relative).open("wb") as copy:
                for start in range(0, size, _CHUNK_BYTES):
                    copy.write(ray.get(on_node(node, _read, path.parent / relative, start)))

    return str(cached_folder("driver", ascii((name, files)), copy_files) / path.name)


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
