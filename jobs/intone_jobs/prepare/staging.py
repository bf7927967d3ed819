"""The hidden folder in which a job writes its files, until they are published all at once.

It survives an interruption, so that the same command can resume.
"""

import contextlib
import json
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from string import digits
from typing import Any, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from intone_jobs.prepare.output import SSML, STAGE
from intone_jobs.prepare.unusable import NothingUsableError
from intone_platform.data.shards import MANIFEST
from intone_platform.storage.atomic import replace_folder, write_file
from intone_platform.storage.lease import LOCK, hold_lease
from intone_platform.storage.paths import children, is_remote, map_requests, remove

_FORMAT_VERSION, _SCRATCH, _JOB_FILE = 1, ".scratch", "job.json"
TaskResult = TypeVar("TaskResult")


@dataclass(frozen=True)
class StagingFolder:
    # Its files are published, except for hidden ones.
    folder: Path

    @property
    def scratch(self) -> Path:
        return self.folder / _SCRATCH

    @property
    def visibility_marker(self) -> Path:
        """A node that reads the same bytes from this file sees this folder."""
        return self.scratch / _JOB_FILE


@dataclass(frozen=True)
class TaskResults(Generic[TaskResult]):
    """The stored results of finished tasks. Each task writes its result after its output files."""

    staging: StagingFolder
    kind: type[TaskResult]
    # Tells apart the passes of a job that has several.
    prefix: str = ""

    def _adapter(self) -> TypeAdapter[list[TaskResult]]:
        config = ConfigDict(ser_json_inf_nan="constants")
        return TypeAdapter(list[self.kind], config=config)  # type: ignore[name-defined]

    def write(self, task: int, result: TaskResult) -> None:
        data = self._adapter().dump_json(
            [result], warnings=False, fallback=lambda number: number.item()
        )
        write_file(self.staging.scratch / f"{self.prefix}{task}.done", data)

    def read(self) -> dict[int, TaskResult]:
        files = [f for f in _result_files(self.staging) if f.stem.rstrip(digits) == self.prefix]
        adapter, results = self._adapter(), {}
        contents = map_requests(lambda f: f.read_bytes(), files, is_remote(self.staging.folder))
        for file, data in zip(files, contents, strict=True):
            # If a result is damaged, its task runs again.
            with contextlib.suppress(ValidationError):
                results[int(file.stem.removeprefix(self.prefix))] = adapter.validate_json(data)[0]
        return results


def _result_files(staging: StagingFolder) -> list[Path]:
    return [file for file in children(staging.scratch) if file.suffix == ".done"]


def hidden_folder(out: Path, suffix: str) -> Path:
    """Beside `out`. On S3 it is inside `out`, since a user may be allowed to write only there."""
    return out / suffix if is_remote(out) else out.with_name(f".{out.name}{suffix}")


@contextlib.contextmanager
def staged(out: Path, identity: str, manifest: str = MANIFEST) -> Iterator[StagingFolder]:
    """Publishes to `out` at the end. The files of a stopped job with this `identity` are kept.

    `manifest` names the file which tells readers that the folder is complete.
    """
    staging = StagingFolder(hidden_folder(out, STAGE))
    job: dict[str, Any] = {"format_version": _FORMAT_VERSION, "identity": identity}
    can_remove = False
    try:
        with hold_lease(staging.scratch, f"another process is writing {out}"):
            if _stored_job(staging.visibility_marker) != job:
                for path in [*children(staging.folder), *children(staging.scratch)]:
                    if path not in (staging.scratch, staging.scratch / LOCK):
                        remove(path)
            # The token tells this folder from one at the same path on another node.
            write_file(staging.visibility_marker, json.dumps([job, secrets.token_hex(8)]).encode())
            try:
                yield staging
            except BaseException as error:
                can_remove = isinstance(error, NothingUsableError) or not _has_task_results(staging)
                if not can_remove:
                    error.add_note("The work so far is kept. Run the same command to resume.")
                raise
            if is_remote(out):
                _publish_objects(staging, out, manifest)
                can_remove = True
            else:
                _publish_folder(staging, out)
    finally:
        if can_remove:
            remove(staging.folder)


def _has_task_results(staging: StagingFolder) -> bool:
    try:
        return bool(_result_files(staging))
    except OSError:
        return True


def _stored_job(path: Path) -> object:
    try:
        return json.loads(path.read_bytes())[0]
    except (FileNotFoundError, ValueError, LookupError):
        return None


def _publish_folder(staging: StagingFolder, out: Path) -> None:
    for path in [*children(staging.folder), *children(staging.folder / SSML)]:
        if path.name.startswith("."):
            remove(path)
    replace_folder(out, staging.folder)


def _publish_objects(staging: StagingFolder, out: Path, manifest: str) -> None:
    """S3 cannot rename. The manifest is deleted first and written last, so no reader sees a mix."""

    def files_in(folder: Path) -> list[Path]:
        paths = (*children(folder), *children(folder / SSML))
        return [path for path in paths if path.is_file() and path.name != manifest]

    def copy(path: Any) -> None:
        path.copy_object(out / path.relative_to(staging.folder))

    (out / manifest).unlink(missing_ok=True)
    list(map_requests(remove, files_in(out), remote=True))
    list(map_requests(copy, files_in(staging.folder), remote=True))
    copy(staging.folder / manifest)
