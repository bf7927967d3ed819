"""A CLSP model's embeddings of rows and of texts, made on the cluster."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import ray

from intone_jobs.scoring.actor_pool import score_all
from intone_jobs.scoring.selection import Selection
from intone_jobs.scoring.style_features import SPEECH_FEATURES, decode, find_features
from intone_jobs.scoring.summary import Scored
from intone_jobs.worker_results import run_and_pickle, unpickle_result
from intone_models.bundles.card import read_model_config
from intone_models.clsp.bundle import read_style_card
from intone_models.clsp.clips import Clip
from intone_models.clsp.config import ClspConfig
from intone_models.clsp.style_model import StyleModel, load_style_model
from intone_platform.cluster.capacity import find_capacity
from intone_platform.data.shards import Row
from intone_platform.storage.driver_files import worker_environment
from intone_serve.rollout.references import resolve

COLUMNS = ("id", "audio", "pitch")
# Tasks are large, since each reads all of its shard's audio and a clip takes only milliseconds.
ROWS_PER_TASK = 128


def load(ref: str, device: str) -> StyleModel:
    return load_style_model(resolve(ref).folder, device=device)


def embed_row(model: StyleModel, row: Row) -> np.ndarray:
    return model.embed_clips([Clip.of_row(row)])[0]


def _embedder(ref: str, device: str) -> Callable[[Row], Scored]:
    model = load(ref, device)
    return lambda row: {"id": row["id"], "vector": embed_row(model, row)}


def embed_rows(
    ref: str, rows: Selection, workers: int, advance: Callable[[int], None]
) -> dict[str, np.ndarray]:
    if cached := _cached_features(ref, rows):
        model, vectors = load(ref, "cpu"), {}
        for row in cached.read(["id", SPEECH_FEATURES]):
            vectors[row["id"]] = model.embed_collated(
                {"features": decode(row[SPEECH_FEATURES], 1).T}
            )[0]
            advance(1)
        return dict(sorted(vectors.items()))
    loader = functools.partial(_embedder, ref)
    scored = score_all(rows, COLUMNS, loader, workers, advance, ROWS_PER_TASK)
    return {row["id"]: row["vector"] for row in scored}


def _cached_features(ref: str, rows: Selection) -> Selection | None:
    """The same rows of the features that a training run has left, if it has."""
    card = read_style_card(folder := resolve(ref).folder)
    if not card.model.get("speech", {}).get("frozen"):
        return None
    cached = find_features(rows.shards, read_model_config(folder, card, ClspConfig))
    # Shards with the same rows have one fingerprint, and a limit depends on their order too.
    return replace(rows, shards=cached) if cached and rows.limit is None else None


def _embed_texts(ref: str, texts: list[str]) -> bytes:
    return run_and_pickle(lambda device: load(ref, device).embed_texts(texts))


def embed_texts(ref: str, texts: Iterable[str]) -> dict[str, np.ndarray]:
    distinct = list(dict.fromkeys(texts))
    if not find_capacity().total("GPU"):
        return dict(zip(distinct, load(ref, "cpu").embed_texts(distinct), strict=True))
    options = {"num_gpus": 1, "runtime_env": {"env_vars": worker_environment()}}
    call = ray.remote(_embed_texts).options(**options).remote(ref, distinct)
    return dict(zip(distinct, unpickle_result(ray.get(call)), strict=True))
