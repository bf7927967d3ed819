"""Turn corpora into a folder of shards, with the reason for each row that is skipped."""

import codecs
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from intone_jobs.corpora.archives import uncompressed
from intone_jobs.corpora.joining import join_corpora
from intone_jobs.corpora.layouts import read_corpus
from intone_jobs.corpora.text_files import TextFiles
from intone_jobs.prepare.job import write_shards
from intone_jobs.prepare.output import Report, existing, finalise_shards, nothing_usable
from intone_jobs.prepare.staging import staged
from intone_jobs.prepare.utterance import Settings
from intone_models.text.languages import find_language
from intone_platform.data.shards import Shards
from intone_platform.errors import UsageError
from intone_platform.storage.paths import sizes_and_times


class Preparation:
    """The constructor reads the corpus's text, which needs no Ray. `run` needs a cluster."""

    def __init__(
        self,
        corpus: Path | Sequence[Path],
        settings: Settings,
        encoding: str | None = None,
        text_only: bool = False,
    ) -> None:
        try:
            codecs.lookup(encoding or "utf-8")
        except LookupError:
            raise UsageError(f"unknown encoding {encoding!r}") from None
        self.settings = settings
        self.text_files = TextFiles(find_language(settings.language).code_page, encoding)
        paths = [corpus] if isinstance(corpus, Path) else corpus
        if len({path.resolve() for path in paths}) < len(paths):
            raise UsageError("one corpus is named twice")
        self.corpus = join_corpora({p: read_corpus(p, self.text_files, text_only) for p in paths})
        if not self.corpus.records:
            raise nothing_usable(self.corpus.skipped)
        self.source = self._digest_source()

    def existing(self, out: Path, overwrite: bool = False) -> Report | None:
        return existing(out, self.source, overwrite)

    def run(self, out: Path, advance: Callable[[int], None] = lambda rows: None) -> Report:
        with staged(out.resolve(), self.source) as staging:
            records = uncompressed(self.corpus.records, staging.scratch)
            shards, skipped = write_shards(records, self.settings, staging, advance)
            skipped = self.corpus.skipped + skipped
            if not shards:
                raise nothing_usable(skipped)
            finalise_shards(staging.folder, shards, skipped, self.source, asdict(self.settings))
        return Report(Shards.open(out), skipped)

    def _digest_source(self) -> str:
        """It is stored in the manifest, and hashes reprs: renaming a class makes shards stale."""
        digest = hashlib.sha256(repr((metadata.version("intone"), self.settings)).encode())
        digest.update(repr(self.corpus.skipped).encode())
        records = self.corpus.records
        for record, status in zip(
            records, sizes_and_times([r.audio for r in records]), strict=True
        ):
            digest.update(repr((record, *status) if status else record).encode())
            digest.update(ascii(record.emotion).encode() if record.emotion else b"")
            descriptions = record.tags, record.captions, record.channel
            digest.update(ascii(descriptions).encode() if descriptions != (None,) * 3 else b"")
            labels = record.mos, record.phones
            digest.update(ascii(labels).encode() if labels != (None,) * 2 else b"")
        return digest.hexdigest()
