"""`intone train --evaluate`."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from intone_jobs.cli.speech_report import measure
from intone_jobs.cli.terminal import Terminal
from intone_jobs.evaluate.encoder import EncoderEvaluation
from intone_jobs.evaluate.pool import Selection
from intone_jobs.evaluate.report import Evaluation
from intone_jobs.evaluate.scorers import Scorers
from intone_jobs.evaluate.speech import COLUMNS, Plan
from intone_models import prosody_encoder
from intone_platform.data.shards import Split
from intone_platform.errors import UsageError
from intone_platform.training.run import Trained
from intone_serve.rollout.references import resolve

_HEARD = ("oscilla", "grad-tts", "ditto", "bigvgan")


@dataclass(frozen=True)
class Afterwards:
    terminal: Terminal
    data: Path
    workers: int
    whisper: str | None
    speaker_model: str | None
    others: Sequence[str]

    def on(
        self, split: Split | Literal["all"] | None, tasks: Collection[str]
    ) -> Callable[[Trained], dict[str, float]] | None:
        """What scores a trained model. A scorer that cannot load is refused before the training."""
        is_heard = split and set(tasks) <= set(_HEARD)
        if not is_heard and (self.whisper or self.speaker_model or self.others):
            raise UsageError("scorers are for --evaluate, of a voice or a vocoder")
        if split is None:
            return None
        if not is_heard and set(tasks) != {prosody_encoder.KIND}:
            raise UsageError(
                "--evaluate is for voices, vocoders and encoders; use `intone evaluate`"
            )
        rows = Selection.of(self.data, split)
        rows.shards.require(COLUMNS)
        rows.count()
        scorers = Scorers.choose(self.whisper, self.speaker_model, self.others)
        if is_heard:
            scorers.load("cpu")
            for advice in scorers.missing.values():
                self.terminal.warn(f"not measured: {advice}")

        def score(trained: Trained) -> dict[str, float]:
            model = resolve(f"{trained.name}/{trained.version}")
            evaluation = (
                Evaluation(model, Plan(model.ref, rows, scorers))
                if is_heard
                else EncoderEvaluation(model, rows, None)
            )
            return measure(self.terminal, evaluation, self.workers).overall

        return score
