"""Evaluation of each model after its training, for `intone train --evaluate` and for sweeps."""

import hashlib
import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from intone_jobs.evaluate.encoder import EncoderEvaluation
from intone_jobs.evaluate.scorers import Scorers
from intone_jobs.evaluate.speech import SpeechEvaluation
from intone_jobs.evaluate.speech_scoring import COLUMNS, Plan
from intone_jobs.evaluate.style import StyleEvaluation
from intone_jobs.evaluate.workflow import run_evaluation, run_style_evaluation
from intone_jobs.progress import Reporter
from intone_jobs.scoring import style_embeddings
from intone_jobs.scoring.selection import Selection
from intone_models import clsp, prosody_encoder
from intone_platform.data.shards import Split
from intone_platform.errors import UsageError
from intone_platform.tracking.runs import Run, open_client
from intone_platform.training.run import Trained
from intone_serve.rollout.references import resolve

_AUDIO_TASKS = ("oscilla", "grad-tts", "ditto", "bigvgan")


@dataclass(frozen=True)
class EvaluationOptions:
    data: Path
    workers: int
    split: Split | Literal["all"] | None
    whisper: str | None
    speaker_model: str | None
    scorers: Sequence[str]

    def evaluator(
        self, reporter: Reporter, tasks: Collection[str], default_split: Split | None = None
    ) -> Callable[[Trained], dict[str, float]] | None:
        """A function that scores a model of one of these tasks, or None if no split is named.

        The data and the scorers are checked here, so that a mistake is refused before training.
        """
        split = self.split or default_split
        scores_audio = split and set(tasks) <= set(_AUDIO_TASKS)
        if not scores_audio and (self.whisper or self.speaker_model or self.scorers):
            raise UsageError("scorers are for --evaluate, of a voice or a vocoder")
        if split is None:
            return None
        is_style = set(tasks) == {clsp.KIND}
        if not (scores_audio or is_style or set(tasks) == {prosody_encoder.KIND}):
            raise UsageError("--evaluate is not for this kind of model; use `intone evaluate`")
        rows = Selection.of(self.data, split)
        rows.shards.require(style_embeddings.COLUMNS if is_style else COLUMNS)
        rows.count()
        scorers = Scorers({})
        if scores_audio:
            scorers = Scorers.choose(self.whisper, self.speaker_model, self.scorers)
            scorers.load("cpu")
            for advice in scorers.missing.values():
                reporter.warn(f"not measured: {advice}")

        def score(trained: Trained) -> dict[str, float]:
            model = resolve(f"{trained.name}/{trained.version}")
            if is_style:
                style = StyleEvaluation(model, rows, None, None)
                return run_style_evaluation(reporter, style, self.workers)
            evaluation = (
                SpeechEvaluation(model, Plan(model.ref, rows, scorers))
                if scores_audio
                else EncoderEvaluation(model, rows, None)
            )
            return run_evaluation(reporter, evaluation, self.workers).overall

        def evaluate(trained: Trained) -> dict[str, float]:
            # The scores stay with the training run, so a resumed sweep scores no model twice.
            run, file = Run(open_client(), trained.run_id), self._scores_file(trained, rows)
            if kept := run.read_file(file):
                reporter.note(f"{trained.name}/{trained.version} is already scored")
                return dict(json.loads(kept))
            scores = score(trained)
            run.log_files({file: json.dumps(scores, indent=1).encode()})
            return scores

        return evaluate

    def _scores_file(self, trained: Trained, rows: Selection) -> str:
        """Named after everything that the scores depend on."""
        scoring = trained.version, rows.params(), self.whisper, self.speaker_model, self.scorers
        return f"scores-{hashlib.sha256(json.dumps(scoring).encode()).hexdigest()[:12]}.json"
