"""From shards to a whole folder of captioned shards, with an account of all that was left out."""

import hashlib
import json
import statistics
from collections import defaultdict
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

from intone_jobs.caption.captioners import LEAST_CLIPS_FOR_LOUDNESS, Settings
from intone_jobs.caption.job import Work, caption_shards
from intone_jobs.corpora.records import Skipped
from intone_jobs.prepare.output import (
    ANSWERS,
    REJECTED,
    Report,
    check_apart,
    existing,
    nothing_usable,
    seal,
)
from intone_jobs.prepare.staging import Stage, hidden_folder, staged
from intone_platform.data.shards import SPLITS, Shards
from intone_platform.errors import JobError, UsageError
from intone_platform.storage.atomic import write_file
from intone_platform.storage.lease import LOCK
from intone_platform.storage.paths import children, remove


class Captioning:
    """Making one checks what can be checked without Ray. `run` needs a cluster."""

    def __init__(self, source: Path, out: Path, settings: Settings) -> None:
        self.shards, self.out, self.settings = Shards.open(source), out.resolve(), settings
        self.shards.require(("audio", "pitch", "energy"))
        check_apart(source, out)
        described = (
            metadata.version("intone"),
            self.shards.manifest.fingerprint,
            settings.described(),
        )
        self.identity = hashlib.sha256(ascii(described).encode()).hexdigest()
        # It lasts until every clip has had its answers.
        self.journals = hidden_folder(self.out, ANSWERS)

    @property
    def is_unfinished(self) -> bool:
        kept = (path.name != LOCK for path in children(self.journals))
        return self.settings.captioner is not None and any(kept)

    def warnings(self) -> list[str]:
        is_by_rule, columns = self.settings.captioner is None, self.shards.manifest.columns
        problems = {
            "no --verifier is given, so only patterns check the captions": not is_by_rule
            and self.settings.verifier is None,
            "these shards do not say how loud each recording was, and so nor will the captions; "
            "`intone prepare` records it": is_by_rule and "recorded_lufs" not in columns,
            "the shards' own captions are left out of the result; see --keep": "captions" in columns
            and not self.settings.keep,
        }
        return [problem for problem, holds in problems.items() if holds]

    def existing(self, overwrite: bool = False) -> Report | None:
        report = existing(self.out, self.identity, overwrite)
        return None if self.is_unfinished else report

    def run(self, concurrency: int = 8, advance: Callable[[int], None] = lambda n: None) -> Report:
        try:
            with staged(self.out, self.identity) as stage:
                skipped, unanswered = self._caption(stage, concurrency, advance)
        except (JobError, UsageError) as error:
            if self.is_unfinished:
                error.add_note("The answers so far are kept. The same command goes on from there.")
            raise
        if unanswered:
            write_file(self.journals / "unfinished", b"")
        elif self.settings.captioner:
            remove(self.journals)
        return Report(Shards.open(self.out), skipped)

    def _caption(
        self, stage: Stage, concurrency: int, advance: Callable[[int], None]
    ) -> tuple[list[Skipped], int]:
        entries, skipped, unanswered = [], [], 0
        work = Work(self.shards.folder, stage, self.journals, self.settings, self._usual_lufs())
        with (stage.folder / REJECTED).open("w") as rejected:
            for done in caption_shards(self.shards, work, concurrency):
                entries += [done.shard] if done.shard else []
                skipped += done.skipped
                unanswered += done.unanswered
                rejected.writelines(f"{json.dumps(r._asdict())}\n" for r in done.rejections)
                advance(done.rows)
        skipped.sort(key=lambda entry: entry.id)
        if not entries:
            problem = nothing_usable(skipped)
            raise JobError(str(problem)) if unanswered else problem
        settings = self.shards.manifest.settings | {"caption": self.settings.described()}
        seal(stage.folder, sorted(entries, key=lambda e: e.file), skipped, self.identity, settings)
        return skipped, unanswered

    def _usual_lufs(self) -> dict[str, float]:
        """Each speaker's median. A level alone tells more of the microphone than of the voice."""
        levels = defaultdict(list)
        if self.settings.captioner is None and self.shards.present(["recorded_lufs"]):
            for split in SPLITS:
                for row in self.shards.rows(split, ["speaker", "recorded_lufs"]):
                    levels[row["speaker"]].append(row["recorded_lufs"])
        return {
            speaker: statistics.median(own)
            for speaker, own in levels.items()
            if len(own) >= LEAST_CLIPS_FOR_LOUDNESS
        }
