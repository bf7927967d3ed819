"""The steps of `intone train`: one run, a sweep, or a dry run."""

import os

from intone_jobs.doctor.workflow import Findings, run_doctor
from intone_jobs.progress import Reporter, open_cluster
from intone_jobs.pyfunc.save import save_pyfunc
from intone_jobs.train.evaluation import EvaluationOptions
from intone_jobs.train.planning import Request, plan_training
from intone_jobs.train.sweep import Outcome, Sweep
from intone_models.clsp import TRUST_VARIABLE
from intone_platform.training.run import Trained, Training


def train_model(
    reporter: Reporter, request: Request, evaluation: EvaluationOptions, address: str | None
) -> tuple[Trained, dict[str, float] | None]:
    """Returns the registered model, and its metrics if it was evaluated."""
    training = plan_training(request)
    evaluate = evaluation.evaluator(reporter, {training.job.recipe.task})
    with open_cluster(reporter, address):
        trained = run_training(reporter, training)
        return trained, evaluate(trained) if evaluate else None


def train_sweep(
    reporter: Reporter, sweep: Sweep, evaluation: EvaluationOptions, address: str | None
) -> list[Outcome]:
    evaluate = evaluation.evaluator(reporter, sweep.tasks, sweep.variants.evaluate)
    with open_cluster(reporter, address):
        return sweep.run(lambda training: run_training(reporter, training), evaluate)


def check_training(
    reporter: Reporter,
    request: Request,
    sweep: Sweep | None,
    evaluation: EvaluationOptions,
    address: str | None,
) -> Findings:
    """`--dry-run`: the checks of `intone doctor`, for the run or for each variant of the sweep."""
    if evaluation.split:
        tasks = sweep.tasks if sweep else {plan_training(request).job.recipe.task}
        evaluation.evaluator(reporter, tasks)
    return run_doctor(reporter, address, request.data, sweep.checked if sweep else [request])


def run_training(reporter: Reporter, training: Training) -> Trained:
    """Needs a connected cluster."""
    workers = training.job.workers
    verb = "Resuming" if training.previous else "Training"
    reporter.stage(f"{verb} {training.name} on {workers} DeepSpeed worker{'s' * (workers > 1)}")
    if training.inherited and training.new_parts and not training.previous:
        parents = " and ".join(parent.ref for parent in training.parents)
        reporter.note(f"From {parents}; these parts are new: {', '.join(training.new_parts)}")
    recipe = training.job.recipe
    if recipe.model.get("trust_remote_code"):
        # So that this command can also evaluate the model that it was told to trust.
        os.environ[TRUST_VARIABLE] = "1"
    optimisers = (o for stage in recipe.stages for o in stage.optimisers.values())
    if recipe.engine.zero_stage and any(o.kind == o.kind_with_zero for o in optimisers):
        reporter.note("Under ZeRO this recipe trains with AdamW, its `kind_with_zero`")
    if training.job.quality_column == "energy":
        reporter.note(
            "The shards have no column mos, so quality is each row's level above its noise"
        )
    with reporter.bar("starting") as update:
        trained = training.run(
            save_pyfunc,
            lambda p: update(p.fraction, f"{p.stage}: step {p.step}, loss {p.loss:.3f}"),
        )
    reporter.stage(f"Registered {trained.name}/{trained.version} from MLflow run {trained.run_id}")
    return trained
