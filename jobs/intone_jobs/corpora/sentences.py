"""Text without audio, for pre-training: one sentence or paragraph on each line."""

from collections.abc import Iterator
from pathlib import Path

from intone_jobs.corpora.audio_files import walk
from intone_jobs.corpora.records import Entry, Record
from intone_jobs.corpora.text_files import TextFiles


def read(path: Path, text_files: TextFiles) -> Iterator[Entry]:
    """A file, or every .txt and .txt.gz file below a folder."""
    files = [path]
    if path.is_dir():
        files = [file for file in walk(path) if file.name.lower().endswith((".txt", ".txt.gz"))]
    for file in files:
        name = file.relative_to(path) if path.is_dir() else file.name
        for number, line in text_files.lines(file):
            yield Record(file, line, f"{name}:{number}", spoken=False)
