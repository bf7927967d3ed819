"""Turn corpora into a folder of shards, with the reason for each row that is skipped."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from intone_jobs.corpora.archives import seekable
from intone_jobs.corpora.records import Corpus, Skipped
from intone_jobs.prepare.clip_statistics import Suspect, most_suspect
from intone_jobs.prepare.data_report import SUSPECTS, Example, render_report
from intone_jobs.prepare.job import write_shards
from intone_jobs.prepare.output import REPORT, Report, existing, finalise_shards
from intone_jobs.prepare.source import ReadOptions, read_corpora, text_files_for, warn_of_doubts
from intone_jobs.prepare.staging import StagingFolder, staged
from intone_jobs.prepare.unusable import nothing_usable
from intone_jobs.prepare.utterance import Settings
from intone_jobs.progress import Reporter
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.read import decode_flac
from intone_models.audio.write import encode_audio
from intone_platform.data.shards import Shards, read_shard
from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import sizes_and_times


class Preparation:
    """The constructor reads the corpus's text, which needs no Ray. `run` needs a cluster."""

    def __init__(
        self, corpus: Path | Sequence[Path], settings: Settings, **read_options: Any
    ) -> None:
        self.settings, options = settings, ReadOptions(**read_options)
        self.text_files = text_files_for(settings.language, options.encoding)
        paths = [corpus] if isinstance(corpus, Path) else corpus
        self.corpus = read_corpora(paths, self.text_files, options)
        if not self.corpus.records:
            raise nothing_usable(self.corpus.skipped)
        self.source = self._digest_source()

    def existing(self, out: Path, overwrite: bool = False) -> Report | None:
        return existing(out, self.source, overwrite)

    def run(self, out: Path, advance: Callable[[int], None] = lambda rows: None) -> Report:
        with staged(out.resolve(), self.source) as staging:
            records = seekable(self.corpus.records, staging.scratch)
            corpus = replace(self.corpus, records=records)
            skipped = write_corpus(corpus, self.settings, self.source, staging, advance)
        return Report(Shards.open(out), skipped)

    def run_with_progress(self, reporter: Reporter, out: Path) -> Report:
        reporter.stage(f"Preparing shards ({self.corpus.layout} layout)")
        warn_of_doubts(reporter, self.corpus, self.text_files)
        with reporter.counter(len(self.corpus.records), "rows") as advance:
            return self.run(out, advance)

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
            digest.update((record.split or "").encode())
        return digest.hexdigest()


def write_corpus(
    corpus: Corpus,
    settings: Settings,
    source: str,
    staging: StagingFolder,
    advance: Callable[[int], None],
) -> list[Skipped]:
    """Write the shards, their report and their manifest. Returns every row that was skipped."""
    written = write_shards(corpus.records, settings, staging, advance)
    skipped = corpus.skipped + written.skipped
    if not written.shards:
        raise nothing_usable(skipped)
    clips = sorted(clip for own in written.clips.values() for clip in own)
    suspects = most_suspect(clips, SUSPECTS) if corpus.records[0].spoken else []
    wanted = {suspect.clip.id for suspect in suspects}
    files = {c.id: file for file, own in written.clips.items() for c in own if c.id in wanted}
    examples = [_example(suspect, staging.folder / files[suspect.clip.id]) for suspect in suspects]
    page = render_report(clips, written.phonemes, examples, skipped)
    write_file(staging.folder / REPORT, page.encode(errors="replace"))
    finalise_shards(staging.folder, written.shards, skipped, source, settings.recorded())
    return skipped


def _example(suspect: Suspect, shard: Path) -> Example:
    table = read_shard(shard, None, ["id", "text", "audio"])
    [row] = table.slice(table["id"].to_pylist().index(suspect.clip.id), 1).to_pylist()
    mp3 = encode_audio(decode_flac(row["audio"]), SAMPLE_RATE, "mp3")
    return Example(suspect, row["text"], mp3)
