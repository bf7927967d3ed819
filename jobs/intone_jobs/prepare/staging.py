"""The hidden folder in which a job makes shards. It outlasts a stop, and is published whole."""

import contextlib
import json
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from intone_jobs.prepare.output import SSML, STAGE, NothingUsableError
from intone_platform.data.shards import MANIFEST
from intone_platform.storage.atomic import replace_folder, write_file
from intone_platform.storage.lease import LOCK, held
from intone_platform.storage.paths import children, is_remote, map_requests, remove

_FORMAT_VERSION, _SCRATCH, _JOB = 1, ".scratch", "job.json"
Done = TypeVar("Done")


@dataclass(frozen=True)
class Stage:
    # What is in it is published, unless its name is hidden.
    folder: Path

    @property
    def scratch(self) -> Path:
        return self.folder / _SCRATCH

    @property
    def witness(self) -> Path:
        return self.scratch / _JOB


@dataclass(frozen=True)
class Receipts(Generic[Done]):
    """The result of each task that has ended. A task writes its own, after its files."""

    stage: Stage
    kind: type[Done]

    def _adapter(self) -> TypeAdapter[list[Done]]:
        config = ConfigDict(ser_json_inf_nan="constants")
        return TypeAdapter(list[self.kind], config=config)  # type: ignore[name-defined]

    def write(self, task: int, done: Done) -> None:
        data = self._adapter().dump_json(
            [done], warnings=False, fallback=lambda number: number.item()
        )
        write_file(self.stage.scratch / f"{task}.done", data)

    def read(self) -> dict[int, Done]:
        files, adapter, found = _receipts_in(self.stage), self._adapter(), {}
        contents = map_requests(lambda f: f.read_bytes(), files, is_remote(self.stage.folder))
        for file, data in zip(files, contents, strict=True):
            # A damaged receipt's task is done again.
            with contextlib.suppress(ValidationError):
                found[int(file.stem)] = adapter.validate_json(data)[0]
        return found


def _receipts_in(stage: Stage) -> list[Path]:
    return [file for file in children(stage.scratch) if file.suffix == ".done"]


def hidden_folder(out: Path, ending: str) -> Path:
    """Beside `out`. On S3 it lies within, since a user may have no right to write beside."""
    return out / ending if is_remote(out) else out.with_name(f".{out.name}{ending}")


@contextlib.contextmanager
def staged(out: Path, identity: str) -> Iterator[Stage]:
    """What a stopped job of the same `identity` left is still there."""
    stage = Stage(hidden_folder(out, STAGE))
    job: dict[str, Any] = {"format_version": _FORMAT_VERSION, "identity": identity}
    is_spent = False
    try:
        with held(stage.scratch, f"another process is writing {out}"):
            if _stored(stage.witness) != job:
                for path in [*children(stage.folder), *children(stage.scratch)]:
                    if path not in (stage.scratch, stage.scratch / LOCK):
                        remove(path)
            # The token tells this folder from one at the same path on another node.
            write_file(stage.witness, json.dumps([job, secrets.token_hex(8)]).encode())
            try:
                yield stage
            except BaseException as error:
                is_spent = isinstance(error, NothingUsableError) or not _has_receipts(stage)
                if not is_spent:
                    error.add_note("The work so far is kept. The same command goes on from there.")
                raise
            (_publish_objects if is_remote(out) else _publish_folder)(stage, out)
            is_spent = is_remote(out)
    finally:
        if is_spent:
            remove(stage.folder)


def _has_receipts(stage: Stage) -> bool:
    try:
        return bool(_receipts_in(stage))
    except OSError:
        return True


def _stored(path: Path) -> object:
    try:
        return json.loads(path.read_bytes())[0]
    except (FileNotFoundError, ValueError, LookupError):
        return None


def _publish_folder(stage: Stage, out: Path) -> None:
    for path in [*children(stage.folder), *children(stage.folder / SSML)]:
        if path.name.startswith("."):
            remove(path)
    replace_folder(out, stage.folder)


def _publish_objects(stage: Stage, out: Path) -> None:
    """S3 cannot rename. The manifest goes first and comes last, so no reader sees a mixture."""

    def files_in(folder: Path) -> list[Path]:
        found = (*children(folder), *children(folder / SSML))
        return [path for path in found if path.is_file() and path.name != MANIFEST]

    def copy(path: Any) -> None:
        path.copy_object(out / path.relative_to(stage.folder))

    (out / MANIFEST).unlink(missing_ok=True)
    list(map_requests(remove, files_in(out), remote=True))
    list(map_requests(copy, files_in(stage.folder), remote=True))
    copy(stage.folder / MANIFEST)
