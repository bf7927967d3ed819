"""The shard format: Parquet files of utterances, and the manifest that lists them."""

import contextlib
import functools
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import BaseModel, Field, ValidationError

from intone_platform.errors import UsageError
from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import children, is_remote, locate

if TYPE_CHECKING:
    from intone_platform.data.speaker_index import SpeakerIndex

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
Split = Literal["train", "validation", "test"]
SPLITS: tuple[Split, ...] = get_args(Split)
Row = dict[str, Any]


def _records(offset: str, *numbers: str) -> pa.DataType:
    return pa.list_(pa.struct({offset: pa.int32(), **dict.fromkeys(numbers, pa.float64())}))


# Every row has the columns up to `seconds`. The manifest says which of the others it has.
SCHEMA = pa.schema(
    {
        "id": pa.string(),
        "split": pa.string(),
        "speaker": pa.string(),
        "language": pa.string(),
        "text": pa.string(),
        "seconds": pa.float32(),
        "audio": pa.binary(),
        "normalised_text": pa.string(),
        "phonemes": pa.string(),
        "pitch": pa.list_(pa.float32()),
        "energy": pa.list_(pa.float32()),
        # A teacher's frames for each character of the phonemes, and for the silence at each end.
        "durations": pa.list_(pa.int32()),
        "emotion": pa.string(),
        "ssml": pa.string(),
        "phrases": _records("end", "pitch", "rate", "volume", "pause"),
        "log_ratios": _records("end", "pitch", "rate", "volume", "lengthening"),
        "words": _records("end", "start_seconds", "end_seconds"),
        "measures": _records(
            *("end", "hertz", "lufs", "seconds", "baseline_hertz", "baseline_lufs"),
            *("baseline_seconds", "semitones", "tempo", "decibels"),
        ),
        # The loudness that the recording had before it was normalised.
        "recorded_lufs": pa.float32(),
        "tags": pa.map_(pa.string(), pa.string()),
        "captions": pa.list_(pa.struct(dict.fromkeys(("kind", "text", "source"), pa.string()))),
        "mos": pa.float32(),
        "phones": pa.list_(
            pa.struct(
                {"name": pa.string(), "start_seconds": pa.float64(), "end_seconds": pa.float64()}
            )
        ),
    }
)


class ShardEntry(BaseModel):
    file: str = Field(pattern=r"^[\w-]+\.parquet$")
    size: int
    rows: dict[Split, int]
    seconds: float
    digest: str


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    fingerprint: str
    # Identifies the files and settings that the shards were made from.
    source: str
    settings: dict[str, Any]
    columns: list[str]
    shards: list[ShardEntry]

    def rows(self, split: Split) -> int:
        return sum(shard.rows[split] for shard in self.shards)

    @property
    def all_rows(self) -> int:
        return sum(map(self.rows, SPLITS))


def write_shard(path: Path, rows: Sequence[Row], schema: pa.Schema = SCHEMA) -> ShardEntry:
    """Write one row group for each split, so that a reader of one split skips the others."""
    table = pa.Table.from_pylist(rows, pa.schema(f for f in schema if f.name in rows[0]))
    parts = {split: table.filter(pc.field("split") == split) for split in SPLITS}
    with pq.ParquetWriter(
        sink := pa.BufferOutputStream(),
        table.schema,
        compression="none",
        use_dictionary=False,
        write_statistics=["split"],
        write_page_checksum=True,
    ) as writer:
        for part in filter(len, parts.values()):
            writer.write_table(part)
    write_file(path, data := sink.getvalue().to_pybytes())
    return ShardEntry(
        file=path.name,
        size=len(data),
        rows={split: len(part) for split, part in parts.items()},
        seconds=pc.sum(table["seconds"]).as_py(),
        digest=_add_digests(map(_row_digest, table.to_pylist())),
    )


def fingerprint(shards: Iterable[ShardEntry]) -> str:
    """A digest of every row's content, whatever their order and their division into files."""
    return _add_digests(shard.digest for shard in shards)


def _row_digest(row: Mapping[str, Any]) -> str:
    with_audio = {**row, "audio": row.get("audio", b"")}
    fields = json.dumps(with_audio, default=lambda data: hashlib.sha256(data).hexdigest())
    return hashlib.sha256(fields.encode()).hexdigest()


def _add_digests(digests: Iterable[str]) -> str:
    return f"{sum(int(digest, 16) for digest in digests) % 2**256:064x}"


def read_shard(
    path: Path, split: Split | None, columns: Sequence[str] | None = None, data: bytes | None = None
) -> pa.Table:
    """`data` is the file's content, for a caller that has read it already."""
    remote, local = (
        is_remote(path) and data is None,
        path if data is None else pa.BufferReader(data),
    )
    try:
        with (
            path.open("rb", 0) if remote else contextlib.nullcontext(local) as source,
            pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=remote) as file,
        ):
            column = file.schema_arrow.get_field_index("split")
            groups = [
                index
                for index in range(file.num_row_groups)
                if split in (None, file.metadata.row_group(index).column(column).statistics.min)
            ]
            table = file.read_row_groups(groups, columns, use_threads=False)
            # A damaged footer has no checksum, and can lose a column's name.
            return table.select(list(dict.fromkeys(columns))) if columns else table
    except FileNotFoundError:
        raise UsageError(f"the shard {path} is missing") from None
    except (OSError, pa.ArrowException, KeyError, AttributeError, UnicodeError) as error:
        if "AWS Error" in str(error):
            raise OSError(f"cannot read the shard {path}: {error}") from None
        raise UsageError(f"the shard {path} is corrupt: {error}") from None


def sizes_in(folder: Path) -> dict[str, int]:
    return {path.name: path.stat().st_size for path in children(folder) if path.is_file()}


@dataclass(frozen=True)
class Shards:
    folder: Path
    manifest: Manifest

    @classmethod
    def open(cls, folder: Path) -> "Shards":
        folder = locate(folder).resolve()
        if not (folder / MANIFEST).is_file():
            raise UsageError(f"{folder} has no {MANIFEST}; make shards with `intone prepare`")
        try:
            stored = json.loads((folder / MANIFEST).read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise UsageError(
                    f"{folder} has shard format {stored['format_version']}, and this release "
                    f"reads up to {FORMAT_VERSION}; upgrade Intone"
                )
            manifest = Manifest.model_validate(stored)
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, ValidationError):
            raise UsageError(f"{folder / MANIFEST} is damaged, or not a shard manifest") from None
        sizes = sizes_in(folder)
        for shard in manifest.shards:
            if sizes.get(shard.file) != shard.size:
                raise UsageError(
                    f"the shard {folder / shard.file} is missing or has the wrong size"
                )
        return cls(folder, manifest)

    @property
    def visibility_marker(self) -> Path:
        """The visibility marker: a node that sees this file sees the shards."""
        return self.folder / MANIFEST

    def rows(self, split: Split, columns: Sequence[str] | None = None) -> Iterator[Row]:
        for shard in self.manifest.shards:
            if shard.rows[split]:
                yield from read_shard(self.folder / shard.file, split, columns).to_pylist()

    def present(self, columns: Sequence[str]) -> list[str]:
        return [name for name in columns if name in self.manifest.columns]

    def require(self, columns: Sequence[str]) -> None:
        if missing := [name for name in columns if name not in self.manifest.columns]:
            advice = "; label it with `intone annotate`" * ("phrases" in missing)
            advice += "; add them with `intone caption`" * ("captions" in missing)
            advice += "; a teacher gives them in `intone synthesise --shards`" * (
                "durations" in missing
            )
            raise UsageError(f"{self.folder} lacks the columns {', '.join(missing)}{advice}")

    def subset(self, split: Split, count: int) -> "Shards":
        """At most `count` of the shards that have this split, evenly spaced."""
        candidates = [shard for shard in self.manifest.shards if shard.rows[split]]
        count = min(count, len(candidates))
        chosen = [candidates[index * len(candidates) // count] for index in range(count)]
        return Shards(self.folder, self.manifest.model_copy(update={"shards": chosen}))

    @functools.cached_property
    def speakers(self) -> "SpeakerIndex":
        """Cached, so that an index which the driver has read is sent to the workers with this."""
        from intone_platform.data.speaker_index import load_index

        return load_index(self.folder, self.manifest)
