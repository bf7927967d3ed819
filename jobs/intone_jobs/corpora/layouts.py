"""Detect a corpus's layout, read it, and give each record its own id."""

import itertools
import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path

from intone_jobs.corpora import (
    asterisk,
    balalaika,
    esd,
    festvox,
    fields,
    folder,
    json_lines,
    lhotse,
    ljspeech,
    ravdess,
    rhapsodie,
    sentences,
    styletts2,
    table,
    webdataset,
)
from intone_jobs.corpora.audio_files import walk, without_audio_suffix
from intone_jobs.corpora.records import Entry, Record, Skipped
from intone_jobs.corpora.text_files import TextFiles
from intone_models.errors import InputError
from intone_platform.storage.paths import absolute, is_remote

MAX_ROWS = 20_000_000
# Each has `matches(lines)` and `read(path, lines)`. The first that matches reads the file.
_READERS = {
    "JSON Lines": json_lines,
    "CSV": table,
    "StyleTTS2": styletts2,
    "LJSpeech": ljspeech,
    "Asterisk": asterisk,
}
# For a folder without a manifest. Each has `matches(files)` and `read(files, text_files)`.
_FOLDER_READERS = {
    "folder": folder,
    "ESD": esd,
    "RAVDESS": ravdess,
    "Rhapsodie": rhapsodie,
    "Festvox": festvox,
    "Balalaika": balalaika,
}
# In a folder, the first of these groups that finds any file names the manifests.
_MANIFEST_NAMES = (
    ("metadata.csv", "metadata.tsv", "metadata.txt", "metadata.jsonl"),
    ("train_list*.txt", "val_list*.txt", "test_list*.txt"),
    ("*manifest*.json", "*manifest*.jsonl", "*manifest*.csv", "*manifest*.tsv"),
    (asterisk.PATTERN,),
    ("*cuts*.jsonl", "*cuts*.jsonl.gz"),
)
_MANIFEST_SUFFIXES = (".csv", ".tsv", ".jsonl", ".jsonl.gz", ".json", ".txt")


@dataclass
class Corpus:
    layout: str
    records: list[Record] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


def read_corpus(path: Path, text_files: TextFiles, text_only: bool = False) -> Corpus:
    """Read a manifest file, or a folder with manifests or with transcripts beside its audio."""
    if not path.exists():
        raise InputError(f"the corpus {path} does not exist")
    path, remote = absolute(path), is_remote(path)
    if text_only:
        return _collect("text", sentences.read(path, text_files), path)
    if path.is_file() and rhapsodie.matches([path]):
        return _collect("Rhapsodie", rhapsodie.read([path], text_files), path.parent)
    if path.is_file() and webdataset.matches([path]):
        return _collect("WebDataset", webdataset.read([path], text_files), path.parent)
    if path.is_file() and festvox.matches([path]):
        root = festvox.root_of(path)
        return _collect("Festvox", festvox.read(list(walk(root)), text_files), root)
    if path.is_file() and path.name.lower() == balalaika.TABLE:
        files = list(walk(path.parent))
        return _collect("Balalaika", balalaika.read(files, text_files), path.parent)
    manifests = [path]
    if path.is_dir():
        top = sorted(p for p in path.iterdir() if p.is_file() and not p.name.startswith("."))
        groups = ([p for p in top if _is_named(p, patterns)] for patterns in _MANIFEST_NAMES)
        manifests = next(filter(None, groups), [])
        if not manifests:
            files = list(walk(path))
            for layout, reader in _FOLDER_READERS.items():
                if reader.matches(files):
                    return _collect(layout, reader.read(files, text_files), path)
            manifests = list(itertools.compress(top, text_files.map(_is_manifest, top, remote)))
            # Last, since a corpus is often unpacked beside its own archive.
            if not manifests and webdataset.matches(files):
                return _collect("WebDataset", webdataset.read(files, text_files), path)
        if not manifests:
            raise InputError(
                f"{path} has no known layout: no metadata.csv, no CSV or JSON Lines manifest, no "
                "StyleTTS2 list, no audio file with a text file of the same name, none that is "
                "named as in ESD, RAVDESS or Balalaika, no txt.done.data, no CoNLL-U, no Lhotse "
                "cuts and no tar archive"
            )
    opened = text_files.map(_open, manifests, remote and len(manifests) > 1)
    layouts, entries = zip(*opened, strict=True)
    chained = (entry for group in entries for entry in group)
    return _collect(", ".join(dict.fromkeys(layouts)), chained, manifests[0].parent)


def _is_named(path: Path, patterns: Iterable[str]) -> bool:
    return any(fnmatch(path.name.lower(), pattern) for pattern in patterns)


def _is_manifest(path: Path, text_files: TextFiles) -> bool:
    if not path.name.lower().endswith(_MANIFEST_SUFFIXES):
        return False
    lines = text_files.lines(path)
    return any(reader.matches(lines) for reader in _READERS.values() if reader is not asterisk)


def _open(path: Path, text_files: TextFiles) -> tuple[str, Iterable[Entry]]:
    lines = text_files.lines(path)
    if not lines:
        raise InputError(f"{path} is empty")
    for layout, reader in _READERS.items():
        if reader.matches(lines):
            # In the other layouts a line is a row, apart from a header.
            if reader not in (table, asterisk):
                _check_rows(len(lines) - 1)
            entries = reader.read(path, lines)
            # A Shar manifest has an archive to scan. Reading it here does that in parallel.
            return layout, list(entries) if lhotse.is_shar(path) else entries
    raise InputError(
        f"{path} has no known layout. Its lines must be `id|text`, or JSON objects, or CSV rows "
        f"under a header that names the audio ({', '.join(fields.AUDIO[:4])}, …) and the text"
    )


def _check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"the corpus has more than the limit of {MAX_ROWS:,} rows")


def _collect(layout: str, entries: Iterable[Entry], root: Path) -> Corpus:
    corpus, records = Corpus(layout), []
    sources: dict[str, set[Path]] = defaultdict(set)
    for count, entry in enumerate(entries, start=1):
        _check_rows(count)
        if isinstance(entry, Skipped):
            corpus.skipped.append(
                replace(entry, id=storable(entry.id), reason=storable(entry.reason))
            )
        else:
            records.append(entry)
            sources[without_audio_suffix(entry.audio.name)].add(entry.audio.parent)
    taken = set()
    for record in records:
        name = without_audio_suffix(record.audio.name)
        if len(sources[name]) > 1:
            # Files of one name in different folders are different utterances.
            name = without_audio_suffix(os.path.relpath(str(record.audio), str(root)))
        record_id = storable(record.id or (f"{name}@{record.start:g}" if record.start else name))
        if record_id in taken:
            corpus.skipped.append(Skipped(record_id, "duplicate id: an earlier row has it"))
        else:
            taken.add(record_id)
            corpus.records.append(replace(record, id=record_id))
    if any(r.captions for r in records) and not any(r.text.strip() for r in records):
        corpus.records = [replace(record, transcribed=False) for record in corpus.records]
    return corpus


def storable(text: str) -> str:
    """In NFC and valid as UTF-8. A file's name may be decomposed, or not Unicode at all."""
    return unicodedata.normalize("NFC", text.encode(errors="backslashreplace").decode())
