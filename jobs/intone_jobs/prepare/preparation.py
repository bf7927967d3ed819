"""From a corpus's path to a whole folder of shards, with an account of every row."""

import codecs
import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path

import pyarrow.parquet as pq

from intone_jobs.corpora.layouts import read_corpus
from intone_jobs.corpora.records import Skipped
from intone_jobs.corpora.text_files import TextFiles
from intone_jobs.prepare.job import write_shards
from intone_jobs.prepare.utterance import Settings
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.text.languages import find_language
from intone_platform.atomic import write_folder
from intone_platform.errors import UsageError
from intone_platform.shards import MANIFEST, SPLITS, Manifest, Shards, fingerprint

SKIPPED = "skipped.jsonl"


@dataclass(frozen=True)
class Report:
    shards: Shards
    skipped: list[Skipped]

    @property
    def kept(self) -> int:
        return sum(map(self.shards.manifest.rows, SPLITS))

    @property
    def seconds(self) -> float:
        return sum(shard.seconds for shard in self.shards.manifest.shards)


class Preparation:
    """Making one reads the corpus's text, which needs no Ray. `run` needs a cluster."""

    def __init__(
        self, corpus: Path, settings: Settings, encoding: str | None = None, text_only: bool = False
    ) -> None:
        try:
            codecs.lookup(encoding or "utf-8")
        except LookupError:
            raise UsageError(f"unknown encoding {encoding!r}") from None
        self.settings = settings
        self.text_files = TextFiles(find_language(settings.language).code_page, encoding)
        self.corpus = read_corpus(corpus, self.text_files, text_only)
        if not self.corpus.records:
            raise _nothing_usable(self.corpus.skipped)
        self.source = self._digest_source()

    def existing(self, out: Path, overwrite: bool = False) -> Report | None:
        """The report of `out` if it already holds this corpus. Refuses to lose anything there."""
        if not out.exists() or (out.is_dir() and not any(out.iterdir())):
            return None
        if not (out / MANIFEST).is_file() or not all(map(_is_ours, out.iterdir())):
            raise UsageError(f"{out} exists and holds more than shards; choose another --out")
        if overwrite:
            return None
        try:
            shards = Shards.open(out)
        except UsageError as error:
            raise UsageError(f"{error}. Add --overwrite to replace these shards") from None
        if shards.manifest.source != self.source:
            raise UsageError(f"{out} holds other shards; add --overwrite to replace them")
        lines = (out / SKIPPED).read_bytes().splitlines()
        return Report(shards, [Skipped(**json.loads(line)) for line in lines])

    def run(self, out: Path, advance: Callable[[int], None] = lambda rows: None) -> Report:
        with write_folder(out.resolve()) as partial:
            shards, skipped = write_shards(self.corpus.records, self.settings, partial, advance)
            skipped = self.corpus.skipped + skipped
            if not shards:
                raise _nothing_usable(skipped)
            manifest = Manifest(
                fingerprint=fingerprint(shards),
                source=self.source,
                settings={**asdict(self.settings), "sample_rate": SAMPLE_RATE, "hop": HOP},
                columns=pq.read_schema(partial / shards[0].file).names,
                shards=shards,
            )
            (partial / SKIPPED).write_text("".join(json.dumps(asdict(s)) + "\n" for s in skipped))
            # Last, so that not even the hidden folder looks whole before it is.
            (partial / MANIFEST).write_text(manifest.model_dump_json(indent=1), encoding="utf-8")
        return Report(Shards.open(out), skipped)

    def _digest_source(self) -> str:
        digest = hashlib.sha256(repr((metadata.version("intone"), self.settings)).encode())
        digest.update(repr(self.corpus.skipped).encode())
        for record in self.corpus.records:
            try:
                status = record.audio.stat()
                digest.update(repr((record, status.st_size, status.st_mtime_ns)).encode())
            except (OSError, ValueError):
                digest.update(repr(record).encode())
            digest.update(ascii(record.emotion).encode() if record.emotion else b"")
        return digest.hexdigest()


def _is_ours(path: Path) -> bool:
    return path.name in (MANIFEST, SKIPPED, ".DS_Store") or path.match("shard-*.parquet")


def _nothing_usable(skipped: list[Skipped]) -> UsageError:
    reasons = "".join(f"\n  {entry.id}: {entry.reason}" for entry in skipped[:10])
    return UsageError(f"none of the corpus's {len(skipped)} rows is usable{reasons}")
