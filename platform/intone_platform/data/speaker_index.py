"""A corpus's languages and speakers, and where in its shards a few clips of each speaker lie.

It is made once, with the shards, so that no job has to read them all to find a speaker.
"""

import functools
import hashlib
import json
import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from intone_platform.cluster.parallel_tasks import map_chunks
from intone_platform.data.shards import Manifest, read_shard
from intone_platform.errors import UsageError
from intone_platform.notices import notices
from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import is_remote, map_requests, storage_root

FORMAT_VERSION = 1
INDEX = "speakers.index"
_MAX_CLIPS, _MIN_CLIPS_PER_GROUP, _MAX_CLIPS_PER_GROUP = 16_384, 2, 64
_SHARDS_PER_TASK = 256
# A speaker, and an emotion or "".
Group = tuple[str, str]


class IndexedClip(NamedTuple):
    """A training row, and where it lies in the shards."""

    speaker: str
    emotion: str
    language: str
    id: str
    file: str
    row: int
    # These describe its FLAC bytes. The offset is -1 in a shard that another program compressed.
    offset: int = -1
    size: int = 0
    checksum: int = 0


@dataclass(frozen=True)
class SpeakerIndex:
    # The number of training rows in each language.
    languages: Counter[str]
    # The first few clips of each group. Shards without audio have none.
    clips: list[IndexedClip]


def write_index(folder: Path, manifest: Manifest) -> None:
    write_file(folder / INDEX, _encode(_build(folder, manifest), _layout_digest(manifest)))


def load_index(folder: Path, manifest: Manifest) -> SpeakerIndex:
    """If the shards have no valid index, one is built and cached under the storage root."""
    layout = _layout_digest(manifest)
    cached = storage_root() / "cache/speakers" / layout
    if index := _read_index(folder / INDEX, layout) or _read_index(cached, layout):
        return index
    notices.info(f"Indexing the speakers of {folder}, as it has no {INDEX} for these shards")
    write_file(cached, _encode(index := _build(folder, manifest), layout))
    return index


def read_clips(folder: Path, clips: Sequence[IndexedClip]) -> list[bytes]:
    """Each clip's FLAC bytes, read without the rest of its shard."""
    return list(map_requests(functools.partial(_read_clip, folder), clips, is_remote(folder)))


def _read_clip(folder: Path, clip: IndexedClip) -> bytes:
    path = folder / clip.file
    if clip.offset < 0:
        return read_shard(path, "train", ["audio"])["audio"][clip.row].as_py()
    try:
        with path.open("rb", 0) as file:
            file.seek(clip.offset)
            audio = file.read(clip.size)
    except FileNotFoundError:
        raise UsageError(f"the shard {path} is missing") from None
    if zlib.crc32(audio) != clip.checksum:
        raise UsageError(f"the shard {path} is corrupt: the audio of {clip.id} has changed")
    return audio


def _build(folder: Path, manifest: Manifest) -> SpeakerIndex:
    marker = folder / manifest.shards[0].file
    files = [shard.file for shard in manifest.shards if shard.rows["train"]]
    scan = functools.partial(_scan, folder, manifest.columns)
    languages, per_group = Counter[str](), _MAX_CLIPS_PER_GROUP
    groups: dict[Group, list[IndexedClip]] = defaultdict(list)
    for part in map_chunks(scan, files, _SHARDS_PER_TASK, marker):
        languages.update(part.languages)
        for clip in part.clips:
            if len(clips := groups[clip.speaker, clip.emotion]) < per_group:
                clips.append(clip)
        per_group = min(max(_MAX_CLIPS // max(len(groups), 1), _MIN_CLIPS_PER_GROUP), per_group)
    by_file: dict[str, list[IndexedClip]] = {file: [] for file in files}
    for clips in groups.values():
        for clip in clips[:per_group]:
            by_file[clip.file].append(clip)
    chosen = list(filter(None, by_file.values()))
    parts = map_chunks(functools.partial(_locate, folder), chosen, _SHARDS_PER_TASK, marker)
    return SpeakerIndex(languages, [clip for part in parts for clip in part])


def _scan(folder: Path, columns: Sequence[str], files: Sequence[str]) -> SpeakerIndex:
    names = [name for name in ("speaker", "emotion", "language", "id") if name in columns]
    tables = map_requests(
        lambda file: read_shard(folder / file, "train", names), files, is_remote(folder)
    )
    index, counts = SpeakerIndex(Counter(), []), Counter[Group]()
    for file, table in zip(files, tables, strict=True):
        for number, row in enumerate(table.to_pylist()):
            index.languages[row["language"]] += 1
            counts[group := (row["speaker"], row.get("emotion") or "")] += 1
            if "audio" in columns and counts[group] <= _MAX_CLIPS_PER_GROUP:
                index.clips.append(IndexedClip(*group, row["language"], row["id"], file, number))
    return index


def _locate(folder: Path, by_file: Sequence[list[IndexedClip]]) -> list[IndexedClip]:
    def in_one_file(clips: list[IndexedClip]) -> list[IndexedClip]:
        """Shards are not compressed, so a clip's bytes appear unchanged in its file."""
        data = (path := folder / clips[0].file).read_bytes()
        column, located, after = read_shard(path, "train", ["audio"], data)["audio"], [], 0
        for clip in sorted(clips, key=lambda clip: clip.row):
            offset = data.find(audio := column[clip.row].as_py(), after)
            located.append(
                clip._replace(offset=offset, size=len(audio), checksum=zlib.crc32(audio))
            )
            after = max(after, offset)
        return located

    return [
        clip for clips in map_requests(in_one_file, by_file, is_remote(folder)) for clip in clips
    ]


def _layout_digest(manifest: Manifest) -> str:
    """Unlike the manifest's fingerprint, this follows the rows' division into files."""
    files = "".join(f"{shard.file} {shard.size} {shard.digest}\n" for shard in manifest.shards)
    return hashlib.sha256(files.encode()).hexdigest()


def _encode(index: SpeakerIndex, layout: str) -> bytes:
    header = {"format_version": FORMAT_VERSION, "layout": layout, "languages": index.languages}
    columns = {
        name: [clip[at] for clip in index.clips] for at, name in enumerate(IndexedClip._fields)
    }
    table = pa.table(columns, metadata={"intone": json.dumps(header)})
    pq.write_table(table, sink := pa.BufferOutputStream(), write_page_checksum=True)
    return sink.getvalue().to_pybytes()


def _read_index(path: Path, layout: str) -> SpeakerIndex | None:
    """None if it is missing, damaged, or of another format or other shards. It can be rebuilt."""
    if not path.is_file():
        return None
    data = pa.BufferReader(path.read_bytes())
    try:
        table = pq.ParquetFile(data, page_checksum_verification=True).read(use_threads=False)
        header = json.loads(table.schema.metadata[b"intone"])
        if (header["format_version"], header["layout"]) != (FORMAT_VERSION, layout):
            return None
        columns = (table[name].to_pylist() for name in IndexedClip._fields)
        return SpeakerIndex(Counter(header["languages"]), list(map(IndexedClip, *columns)))
    except (OSError, pa.ArrowException, LookupError, TypeError, ValueError):
        return None
