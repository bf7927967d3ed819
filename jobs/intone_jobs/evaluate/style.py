"""A CLSP model's evaluation: retrieval, classification by prompts, and listeners' scores."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from intone_jobs.evaluate.listener_ratings import Rating, read_ratings
from intone_jobs.evaluate.zero_shot import Prompts, default_prompts, read_prompts
from intone_jobs.scoring.mlflow_run import logged_run
from intone_jobs.scoring.selection import Selection
from intone_jobs.scoring.style_embeddings import embed_rows, embed_texts
from intone_models.clsp.bundle import read_style_card
from intone_models.clsp.captions import KINDS, tags_of, texts_of
from intone_models.metrics.embeddings import accuracies, correlations, ranks, retrieval
from intone_platform.data.shards import SPLITS, Row
from intone_platform.errors import UsageError
from intone_platform.tracking.resolved_model import Model

Vectors = Mapping[str, np.ndarray]
_MIN_RATINGS = 3


class StyleEvaluation:
    """The constructor makes the checks that need no Ray. `run` needs a cluster."""

    def __init__(
        self, model: Model, rows: Selection, prompts: Path | None, listeners: Path | None
    ) -> None:
        read_style_card(model.folder)
        rows.shards.require(["audio", "pitch"])
        self.model, self.selection, self.count = model, rows, rows.count()
        self.warnings: list[str] = []
        columns = ["id", *rows.shards.present(["emotion", "tags", "captions"])]
        self.rows = {row["id"]: row for row in rows.read(columns)}
        # The classes are those of the whole corpus, even if this split lacks some.
        labelled = ["id", *rows.shards.present(["emotion", "tags"])]
        everything = (row for split in SPLITS for row in rows.shards.rows(split, labelled))
        self.prompts: Prompts = default_prompts(map(tags_of, everything))
        self.params = {"model": model.ref, **rows.params()}
        if prompts:
            self.prompts |= self._checked(read_prompts(prompts), prompts)
            self.params["scorer.prompts"] = str(prompts.resolve())
        self.ratings: list[Rating] = []
        if listeners:
            ratings = read_ratings(listeners, self.warnings.append)
            self.ratings = self._among_rows(ratings, listeners)
            self.params["scorer.listeners"] = str(listeners.resolve())
        if not (self.prompts or self.ratings or "captions" in columns):
            raise UsageError(
                f"{rows.shards.folder} has no captions, and no tag with two values; run `intone "
                "caption`, or give --prompts or --listeners"
            )
        if "captions" not in columns:
            self.warnings.append("retrieval is not measured, as the shards have no captions")

    def run(self, workers: int, advance: Callable[[int], None]) -> tuple[str, dict[str, float]]:
        """The run's id, and its metrics."""
        with logged_run(f"evaluate {self.model.name}", self.params, self.model) as log:
            speech = embed_rows(self.model.ref, self.selection, workers, advance)
            texts = [text for row in self.rows.values() for text in _first_captions(row).values()]
            texts += [
                p for classes in self.prompts.values() for group in classes.values() for p in group
            ]
            vectors = embed_texts(self.model.ref, texts + [r.caption for r in self.ratings])
            table: dict[str, dict[str, Any]] = {"id": {name: name for name in speech}}
            metrics: dict[str, float] = {"utterances": len(speech)}
            for measure in (self._retrieve, self._classify, self._correlate):
                metrics |= measure(speech, vectors, table)
            columns = {key: [column.get(name) for name in speech] for key, column in table.items()}
            return log(metrics, columns), metrics

    def _retrieve(
        self, speech: Vectors, vectors: Vectors, table: dict[str, Any]
    ) -> dict[str, float]:
        metrics: dict[str, float] = {}
        for kind in KINDS:
            captions = {
                name: texts[0] for name in speech if (texts := texts_of(self.rows[name], kind))
            }
            if not captions:
                continue
            clips = np.stack([speech[name] for name in captions])
            words = np.stack([vectors[text] for text in captions.values()])
            metrics[f"{kind}_candidates"] = len(captions)
            ways = {"speech_to_text": ranks(clips, words), "text_to_speech": ranks(words, clips)}
            for way, positions in ways.items():
                table[f"{kind}_{way}_rank"] = dict(zip(captions, positions.tolist(), strict=True))
                metrics |= {f"{kind}_{way}_{k}": value for k, value in retrieval(positions).items()}
        precisions = [value for name, value in metrics.items() if name.endswith("_map10")]
        if len(precisions) == 4:
            metrics["mean_map10"] = float(np.mean(precisions))
        return metrics

    def _classify(
        self, speech: Vectors, vectors: Vectors, table: dict[str, Any]
    ) -> dict[str, float]:
        metrics: dict[str, float] = {}
        for tag, classes in self.prompts.items():
            labels = {name: tags_of(self.rows[name]).get(tag) for name in speech}
            if not (truth := {name: label for name, label in labels.items() if label in classes}):
                continue
            centres = np.stack(
                [np.mean([vectors[p] for p in prompts], 0) for prompts in classes.values()]
            )
            centres /= np.linalg.norm(centres, axis=1, keepdims=True)
            predicted = {name: [*classes][int((centres @ speech[name]).argmax())] for name in truth}
            table[tag], table[f"{tag}_predicted"] = truth, predicted
            scores = accuracies([*map(str, truth.values())], [*predicted.values()])
            metrics |= {f"{tag}_{name}": value for name, value in scores.items()}
            if (present := len(set(truth.values()))) < len(classes):
                self.warnings.append(f"{tag}_ua is over only {present} of {len(classes)} classes")
            if others := sum(label is not None for label in labels.values()) - len(truth):
                self.warnings.append(
                    f"{others} clips have a {tag} with no prompt, and are left out"
                )
        return metrics

    def _correlate(self, speech: Vectors, vectors: Vectors, _: object) -> dict[str, float]:
        metrics: dict[str, float] = {}
        for group in dict.fromkeys(["", *(r.group for r in self.ratings)] if self.ratings else ()):
            ratings = [rating for rating in self.ratings if group in ("", rating.group)]
            scores = [float(speech[rating.id] @ vectors[rating.caption]) for rating in ratings]
            human, prefix = [rating.score for rating in ratings], f"{group}." * bool(group)
            if len(ratings) < _MIN_RATINGS or len(set(scores)) == 1 or len(set(human)) == 1:
                self.warnings.append(
                    f"{group or 'the file'} has too few different scores to compare"
                )
                continue
            agreement = correlations(scores, human) | {"rated_pairs": len(ratings)}
            metrics |= {f"{prefix}{name}": value for name, value in agreement.items()}
        return metrics

    def _checked(self, prompts: Prompts, path: Path) -> Prompts:
        for tag, classes in prompts.items():
            if not any(tags_of(row).get(tag) in classes for row in self.rows.values()):
                raise UsageError(f"{path} has prompts for {tag}, and no clip has one of its values")
        return prompts

    def _among_rows(self, ratings: Sequence[Rating], path: Path) -> list[Rating]:
        if unknown := sorted({rating.id for rating in ratings} - self.rows.keys()):
            raise UsageError(
                f"{path} rates {len(unknown)} clips that are not among the rows evaluated, such "
                f"as {unknown[0]}; check its ids, or try --split all"
            )
        return list(ratings)


def _first_captions(row: Row) -> dict[str, str]:
    return {kind: texts[0] for kind in KINDS if (texts := texts_of(row, kind))}
