"""A job's output folder: its file names, its report, and the checks against overwriting."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from intone_jobs.corpora.records import Skipped
from intone_jobs.progress import Reporter
from intone_models.audio import HOP, SAMPLE_RATE
from intone_platform.data.shards import (
    MANIFEST,
    SPLITS,
    Manifest,
    ShardEntry,
    Shards,
    fingerprint,
    read_shard,
)
from intone_platform.data.speaker_index import INDEX, write_index
from intone_platform.errors import UsageError
from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import children, is_remote

SKIPPED = "skipped.jsonl"
# What `prepare` adds.
REPORT = "report.html"
# What `annotate` adds.
SSML, STATISTICS, PLOTS = "ssml", "statistics.json", "statistics.png"
# What `caption` adds.
REJECTED = "rejected.jsonl"
# The suffixes of a job's hidden folders.
STAGE, ANSWERS = ".partial", ".answers"
_SKIPS_SHOWN = 5


@dataclass(frozen=True)
class Report:
    shards: Shards
    skipped: list[Skipped]

    @property
    def kept(self) -> int:
        return self.shards.manifest.all_rows

    @property
    def seconds(self) -> float:
        return sum(shard.seconds for shard in self.shards.manifest.shards)

    def as_dict(self) -> dict[str, object]:
        """What `--json` prints."""
        manifest = self.shards.manifest
        return {
            "out": str(self.shards.folder),
            "kept": self.kept,
            "skipped": [asdict(entry) for entry in self.skipped],
            "splits": {split: manifest.rows(split) for split in SPLITS},
            "seconds": round(self.seconds, 2),
            "fingerprint": manifest.fingerprint,
        }


def describe_shards(reporter: Reporter, report: Report) -> None:
    splits = ", ".join(f"{report.shards.manifest.rows(split)} {split}" for split in SPLITS)
    reporter.note(f"{report.kept} utterances, {report.seconds / 60:.1f} minutes: {splits}")
    describe_skipped(reporter, report.skipped, report.shards.folder)
    if (page := report.shards.folder / REPORT).is_file():
        reporter.note(f"The report on the data is {page}")
    if not report.shards.manifest.rows("validation"):
        reporter.warn("training needs a minimum of 2 utterances with different transcripts")


def describe_skipped(reporter: Reporter, skipped: Sequence[Skipped], folder: Path) -> None:
    if skipped:
        reporter.note(f"{len(skipped)} skipped, all listed in {folder / SKIPPED}")
    for entry in skipped[:_SKIPS_SHOWN]:
        reporter.note(f"  {entry.id}: {entry.reason}")


def read_skipped(folder: Path) -> list[Skipped]:
    return [Skipped(**json.loads(line)) for line in (folder / SKIPPED).read_bytes().splitlines()]


def check_separate_output(source: Path, out: Path) -> None:
    if source.resolve().is_relative_to(out.resolve()):
        raise UsageError("--out must be a folder of its own, since rows may be skipped")


def existing(out: Path, source: str, overwrite: bool) -> Report | None:
    """The report of `out` if it is up to date, or None if it may be written. Raises otherwise."""
    hidden = (STAGE, ANSWERS) if is_remote(out) else ()
    contents = [path for path in children(out) if path.name not in hidden]
    if not contents and not out.is_file():
        return None
    is_complete = (out / MANIFEST).is_file()
    was_being_published = not is_complete and bool(hidden) and (out / STAGE / MANIFEST).is_file()
    if not (is_complete or was_being_published) or not all(map(_is_job_output, contents)):
        raise UsageError(f"{out} exists and holds more than shards; choose another --out")
    if overwrite or was_being_published:
        return None
    try:
        shards = Shards.open(out)
    except UsageError as error:
        raise UsageError(f"{error}. Add --overwrite to replace these shards") from None
    if shards.manifest.source != source:
        raise UsageError(f"{out} holds other shards; add --overwrite to replace them")
    return Report(shards, read_skipped(out))


def finalise_shards(
    folder: Path,
    shards: list[ShardEntry],
    skipped: Sequence[Skipped],
    source: str,
    settings: Mapping[str, Any],
) -> None:
    """Write the list of skipped rows, the speaker index and the manifest."""
    manifest = Manifest(
        fingerprint=fingerprint(shards),
        source=source,
        settings={**settings, "sample_rate": SAMPLE_RATE, "hop": HOP},
        columns=read_shard(folder / shards[0].file, "test").column_names,
        shards=shards,
    )
    write_file(folder / SKIPPED, "".join(json.dumps(asdict(s)) + "\n" for s in skipped).encode())
    write_index(folder, manifest)
    # Last, since a folder with a manifest counts as complete.
    write_file(folder / MANIFEST, manifest.model_dump_json(indent=1).encode())


def _is_job_output(path: Path) -> bool:
    if path.name == SSML and path.is_dir():
        return all(file.suffix == ".ssml" for file in path.iterdir())
    names = (MANIFEST, INDEX, SKIPPED, REPORT, STATISTICS, PLOTS, REJECTED, ".DS_Store")
    return path.name in names or path.match("shard-*.parquet")
