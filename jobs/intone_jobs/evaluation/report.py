"""An evaluation: checked, run, summed up and logged."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from intone_jobs.evaluation.job import COLUMNS, Plan, Scored, score_all
from intone_models.bundle import read_card
from intone_models.errors import InputError
from intone_models.metrics.scorer import Ratio
from intone_models.metrics.summary import summarise
from intone_platform import registry
from intone_platform.environment import registry_environment
from intone_platform.errors import UsageError
from intone_platform.model import Model
from intone_platform.provenance import code_tags
from intone_platform.tracking import Run, open_client


@dataclass(frozen=True)
class Report:
    run_id: str
    overall: dict[str, float]
    by_emotion: dict[str, dict[str, float]]
    warnings: list[str]

    def flat(self) -> dict[str, float]:
        return self.overall | {
            f"emotion.{re.sub(r'[^a-zA-Z0-9_-]', '_', emotion)}.{name}": value
            for emotion, metrics in self.by_emotion.items()
            for name, value in metrics.items()
        }


class Evaluation:
    """Making one checks what can be checked without Ray. `run` needs a cluster."""

    def __init__(self, model: Model, plan: Plan) -> None:
        self.model, self.plan, self.client = model, plan, open_client()
        shards, card = plan.shards, read_card(model.folder)
        shards.require(COLUMNS)
        self.rows = sum(task["count"] for task in plan.tasks())
        if not self.rows:
            raise UsageError(f"{shards.folder} has no {plan.splits[0]} rows; try --split all")
        if not card.voices:
            raise InputError(f"{model.ref} is a {card.kind} model, which does not speak")
        self.card = card
        card.speaker(plan.voice)

    def run(self, workers: int = 1, advance: Callable[[int], None] = lambda rows: None) -> Report:
        plan = self.plan
        settings = {
            "model": self.model.ref,
            "shards.folder": str(plan.shards.folder),
            "shards.fingerprint": plan.shards.manifest.fingerprint,
            "split": "all" if plan.splits[1:] else plan.splits[0],
            **{name: str(getattr(plan, name)) for name in ("voice", "style", "seed", "limit")},
            **{f"scorer.{name}": model for name, model in plan.scorers.models.items()},
        }
        tags = {f"intone.not_measured.{name}": why for name, why in plan.scorers.missing.items()}
        run = Run.start(self.client, f"evaluate {self.model.name}", settings, tags | code_tags())
        with run.running():
            scored = score_all(plan, workers, registry_environment(), advance)
            emotions = sorted({row["emotion"] for row in scored} - {""})
            report = Report(
                run.id,
                _summary(scored),
                {e: _summary([row for row in scored if row["emotion"] == e]) for e in emotions},
                self._warnings(scored),
            )
            run.log_metrics(report.flat(), 0)
            self.client.log_table(run.id, _columns(scored), "utterances.json")
            registry.note_evaluation(self.model, run)
        return report

    def _warnings(self, scored: Sequence[Scored]) -> list[str]:
        emotions = {speaker.name: speaker.emotions for speaker in self.card.voices}
        counts = {
            "were spoken by a voice other than that of the recording": sum(
                row["voice"] != row["speaker"] for row in scored
            ),
            "have an emotion that the voice lacks, and were spoken without it": sum(
                row["emotion"] not in ("", *emotions[row["voice"]]) for row in scored
            ),
            "have no WER: their text is phonemes, or not in a language of this Whisper": sum(
                "wer" in self.plan.scorers.models and "wer" not in row for row in scored
            ),
            "have no frame that is voiced in both, and so no F0 error": sum(
                "f0_rmse" not in row for row in scored
            ),
        }
        return [f"{count} of {len(scored)} rows {what}" for what, count in counts.items() if count]


def _names(scored: Sequence[Scored]) -> list[str]:
    return list(dict.fromkeys(name for row in scored for name in row))


def _summary(scored: Sequence[Scored]) -> dict[str, float]:
    summary: dict[str, float] = {"utterances": len(scored)}
    for name in _names(scored):
        scores = [row[name] for row in scored if name in row]
        if not isinstance(scores[0], str):
            summary |= summarise(name, scores)
    return summary


def _columns(scored: Sequence[Scored]) -> dict[str, list[Any]]:
    def plain(value: Any) -> Any:
        if isinstance(value, Ratio):
            return value.amount / value.total if value.total else None
        return value

    return {name: [plain(row.get(name)) for row in scored] for name in _names(scored)}
