"""Lhotse's cuts, as FCaps comes. Each supervision is an utterance."""

import contextlib
import functools
import os
import posixpath
import re
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from intone_jobs.corpora import archives, fields
from intone_jobs.corpora.audio_files import AudioFinder, batches
from intone_jobs.corpora.records import Entry, Member, Record, Skipped, bad_line
from intone_models.audio.read import AUDIO_SUFFIXES
from intone_models.errors import InputError
from intone_platform.storage.paths import is_remote, map_requests, with_status

Fields = Mapping[str, Any]
_SLACK_SECONDS = 0.01
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError)


def is_cut(row: Fields) -> bool:
    return str(row.get("type")).endswith("Cut") or {"supervisions", "recording"} <= row.keys()


def is_shar(manifest: Path) -> bool:
    return bool(re.match(r"cuts\.\d+\.jsonl", manifest.name))


def _files_named(row: fields.Row | Skipped) -> list[str]:
    # A malformed cut is reported later, when it is read.
    with contextlib.suppress(*_MALFORMED):
        if not isinstance(row, Skipped) and is_cut(row.values):
            names = (s["source"] for s in row.values["recording"]["sources"] if s["type"] == "file")
            return [name for name in names if isinstance(name, str)]
    return []


class Cuts:
    def __init__(self, manifest: Path, finder: AudioFinder) -> None:
        self.manifest, self.finder = manifest, finder
        # Where Lhotse Shar keeps the audio of `cuts.000000.jsonl.gz`.
        number = manifest.name.removeprefix("cuts").partition(".jsonl")[0]
        self.archive = manifest.with_name(f"recording{number}.tar")
        self._resolved: dict[str, Path | None] = {}
        self._folders: dict[Path, bool] = {}
        self._lock = threading.Lock()

    def prefetching(self, rows: Iterable[fields.Row | Skipped]) -> Iterator[fields.Row | Skipped]:
        """The same rows. On S3, the files that they name are sought first, several at once."""
        if not is_remote(self.manifest):
            yield from rows
            return
        for batch in batches(rows):
            names = dict.fromkeys(name for row in batch for name in _files_named(row))
            new = [name for name in names if name not in self._resolved]
            # A name that fails here fails again when its cut is read, and is reported then.
            with contextlib.suppress(OSError, ValueError):
                self._resolved |= zip(
                    new, map_requests(self._find_in_parents, new, remote=True), strict=True
                )
                self.finder.list_folders(name for name in new if self._resolved[name] is None)
            yield from batch

    def read(self, cut: Fields, number: int) -> Iterator[Entry]:
        try:
            if not cut.get("recording"):
                raise InputError(f"it is a {cut.get('type', 'cut')} with no recording of its own")
            supervisions = cut.get("supervisions") or [{}]
            yield from [
                self._record(cut, supervision, len(supervisions) > 1)
                for supervision in supervisions
            ]
        except InputError as error:
            yield Skipped(str(cut.get("id", f"{self.manifest.name}:{number}")), str(error))
        except _MALFORMED as error:
            yield bad_line(self.manifest, number, f"the line is not a valid cut: {error!r}")

    def _record(
        self, cut: Fields, supervision: Fields, is_one_of_several: bool
    ) -> Record | Skipped:
        name = str(supervision["id"] if is_one_of_several else cut["id"])
        start, length = float(supervision.get("start", 0)), fields.to_seconds(str(cut["duration"]))
        seconds = fields.to_seconds(str(supervision.get("duration", length)))
        if not -_SLACK_SECONDS <= start <= length - seconds + _SLACK_SECONDS:
            return Skipped(name, "the supervision reaches beyond its cut")
        start = max(0.0, start + fields.to_seconds(str(cut.get("start", 0))))
        audio, member, channel = self._audio(cut, supervision.get("channel", cut.get("channel", 0)))
        row = {**(cut.get("custom") or {}), **(supervision.get("custom") or {})}
        row |= {key: value for key, value in supervision.items() if value is not None}
        return fields.record_of(
            row, audio, id=name, start=start, seconds=seconds, member=member, channel=channel
        )

    def _audio(
        self, cut: Fields, channels: int | list[int]
    ) -> tuple[Path, Member | None, int | None]:
        recording, channels = (
            cut["recording"],
            channels if isinstance(channels, list) else [channels],
        )
        if changes := {step["name"] for step in recording.get("transforms") or ()} - {"Resample"}:
            raise InputError(
                f"its recording needs {', '.join(changes)}; save the cuts' audio first"
            )
        source = next((s for s in recording["sources"] if channels[0] in s["channels"]), None)
        if source is None:
            raise InputError(f"its recording has no channel {channels[0]}")
        is_one_of_several = len(channels) == 1 < len(source["channels"])
        channel = source["channels"].index(channels[0]) if is_one_of_several else None
        if source["type"] == "file":
            return self._find(source["source"]), None, channel
        if source["type"] != "shar":
            # A manifest is data: it must not make us run a command or fetch an address.
            raise InputError(f"its audio is a {source['type']}, and only files are read")
        if cut["id"] not in self._shar:
            raise InputError(f"the audio file is missing in {self.archive.name}")
        return self.archive, self._shar[cut["id"]], channel

    def _find(self, name: str) -> Path:
        path = self._resolved[name] if name in self._resolved else self._find_in_parents(name)
        return path or self.finder.find(name)

    def _find_in_parents(self, name: str) -> Path | None:
        """A recipe's paths count from where it ran, which is some folder above its manifests."""
        if not is_remote(self.manifest):
            # Unlike `Path.is_file`, this takes a name that is too long.
            return next(filter(os.path.isfile, (p / name for p in self.manifest.parents)), None)
        top, *below = posixpath.normpath(name).split("/")
        for folder in self.manifest.parents:
            # Most folders in the bucket lack the name's first part, which is asked only once.
            if below and len(folder.parts) > 1 and not self._is_folder(folder / top):
                continue
            if (path := with_status(folder / name)).is_file():
                return path
        return None

    def _is_folder(self, path: Path) -> bool:
        with self._lock:
            if path not in self._folders:
                self._folders[path] = path.is_dir()
            return self._folders[path]

    @functools.cached_property
    def _shar(self) -> dict[str, Member]:
        names = ((PurePosixPath(m.name), m) for m, _ in archives.members(self.archive))
        return {str(n.with_suffix("")): m for n, m in names if n.suffix in AUDIO_SUFFIXES}
