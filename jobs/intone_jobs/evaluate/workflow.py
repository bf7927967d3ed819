"""The steps of `intone evaluate`. The kind of the first model decides which evaluation runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from intone_jobs.evaluate.encoder import EncoderEvaluation
from intone_jobs.evaluate.instruction_following import InstructionFollowing
from intone_jobs.evaluate.markup import NO_ENCODER, MarkupEvaluation, Options, is_baseline
from intone_jobs.evaluate.report import Report
from intone_jobs.evaluate.scorers import Scorers
from intone_jobs.evaluate.speech import SpeechEvaluation
from intone_jobs.evaluate.speech_scoring import Plan
from intone_jobs.evaluate.style import StyleEvaluation
from intone_jobs.progress import Reporter, open_cluster
from intone_jobs.scoring.selection import Selection
from intone_models import clsp, prosody_encoder
from intone_models.bundles.card import read_card
from intone_models.synthesis.speech import StyleSource
from intone_models.vocoders import GRIFFIN_LIM
from intone_platform.data.shards import Split
from intone_platform.errors import UsageError
from intone_platform.tracking.resolved_model import Model
from intone_serve.rollout.references import resolve


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `intone evaluate`."""

    refs: Sequence[str]
    data: Path
    split: Split | Literal["all"]
    limit: int | None
    workers: int
    address: str | None
    # For voices and vocoders.
    whisper: str | None
    speaker_model: str | None
    scorers: Sequence[str]
    vocoder: str | None
    voice: str | None
    style: StyleSource | None
    seed: int
    style_model: str | None
    instructions: str | None
    # For markup models.
    encoder: str | None
    endpoint: str | None
    shots: int
    # For CLSP models.
    prompts: Path | None
    listeners: Path | None
    # For prosody encoders.
    batch_size: int | None

    @property
    def has_speech_options(self) -> bool:
        scoring = self.whisper, self.speaker_model, self.scorers, self.style_model
        return any((*scoring, self.voice, self.style, self.instructions, self.vocoder))

    @property
    def has_markup_options(self) -> bool:
        return any((self.encoder, self.endpoint, self.shots))


class SpeechResults(NamedTuple):
    """Of voices, vocoders or prosody encoders, by REF."""

    reports: dict[str, Report]


class MarkupResults(NamedTuple):
    # By REF.
    metrics: dict[str, dict[str, float]]
    are_of_one_kind: bool


class StyleResults(NamedTuple):
    metrics: dict[str, float]


def evaluate_models(
    reporter: Reporter, request: Request
) -> SpeechResults | MarkupResults | StyleResults:
    """Options that do not apply to the model are refused before Ray starts."""
    first = request.refs[0]
    model = None if is_baseline(first) else resolve(first)
    rows = Selection.of(request.data, request.split, request.limit)
    card = read_card(model.folder) if model else None
    is_encoder = card is not None and card.kind == prosody_encoder.KIND
    if request.batch_size and not is_encoder:
        raise UsageError("--batch-size is for a prosody encoder")
    if model and card and card.kind == clsp.KIND:
        return _evaluate_style(reporter, request, model, rows)
    if request.prompts:
        raise UsageError("--prompts is for a CLSP model")
    if request.listeners and not (card and card.voices):
        raise UsageError("--listeners is for a voice or a CLSP model")
    if model is None or (card and card.languages):
        return _evaluate_markup(reporter, request, rows)
    if request.has_markup_options:
        raise UsageError("--encoder, --endpoint and --shots are for models that write SSML")
    models = [model, *map(resolve, request.refs[1:])]
    evaluations: Sequence[SpeechEvaluation | EncoderEvaluation]
    if is_encoder:
        if request.has_speech_options:
            raise UsageError(f"{first} is an encoder, and takes no scorer, voice or style")
        evaluations = [EncoderEvaluation(model, rows, request.batch_size) for model in models]
    else:
        evaluations = _plan_speech(reporter, request, models, rows)
    with open_cluster(reporter, request.address):
        return SpeechResults(
            {e.model.ref: run_evaluation(reporter, e, request.workers) for e in evaluations}
        )


def run_evaluation(
    reporter: Reporter, evaluation: SpeechEvaluation | EncoderEvaluation, workers: int
) -> Report:
    """Needs a connected cluster."""
    reporter.stage(f"Scoring {evaluation.model.ref} on {evaluation.rows} utterances")
    with reporter.counter(evaluation.rows, "utterances") as advance:
        report = evaluation.run(workers, advance)
    for warning in report.warnings:
        reporter.warn(warning)
    reporter.stage(f"Logged to MLflow run {report.run_id}")
    return report


def _plan_speech(
    reporter: Reporter, request: Request, models: Sequence[Model], rows: Selection
) -> list[SpeechEvaluation]:
    scorers = Scorers.choose(request.whisper, request.speaker_model, request.scorers)
    following = InstructionFollowing.choose(request.style_model, request.instructions, rows.shards)
    vocoder = request.vocoder
    if vocoder not in (None, GRIFFIN_LIM):
        vocoder = resolve(vocoder).ref
    options = request.voice, request.style, request.seed, following, vocoder
    evaluations = [
        SpeechEvaluation(m, Plan(m.ref, rows, scorers, *options), request.listeners) for m in models
    ]
    for advice in scorers.missing.values():
        reporter.warn(f"not measured: {advice}")
    return evaluations


def _evaluate_markup(reporter: Reporter, request: Request, rows: Selection) -> MarkupResults:
    if request.has_speech_options:
        raise UsageError(f"{request.refs[0]} writes SSML, and takes no scorer, voice or style")
    options = Options(request.encoder, request.endpoint, request.shots)
    evaluations = [MarkupEvaluation(ref, rows, options) for ref in request.refs]
    if not request.encoder:
        reporter.warn(f"not measured: {NO_ENCODER}")
    metrics = {}
    with open_cluster(reporter, request.address):
        for evaluation in evaluations:
            reporter.stage(f"Scoring {evaluation.ref} on {evaluation.rows} passages")
            with reporter.counter(evaluation.rows, "passages") as advance:
                run_id, metrics[evaluation.ref] = evaluation.run(request.workers, advance)
            reporter.note(f"Logged to MLflow run {run_id}")
    return MarkupResults(metrics, len({evaluation.kind for evaluation in evaluations}) == 1)


def _evaluate_style(
    reporter: Reporter, request: Request, model: Model, rows: Selection
) -> StyleResults:
    if request.has_speech_options or request.has_markup_options or request.refs[1:]:
        raise UsageError("a CLSP model is evaluated alone, with --prompts or --listeners")
    evaluation = StyleEvaluation(model, rows, request.prompts, request.listeners)
    with open_cluster(reporter, request.address):
        return StyleResults(run_style_evaluation(reporter, evaluation, request.workers))


def run_style_evaluation(
    reporter: Reporter, evaluation: StyleEvaluation, workers: int
) -> dict[str, float]:
    """Needs a connected cluster."""
    reporter.stage(f"Embedding {evaluation.count} clips with {evaluation.model.ref}")
    with reporter.counter(evaluation.count, "clips") as advance:
        run_id, metrics = evaluation.run(workers, advance)
    for warning in evaluation.warnings:
        reporter.warn(warning)
    reporter.stage(f"Logged to MLflow run {run_id}")
    return metrics
