"""A prosody encoder's evaluation: retrieval of phonemes, and its aligner's boundaries."""

import functools
from collections.abc import Callable

import numpy as np

from intone_jobs.evaluate.report import Report
from intone_jobs.scoring.actor_pool import score_all
from intone_jobs.scoring.mlflow_run import logged_run
from intone_jobs.scoring.selection import Selection
from intone_jobs.scoring.summary import Scored, score_columns, summarise_scores
from intone_jobs.train.tasks.phoneme_pairs import embed_row, retrieval_of
from intone_jobs.train.tasks.reference_clips import GROUP, OtherClips
from intone_models.audio.read import decode_flac
from intone_models.prosody_encoder.bundle import load_pretrained
from intone_models.prosody_encoder.metrics import boundary_scores
from intone_models.prosody_encoder.phone_segments import PhoneAligner
from intone_models.prosody_encoder.text_input import COLUMNS
from intone_platform.data.shards import Row, Shards
from intone_platform.tracking.resolved_model import Model
from intone_serve.rollout.references import resolve

_ROWS_PER_TASK = 128
_WHY_UNMEASURED = {
    "diff": "the rows have fewer than {} phonemes",
    "sim": "no phoneme occurs {} times",
}


class _RowEmbedder:
    def __init__(self, ref: str, shards: Shards, device: str) -> None:
        self.model = load_pretrained(resolve(ref).folder, device)
        self.phone_aligner = PhoneAligner(self.model.aligner, self.model.config.encoder.symbols)
        self.references = OtherClips(shards, self.model.config.speaker)

    def __call__(self, row: Row) -> Scored:
        aligned = self.phone_aligner(row["phonemes"], decode_flac(row["audio"]))
        pairs = embed_row(self.model, row, aligned, self.references)
        scored: Scored = {"id": row["id"], "speaker": row["speaker"], "pairs": pairs}
        if phones := row.get("phones"):
            times = np.array([[phone["start_seconds"], phone["end_seconds"]] for phone in phones])
            scored |= boundary_scores(
                pairs.names, pairs.seconds, [p["name"] for p in phones], times
            )
        return scored


class EncoderEvaluation:
    """The constructor makes the checks that need no Ray. `run` needs a cluster."""

    def __init__(self, model: Model, selection: Selection, batch_size: int | None) -> None:
        self.config = load_pretrained(model.folder).config
        selection.shards.require([*COLUMNS, "audio"])
        self.model, self.selection, self.rows = model, selection, selection.count()
        self.batch_size = batch_size or self.config.retrieval_batch

    def run(self, workers: int = 1, advance: Callable[[int], None] = lambda rows: None) -> Report:
        rows, size = self.selection, self.batch_size
        params = {"model": self.model.ref, **rows.params(), "scorer.batch_size": str(size)}
        with logged_run(f"evaluate {self.model.name}", params, self.model) as log:
            columns = ["id", "audio", *COLUMNS, *rows.shards.present([*GROUP, "phones"])]
            # Read here, once, for all the workers.
            _ = rows.shards.speakers
            load = functools.partial(_RowEmbedder, self.model.ref, rows.shards)
            scored = score_all(rows, columns, load, workers, advance, _ROWS_PER_TASK)
            pairs = [row.pop("pairs") for row in scored]
            metrics = retrieval_of(pairs, size) | summarise_scores(scored)
            warnings = [
                f"{kind} is not measured: {why.format(size)}; lower --batch-size, or use more rows"
                for kind, why in _WHY_UNMEASURED.items()
                if f"r1_{kind}" not in metrics
            ]
            if self.config.encoder.adaln and (
                count := sum(not pair.knows_speaker for pair in pairs)
            ):
                warnings.append(
                    f"{count} rows have no reference: no other training row of their speaker"
                )
            return Report(log(metrics, score_columns(scored)), metrics, {}, warnings)
