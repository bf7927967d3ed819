"""The evaluation of a voice or a vocoder."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from intone_jobs.evaluate.listener_ratings import scores_of_voice
from intone_jobs.evaluate.report import Report
from intone_jobs.evaluate.speech_scoring import COLUMNS, CopySynthesisScorer, Plan, SpeechScorer
from intone_jobs.scoring.actor_pool import score_all
from intone_jobs.scoring.mlflow_run import logged_run
from intone_jobs.scoring.summary import Scored, score_columns, summarise_scores
from intone_models.bundles.card import read_card
from intone_models.diffusion.bundle import read_voice_config
from intone_models.errors import InputError
from intone_models.vocoders import BIGVGAN
from intone_models.vocoders.bundle import Vocoder, read_config
from intone_platform.tracking.resolved_model import Model
from intone_serve.rollout.references import find_vocoder


class SpeechEvaluation:
    """The constructor makes the checks that need no Ray. `run` needs a cluster."""

    def __init__(self, model: Model, plan: Plan, listeners: Path | None = None) -> None:
        self.model, self.plan, self.listeners = model, plan, listeners
        if listeners and (plan.vocoder or plan.style or plan.following):
            raise InputError("listeners heard the voice without --vocoder, --style or instructions")
        self.rated = scores_of_voice(listeners, model.ref, plan.voice) if listeners else {}
        card = read_card(model.folder)
        plan.rows.shards.require(COLUMNS)
        self.rows = plan.rows.count()
        self.card, self.is_vocoder = card, card.kind == BIGVGAN
        if self.is_vocoder and (plan.voice or plan.style or plan.following):
            raise InputError(f"{model.ref} is a vocoder, and takes no voice, style or instructions")
        if not (card.voices or self.is_vocoder):
            raise InputError(f"{model.ref} is a {card.kind} model, which does not speak")
        if not self.is_vocoder:
            card.speaker(plan.voice)
        if vocoder := find_vocoder(plan.vocoder):
            Vocoder(
                vocoder, (read_config if self.is_vocoder else read_voice_config)(model.folder).mel
            )

    def run(self, workers: int = 1, advance: Callable[[int], None] = lambda rows: None) -> Report:
        plan = self.plan
        settings = {
            "model": self.model.ref,
            **plan.rows.params(),
            **{name: str(getattr(plan, name)) for name in ("voice", "style", "seed", "vocoder")},
            **{f"scorer.{name}": model for name, model in plan.scorers.models.items()},
        }
        if plan.following:
            settings["scorer.style_score"] = plan.following.ref
            settings["scorer.instructions"] = plan.following.instructions or "each row's caption"
        if self.listeners:
            settings["scorer.listeners"] = str(self.listeners.resolve())
        name = f"evaluate {self.model.name}"
        with logged_run(name, settings, self.model, plan.scorers.missing) as log:
            optional = ["emotion", *["captions"] * bool(plan.following)]
            columns = [*COLUMNS, *plan.rows.shards.present(optional)]
            load = functools.partial(CopySynthesisScorer if self.is_vocoder else SpeechScorer, plan)
            scored = score_all(plan.rows, columns, load, workers, advance)
            emotions = sorted({row["emotion"] for row in scored} - {""})
            report = Report(
                "",
                summarise_scores(scored) | self.rated,
                {
                    e: summarise_scores([row for row in scored if row["emotion"] == e])
                    for e in emotions
                },
                self._warnings(scored),
            )
            return replace(report, run_id=log(report.flat(), score_columns(scored)))

    def _warnings(self, scored: Sequence[Scored]) -> list[str]:
        emotions = {speaker.name: speaker.emotions for speaker in self.card.voices}
        spoken = [row for row in scored if "voice" in row]
        counts = {
            "were spoken by a voice other than that of the recording": sum(
                row["voice"] != row["speaker"] for row in spoken
            ),
            "have an emotion that the voice lacks, and were spoken without it": sum(
                row["emotion"] not in ("", *emotions[row["voice"]]) for row in spoken
            ),
            "have no caption, and so no style score": sum(
                bool(self.plan.following) and "style_score" not in row for row in scored
            ),
            "have no WER: their text is phonemes, or not in a language of this Whisper": sum(
                "wer" in self.plan.scorers.models and "wer" not in row for row in scored
            ),
            "have no frame that is voiced in both, and so no F0 error": sum(
                "f0_rmse" not in row for row in scored
            ),
        }
        return [f"{count} of {len(scored)} rows {what}" for what, count in counts.items() if count]
