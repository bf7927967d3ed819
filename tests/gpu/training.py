"""Every stage of a recipe on the simulated device, with the calls that the training loop makes."""

import contextlib
import itertools
import json
from unittest.mock import patch

import torch

from gpu.inputs import pretrained, shards_in
from intone_jobs.train.planning import plan_job
from intone_models.bundles.hub import transformers_model
from intone_platform.training.task import ContrastiveTask, Pass, parts_of
from support.simulated_cuda.device import GPU, simulated_cuda
from support.voices import whole_model

_ROWS = 3


def _oscilla_paper(folder, **changes):
    return {"model": whole_model(pretrained(folder, "wavlm")) | changes}


def _clsp(folder, speech):
    return {
        "model.speech.base": pretrained(folder, speech),
        "model.text.base": pretrained(folder, "roberta"),
        "model.trust_remote_code": speech == "spear",
    }


HIFIGAN = {"kind": "hifigan", "channels": 16, "rates": [20, 15], "kernels": [20, 15]}
HIFIGAN |= {"block_kernels": [3], "dilations": [1]}
_CURRICULUM = {"curriculum": ["mlm", "mixed", "same", "joint"]}
# A recipe, and what to set in it. The small recipes keep their own sizes.
CASES = {
    "oscilla": ("oscilla-small", lambda _: {}),
    "oscilla-distil": ("oscilla-distil", lambda _: {}),
    "oscilla-paper": ("oscilla-paper", _oscilla_paper),
    "oscilla-hifigan": (
        "oscilla-paper",
        lambda folder: _oscilla_paper(
            folder, generator=HIFIGAN, features="gated", handover={"previous": "snake"}
        ),
    ),
    "plbert": ("plbert-small", lambda _: {}),
    "clsp": ("clsp-small", lambda _: {}),
    "clsp-wavlm": ("clsp-small", lambda folder: _clsp(folder, "wavlm")),
    "clsp-wavlm-large": ("clsp-small", lambda folder: _clsp(folder, "wavlm-large")),
    "clsp-wav2vec2": ("clsp-small", lambda folder: _clsp(folder, "wav2vec2")),
    "clsp-spear": ("clsp-small", lambda folder: _clsp(folder, "spear")),
    "clsp-whisper": ("clsp-small", lambda folder: _clsp(folder, "whisper")),
    "clsp-base": (
        "clsp-base",
        lambda folder: _clsp(folder, "whisper") | {"model.instruction_reader": {}},
    ),
    "prosody-encoder": ("prosody-encoder-small", lambda _: _CURRICULUM),
    "grad-tts": ("grad-tts-small", lambda _: {"model.diffusion.steps": 2}),
    "ditto": ("ditto-small", lambda _: {"model.steps": 2}),
    "bigvgan": ("bigvgan-small", lambda _: {}),
    "bigvgan-handover": ("bigvgan-small", lambda _: {"model.handover.previous": "snake_beta"}),
    "bigvgan-amp": ("bigvgan-amp-small", lambda _: {"model.handover.previous": "snake_beta"}),
    "ssml-tagger": ("ssml-tagger", lambda _: {}),
    "ssml-bert": ("ssml-bert-small", lambda folder: {"model.base": pretrained(folder, "bert")}),
    "ssml-bilstm": ("ssml-bilstm-small", lambda folder: {"model.base": pretrained(folder, "bert")}),
    "ssml-cascade": (
        "ssml-cascade-small",
        lambda folder: {"model.base": pretrained(folder, "llama")},
    ),
}


def plan(folder, case):
    recipe, settings = CASES[case]
    overrides = [f"{key}={json.dumps(value)}" for key, value in settings(folder).items()]
    return plan_job(recipe, shards_in(folder).folder, overrides=overrides)


@contextlib.contextmanager
def unquantised_cascade():
    """bitsandbytes hands raw pointers to CUDA, so the cascade's base stays in bfloat16."""

    def load(source, device):
        return transformers_model("AutoModel", source, dtype="bfloat16").to(device)

    with (
        patch("intone_models.markup.quantised.load_quantised", load),
        patch("intone_models.markup.cascade.load_quantised", load),
    ):
        yield


def train(folder, case):
    """For each stage, the round trips of a step by place, apart from the batch's own upload."""
    job, trips = plan(folder, case), {}
    for stage in job.recipe.stages:
        torch.manual_seed(0)
        task = job.build_task()
        task.fit_to_corpus(job.shards, set())
        task.begin(stage, job.shards)
        with simulated_cuda() as findings, unquantised_cascade():
            task.model.to(GPU)
            rows = _rows(task, stage, job.shards, "train")
            # A first step also moves and caches what later steps find ready.
            for _ in range(2):
                findings.round_trips.clear()
                _step(task, stage, _collate(task, rows, findings), findings)
            trips[stage.name] = dict(findings.round_trips)
            _validate(task, stage, job.shards, findings)
    return trips


def _rows(task, stage, shards, split):
    rows = shards.rows(split, list(dict.fromkeys(["id", *task.reads(stage, shards)])))
    return [row | {"draw": 0, "topic": "n"} for row in itertools.islice(rows, _ROWS)]


def _collate(task, rows, findings):
    batch = task.collate(rows)
    with findings.uncounted():
        return {name: tensor.to(GPU) for name, tensor in batch.items()}


def _step(task, stage, batch, findings):
    """Each optimiser's turn, with only its own parameters unfrozen."""
    shared, parts = {}, parts_of(task)
    trainable = [p for p in task.model.parameters() if p.requires_grad]
    task.model.eval()
    for part in stage.parts:
        parts[part].train()
    for name, optimiser in stage.optimisers.items():
        own = {p for part in optimiser.parts for p in parts[part].parameters()}
        for parameter in trainable:
            parameter.requires_grad_(parameter in own)
        turn = Pass(stage.name, 0, name, shared, frozenset(optimiser.losses))
        losses = _losses(task, stage, task.losses, batch, turn)
        assert all(losses[loss].requires_grad for loss in optimiser.losses)
        with findings.uncounted():
            _check(losses)
    for parameter in trainable:
        parameter.requires_grad_(True)


def _losses(task, stage, of_rows, batch, turn):
    with torch.autocast("cuda", torch.bfloat16):
        if not (isinstance(task, ContrastiveTask) and task.contrasts(stage)):
            return of_rows(batch, turn)
        return task.contrast(task.embed(batch, turn), turn)


def _check(losses):
    for name, loss in losses.items():
        assert loss.is_cuda, f"{name} is not on the device"
        assert loss.isfinite().all(), f"{name} is not finite"


@torch.no_grad()
def _validate(task, stage, shards, findings):
    task.model.eval()
    batch = _collate(task, rows := _rows(task, stage, shards, "validation"), findings)
    _check(_losses(task, stage, task.validate, batch, Pass(stage.name, 0, wanted=stage.losses)))
    with torch.autocast("cuda", torch.bfloat16):
        assert all(isinstance(value, float | int) for value in task.measure(shards).values())
        assert all(task.samples(rows).values())
