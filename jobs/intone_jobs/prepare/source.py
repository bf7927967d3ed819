"""Read the corpora that `prepare` is given. This needs neither Ray nor torch, and no audio."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from intone_jobs.corpora.joining import join_corpora
from intone_jobs.corpora.reading import read_corpus
from intone_jobs.corpora.records import Corpus
from intone_jobs.corpora.text_files import TextFiles
from intone_jobs.prepare.splits import complete_splits
from intone_jobs.progress import Reporter
from intone_models.text.languages import find_language
from intone_platform.errors import UsageError


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    text_only: bool = False
    layout: str | None = None
    columns: str | None = None
    own_splits: bool = True


def text_files_for(language: str, encoding: str | None) -> TextFiles:
    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise UsageError(f"unknown encoding {encoding!r}") from None
    return TextFiles(find_language(language).code_page, encoding)


def read_corpora(paths: Sequence[Path], text_files: TextFiles, options: ReadOptions) -> Corpus:
    if len({path.resolve() for path in paths}) < len(paths):
        raise UsageError("one corpus is named twice")
    choices = options.text_only, options.layout, options.columns
    corpus = join_corpora({path: read_corpus(path, text_files, *choices) for path in paths})
    corpus.records = complete_splits(corpus.records, options.own_splits)
    return corpus


def warn_of_code_page(reporter: Reporter, text_files: TextFiles) -> None:
    if text_files.used_code_page:
        first, code_page = text_files.used_code_page[0].name, text_files.code_page
        reporter.warn(f"{first} is not Unicode and was read as {code_page}; see --encoding")


def warn_of_doubts(reporter: Reporter, corpus: Corpus, text_files: TextFiles) -> None:
    warn_of_code_page(reporter, text_files)
    if count := len(corpus.unused):
        files = "1 audio file" if count == 1 else f"{count:,} audio files"
        reporter.warn(f"no row uses {files} in the corpus, such as {corpus.unused[0]}")
