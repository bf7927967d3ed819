"""Lhotse's cuts, as FCaps comes. Each supervision is an utterance."""

import functools
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from intone_jobs.corpora import archives, fields
from intone_jobs.corpora.audio_files import AudioFinder
from intone_jobs.corpora.records import Entry, Member, Record, Skipped, bad_line
from intone_models.audio.read import AUDIO_SUFFIXES
from intone_models.errors import InputError

Fields = Mapping[str, Any]
_SLACK_SECONDS = 0.01


def is_cut(row: Fields) -> bool:
    return str(row.get("type")).endswith("Cut") or {"supervisions", "recording"} <= row.keys()


class Cuts:
    def __init__(self, manifest: Path, finder: AudioFinder) -> None:
        self.manifest, self.finder = manifest, finder
        # Where Lhotse Shar keeps the audio of `cuts.000000.jsonl.gz`.
        number = manifest.name.removeprefix("cuts").partition(".jsonl")[0]
        self.archive = manifest.with_name(f"recording{number}.tar")

    def read(self, cut: Fields, number: int) -> Iterator[Entry]:
        try:
            if not cut.get("recording"):
                raise InputError(f"it is a {cut.get('type', 'cut')} with no recording of its own")
            supervisions = cut.get("supervisions") or [{}]
            yield from [self._record(cut, own, len(supervisions) > 1) for own in supervisions]
        except InputError as error:
            yield Skipped(str(cut.get("id", f"{self.manifest.name}:{number}")), str(error))
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            yield bad_line(self.manifest, number, f"the line is not a valid cut: {error!r}")

    def _record(self, cut: Fields, own: Fields, is_one_of_several: bool) -> Record | Skipped:
        name = str(own["id"] if is_one_of_several else cut["id"])
        start, length = float(own.get("start", 0)), fields.to_seconds(str(cut["duration"]))
        seconds = fields.to_seconds(str(own.get("duration", length)))
        if not -_SLACK_SECONDS <= start <= length - seconds + _SLACK_SECONDS:
            return Skipped(name, "the supervision reaches beyond its cut")
        start = max(0.0, start + fields.to_seconds(str(cut.get("start", 0))))
        audio, member, channel = self._audio(cut, own.get("channel", cut.get("channel", 0)))
        row = {**(cut.get("custom") or {}), **(own.get("custom") or {})}
        row |= {key: value for key, value in own.items() if value is not None}
        return fields.described(
            row, audio, id=name, start=start, seconds=seconds, member=member, channel=channel
        )

    def _audio(
        self, cut: Fields, wanted: int | list[int]
    ) -> tuple[Path, Member | None, int | None]:
        recording, wanted = cut["recording"], wanted if isinstance(wanted, list) else [wanted]
        if changes := {step["name"] for step in recording.get("transforms") or ()} - {"Resample"}:
            raise InputError(
                f"its recording needs {', '.join(changes)}; save the cuts' audio first"
            )
        source = next((s for s in recording["sources"] if wanted[0] in s["channels"]), None)
        if source is None:
            raise InputError(f"its recording has no channel {wanted[0]}")
        is_one_of_several = len(wanted) == 1 < len(source["channels"])
        channel = source["channels"].index(wanted[0]) if is_one_of_several else None
        if source["type"] == "file":
            return self._find(source["source"]), None, channel
        if source["type"] != "shar":
            # A manifest is data: it must not make us run a command or fetch an address.
            raise InputError(f"its audio is a {source['type']}, and only files are read")
        if cut["id"] not in self._shar:
            raise InputError(f"the audio file is missing in {self.archive.name}")
        return self.archive, self._shar[cut["id"]], channel

    def _find(self, name: str) -> Path:
        """A recipe's paths count from where it ran, which is some folder above its manifests."""
        above = (folder / name for folder in self.manifest.parents)
        return next((path for path in above if path.is_file()), None) or self.finder.find(name)

    @functools.cached_property
    def _shar(self) -> dict[str, Member]:
        names = ((PurePosixPath(m.name), m) for m, _ in archives.members(self.archive))
        return {str(n.with_suffix("")): m for n, m in names if n.suffix in AUDIO_SUFFIXES}
