"""`intone synthesise --shards`: a teacher's shards, and the MLflow run of their lineage."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

from intone_jobs.prepare.output import Report, existing, finalise_shards
from intone_jobs.prepare.splits import fill_empty_splits, split_of, transcript_key
from intone_jobs.prepare.staging import TaskResults, staged
from intone_jobs.progress import Reporter
from intone_jobs.synthesise.job import speak_all
from intone_jobs.synthesise.prompts import Prompt
from intone_jobs.synthesise.synthesis import Synthesis, warn_of_rows
from intone_jobs.synthesise.teacher_shards import ShardResult, write_teacher_shard
from intone_models import oscilla
from intone_models.errors import InputError
from intone_platform.data.shards import Shards
from intone_platform.tracking.lineage import SYNTHESIS_RUN, TEACHERS, shard_params
from intone_platform.tracking.provenance import code_tags
from intone_platform.tracking.runs import Run, open_client


class ShardSynthesis:
    """A `ShardJob`."""

    def __init__(self, synthesis: Synthesis, workers: int | None) -> None:
        for model, card in zip(synthesis.models, synthesis.cards, strict=True):
            if card.kind != oscilla.KIND:
                raise InputError(
                    f"{model.ref} is a {card.kind} model, which predicts no pitch to teach. "
                    "Write audio files instead, and give those to `intone prepare`"
                )
        self.synthesis, self.workers = synthesis, workers
        self.identity, self.client = synthesis.identity("shards"), open_client()

    def existing(self, out: Path, overwrite: bool) -> Report | None:
        return existing(out, self.identity, overwrite)

    def run_with_progress(self, reporter: Reporter, out: Path) -> Report:
        synthesis, settings = self.synthesis, self.synthesis.settings
        # Hashing mixes the voices, so that a window of a few shards is a fair sample.
        prompts = sorted(
            _with_splits(synthesis.prompts), key=lambda p: hashlib.sha256(p.id.encode()).digest()
        )
        reporter.stage(f"Synthesising shards with {' and '.join(settings.models)}")
        run = Run.start(self.client, f"synthesise {out.name}", self._params(), code_tags())
        with run.running():
            with (
                staged(out.resolve(), self.identity) as staging,
                reporter.counter(len(prompts), "rows") as advance,
            ):
                store = TaskResults(staging, ShardResult)
                parts = speak_all(
                    prompts, settings, write_teacher_shard, store, self.workers, advance
                )
                skipped = synthesis.skipped + [entry for part in parts for entry in part.skipped]
                if not (shards := [part.shard for part in parts if part.shard]):
                    raise synthesis.nothing_spoken(skipped)
                recorded = {"synthesis": settings.recorded(), TEACHERS: settings.models}
                finalise_shards(
                    staging.folder,
                    shards,
                    skipped,
                    self.identity,
                    recorded | {SYNTHESIS_RUN: run.id},
                )
            report = Report(Shards.open(out), skipped)
            run.log_params(shard_params(report.shards))
            counts = {"rows": report.kept, "skipped": len(skipped), "seconds": report.seconds}
            run.log_metrics(counts, 0)
        warn_of_rows(reporter, {k: v for part in parts for k, v in part.warnings.items()})
        reporter.note(f"Their lineage is in MLflow run {run.id}")
        return report

    def _params(self) -> dict[str, str]:
        synthesis = self.synthesis
        settings = synthesis.settings.recorded()
        return {
            **{name: str(value) for name, value in settings.items() if name != "models"},
            "models": json.dumps(synthesis.settings.models),
            "models.sha256": json.dumps(synthesis.model_digests),
            "texts": str(synthesis.texts.resolve()),
            "texts.digest": synthesis.texts_digest,
        }


def _with_splits(prompts: list[Prompt]) -> list[Prompt]:
    """A row without a split of its own gets that of its text, whichever voice speaks it."""
    keys = [transcript_key(prompt.text) for prompt in prompts]
    own = {prompt.split for prompt in prompts} - {None}
    moves = {} if own else fill_empty_splits(keys)
    return [
        replace(prompt, split=prompt.split or moves.get(key) or split_of(key))
        for prompt, key in zip(prompts, keys, strict=True)
    ]
