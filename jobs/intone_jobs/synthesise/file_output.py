"""`intone synthesise` without `--shards`: a folder of audio files, with their manifest."""

import functools
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from intone_jobs.corpora.records import Skipped
from intone_jobs.prepare.output import SKIPPED, STAGE, describe_skipped, read_skipped
from intone_jobs.prepare.staging import TaskResults, staged
from intone_jobs.progress import Reporter, open_cluster
from intone_jobs.synthesise.audio_files import FileFormats, FilesResult, write_audio_files
from intone_jobs.synthesise.job import speak_all
from intone_jobs.synthesise.synthesis import Synthesis, warn_of_rows
from intone_platform.errors import UsageError
from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import children, is_remote

FORMAT_VERSION = 1
MANIFEST, SUMMARY = "manifest.jsonl", "synthesis.json"


class Summary(BaseModel):
    """It is written last, so a folder that has it is complete."""

    format_version: int = FORMAT_VERSION
    # Identifies the texts, the models and the settings.
    source: str
    settings: dict[str, object]
    kept: int
    seconds: float


@dataclass(frozen=True)
class FilesReport:
    out: Path
    summary: Summary
    skipped: list[Skipped]

    @property
    def kept(self) -> int:
        return self.summary.kept

    def as_dict(self) -> dict[str, object]:
        """What `--json` prints."""
        return {
            "out": str(self.out),
            "manifest": str(self.out / MANIFEST),
            "kept": self.kept,
            "skipped": [asdict(entry) for entry in self.skipped],
            "seconds": self.summary.seconds,
        }


def synthesise_files(
    reporter: Reporter,
    synthesis: Synthesis,
    formats: FileFormats,
    out: Path,
    overwrite: bool,
    workers: int | None,
    address: str | None,
) -> FilesReport:
    """Ray is not started if `out` is up to date."""
    if report := _existing(out, synthesis.identity(formats), overwrite):
        reporter.stage("The files are up to date")
    else:
        with open_cluster(reporter, address):
            report = write_files(reporter, synthesis, formats, out, workers)
    reporter.note(f"{report.kept} files, {report.summary.seconds / 60:.1f} minutes")
    describe_skipped(reporter, report.skipped, out)
    return report


def write_files(
    reporter: Reporter, synthesis: Synthesis, formats: FileFormats, out: Path, workers: int | None
) -> FilesReport:
    """Needs a connected cluster."""
    settings, identity = synthesis.settings, synthesis.identity(formats)
    reporter.stage(f"Synthesising with {' and '.join(settings.models)}")
    with (
        staged(out.resolve(), identity, SUMMARY) as staging,
        reporter.counter(len(synthesis.prompts), "rows") as advance,
    ):
        write, store = (
            functools.partial(write_audio_files, formats),
            TaskResults(staging, FilesResult),
        )
        parts = speak_all(synthesis.prompts, settings, write, store, workers, advance)
        skipped = synthesis.skipped + [entry for part in parts for entry in part.skipped]
        if not (entries := [entry for part in parts for entry in part.entries]):
            raise synthesis.nothing_spoken(skipped)
        summary = Summary(
            source=identity,
            settings=settings.recorded() | vars(formats),
            kept=len(entries),
            seconds=round(sum(entry.duration for entry in entries), 2),
        )
        write_file(staging.folder / MANIFEST, _json_lines(entries))
        write_file(staging.folder / SKIPPED, _json_lines(skipped))
        write_file(staging.folder / SUMMARY, summary.model_dump_json(indent=1).encode())
    warn_of_rows(reporter, {entry.id: entry.warnings for entry in entries if entry.warnings})
    return FilesReport(out, summary, skipped)


def _json_lines(records: Iterable[object]) -> bytes:
    """In ASCII, so that no reader finds a line's end inside a text. Empty fields are left out."""
    rows = ({k: v for k, v in asdict(r).items() if v not in (None, [])} for r in records)  # type: ignore[call-overload]
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


def _existing(out: Path, source: str, overwrite: bool) -> FilesReport | None:
    """The report of `out` if it is up to date, or None if it may be written. Raises otherwise."""
    names = {path.name for path in children(out)} - {".DS_Store", *[STAGE] * is_remote(out)}
    if not names and not out.is_file():
        return None
    # On S3, a job may have stopped while it was copying its files into place.
    was_being_published = (
        is_remote(out) and SUMMARY not in names and (out / STAGE / SUMMARY).exists()
    )
    folders = [out / STAGE, *[out] * (MANIFEST in names)] if was_being_published else [out]
    try:
        summary = Summary.model_validate_json((folders[0] / SUMMARY).read_bytes())
        if summary.format_version > FORMAT_VERSION:
            raise UsageError(f"{out} was written by a later release; upgrade Intone")
        own = {MANIFEST, SUMMARY, SKIPPED}.union(*map(_listed_files, folders))
    except (FileNotFoundError, NotADirectoryError, ValidationError, ValueError, AttributeError):
        own = set()
    if not own or names - own:
        raise UsageError(f"{out} holds files that no synthesis wrote; choose another --out")
    if overwrite or was_being_published:
        return None
    if summary.source != source or own - names:
        problem = "holds other speech" if summary.source != source else "has lost some files"
        raise UsageError(f"{out} {problem}; add --overwrite to replace it")
    return FilesReport(out, summary, read_skipped(out))


def _listed_files(folder: Path) -> set[str]:
    entries = map(json.loads, (folder / MANIFEST).read_bytes().splitlines())
    names = (
        entry.get(key) for entry in entries for key in ("audio_filepath", "subtitles_filepath")
    )
    return set(filter(None, names))
