"""The evaluation of a model that writes SSML, or of a baseline, against the shards' labels."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from intone_jobs.endpoints.chat import Chat
from intone_jobs.endpoints.http import RetryPolicy, check_url
from intone_jobs.evaluate.prompting import Prompt, choose_examples
from intone_jobs.evaluate.rules import RULES, Rule
from intone_jobs.scoring.actor_pool import score_all
from intone_jobs.scoring.mlflow_run import logged_run
from intone_jobs.scoring.selection import Selection
from intone_jobs.scoring.summary import Scored, score_columns, summarise_scores
from intone_models.bundles.hub import absolute_if_local
from intone_models.markup import LOG_RATIOS
from intone_models.markup.card import read_markup_card
from intone_models.markup.marker import Marker, load_marker
from intone_models.markup.metrics import finish_summary, score_marker, score_reply, ssml_similarity
from intone_models.markup.network import Statistics
from intone_models.markup.passage import Passage
from intone_models.markup.pretrained import SentenceEncoder
from intone_platform.data.shards import Row, Shards
from intone_platform.errors import UsageError
from intone_platform.storage.driver_files import local_copy
from intone_platform.tracking.resolved_model import Model
from intone_serve.rollout.references import resolve

COLUMNS = ("id", "language", "text", "phrases", "ssml")
NO_ENCODER = "SSML similarity needs --encoder, such as sentence-transformers/all-MiniLM-L6-v2"
_TRAINING_ROWS, _RAW = 20_000, "log_ratios"
# Marks up a row's text, and scores the result against the row's labels.
_ScoreRow = Callable[[Row], Scored]


@dataclass(frozen=True)
class Options:
    encoder: str | None = None
    endpoint: str | None = None
    shots: int = 0


def is_baseline(ref: str) -> bool:
    return ref.startswith(("rules:", "prompt:"))


class MarkupEvaluation:
    """The constructor makes the checks that need no Ray. `run` needs a cluster."""

    def __init__(self, ref: str, rows: Selection, options: Options) -> None:
        rows.shards.require(COLUMNS)
        self.selection, self.rows = rows, rows.count()
        self.columns, self.means = (*COLUMNS, *rows.shards.present([_RAW])), _raw_means(rows)
        self.encoder = options.encoder and absolute_if_local(options.encoder)
        self.model: Model | None = None
        self.params = {"scorer.ssml_similarity": self.encoder} if self.encoder else {}
        # A baseline, or the REF of a model, which each worker loads.
        self.subject: _ScoreRow | str
        if is_baseline(ref):
            self.ref, self.kind = ref, ref
            self.subject = self._baseline(rows.shards, options)
        else:
            self.model = resolve(ref)
            self.ref = self.subject = self.model.ref
            self.kind = read_markup_card(self.model.folder).kind

    def run(self, workers: int, advance: Callable[[int], None]) -> tuple[str, dict[str, float]]:
        """The run's id, and its metrics."""
        params = {"model": self.ref, **self.selection.params(), **self.params}
        missing = {} if self.encoder else {"ssml_similarity": NO_ENCODER}
        name = self.model.name if self.model else self.ref
        with logged_run(f"evaluate {name}", params, self.model, missing) as log:
            load = functools.partial(_Scorer, self.subject, self.encoder, self.means)
            scored = score_all(self.selection, self.columns, load, workers, advance)
            metrics = finish_summary(summarise_scores(scored))
            return log(metrics, score_columns(scored)), metrics

    def _baseline(self, shards: Shards, options: Options) -> _ScoreRow:
        kind, _, name = self.ref.partition(":")
        training = list(itertools.islice(shards.rows("train", COLUMNS), _TRAINING_ROWS))
        statistics = Statistics()
        statistics.fit([Passage.of_row(row).values for row in training])
        constant = statistics.median.numpy()
        if kind == "rules":
            if name not in RULES:
                raise UsageError(f"the rules are {', '.join(f'rules:{rule}' for rule in RULES)}")
            rule = Rule(name, list(shards.speakers.languages), constant)
            return functools.partial(_score_marker, rule, None)
        if not (name and options.endpoint):
            raise UsageError(
                "prompt:MODEL needs a model's name and --endpoint, such as Ollama's "
                "http://127.0.0.1:11434/v1"
            )
        self.params |= {"endpoint.host": check_url(options.endpoint), "shots": str(options.shots)}
        chat = Chat.with_key(options.endpoint, name, RetryPolicy())
        prompt = Prompt(chat, choose_examples(training, options.shots))
        return functools.partial(_score_prompt, prompt, constant)


def _raw_means(rows: Selection) -> np.ndarray | None:
    """[LOG_RATIOS], which R² compares a model with. None if the shards have no raw labels."""
    if not rows.shards.present([_RAW]):
        return None
    labels = [
        [each[name] for name in LOG_RATIOS] for row in rows.read([_RAW]) for each in row[_RAW]
    ]
    return np.ma.masked_invalid(np.array(labels, float)).mean(0).filled(0)


def _score_marker(marker: Marker, means: np.ndarray | None, row: Row) -> Scored:
    return score_marker(marker, row["text"], row["language"], Passage.of_row(row), means)


def _score_prompt(prompt: Prompt, constant: np.ndarray, row: Row) -> Scored:
    text, reference = row["text"], Passage.of_row(row)
    return score_reply(prompt(text), text, reference, constant)


class _Scorer:
    def __init__(
        self, subject: _ScoreRow | str, encoder: str | None, means: np.ndarray | None, device: str
    ) -> None:
        if isinstance(subject, str):
            marker = load_marker(resolve(subject).folder, device=device)
            subject = functools.partial(_score_marker, marker, means)
        self.score_row: _ScoreRow = subject
        self.encoder = SentenceEncoder(local_copy(encoder)).to(device) if encoder else None

    def __call__(self, row: Row) -> Scored:
        scores = self.score_row(row)
        if self.encoder:
            scores["ssml_similarity"] = ssml_similarity(
                self.encoder, str(scores["ssml"]), row["ssml"]
            )
        return {"id": row["id"], "text": row["text"], **scores}
