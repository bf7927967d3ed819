"""An audio language model rates two captions of each clip, shown in random order."""

import functools
import hashlib
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from intone_jobs.caption import prompts
from intone_jobs.endpoints.chat import Chat, audio_messages, audio_part
from intone_jobs.endpoints.concurrent_calls import Unanswered, call_each
from intone_jobs.endpoints.http import check_url
from intone_jobs.endpoints.journal import Journal
from intone_jobs.scoring.mlflow_run import logged_run
from intone_jobs.scoring.summary import score_columns, summarise_scores
from intone_models.clsp.captions import texts_of
from intone_platform.data.shards import SPLITS, Row, Shards, read_shard
from intone_platform.environment import home
from intone_platform.errors import JobError, UsageError

_SIDES, _ATTEMPTS, _TOKENS, _CLIPS_PER_BATCH = ("a", "b"), 3, 8192, 256


@dataclass(frozen=True)
class Verdict:
    run_id: str
    metrics: dict[str, float]
    # By id: why a clip has no scores.
    unjudged: dict[str, str]


class Judging:
    """The endpoint does the work, so this needs no cluster."""

    def __init__(
        self, a: Shards, b: Shards, judge: Chat, kind: str, runs: int, limit: int, seed: int
    ) -> None:
        a.require(["audio", "captions"])
        b.require(["captions"])
        self.audio, self.judge, self.runs, self.seed = a, judge, runs, seed
        first, second = (_first_captions(shards, kind) for shards in (a, b))
        if not (shared := sorted(first.keys() & second.keys())):
            raise UsageError(f"no clip has a {kind} caption in both {a.folder} and {b.folder}")
        chosen = random.Random(seed).sample(shared, min(limit, len(shared)))
        self.pairs = {name: (first[name], second[name]) for name in chosen}
        self.params = {"judge": judge.model, "kind": kind, "runs": str(runs), "seed": str(seed)}
        self.params |= {
            "a.fingerprint": a.manifest.fingerprint,
            "b.fingerprint": b.manifest.fingerprint,
        }
        digest = hashlib.sha256(ascii(self.params).encode()).hexdigest()[:16]
        self.journal = Journal(home() / "cache/answers" / f"{digest}.jsonl")
        self.params |= {"a": str(a.folder), "b": str(b.folder), "host": check_url(judge.endpoint)}

    def run(self, concurrency: int, advance: Callable[[int], None]) -> Verdict:
        scored, unjudged = [], {}
        with logged_run("judge captions", self.params) as log:
            for rows in self._row_batches():
                for row, result in zip(rows, call_each(self._rate, rows, concurrency), strict=True):
                    if isinstance(result, Unanswered):
                        unjudged[row["id"]] = result.reason
                    else:
                        scored.append(result)
                advance(len(rows))
            if not scored:
                raise JobError(f"no clip was judged: {next(iter(unjudged.values()))}")
            metrics = summarise_scores(scored) | {"unjudged": len(unjudged)}
            run_id = log(metrics, score_columns(scored))
        if not unjudged:
            self.journal.path.unlink(missing_ok=True)
        return Verdict(run_id, metrics, unjudged)

    def _row_batches(self) -> Iterator[list[Row]]:
        batch: list[Row] = []
        for shard in self.audio.manifest.shards:
            read = functools.partial(read_shard, self.audio.folder / shard.file, None)
            names = read(["id"])["id"].to_pylist()
            if wanted := [index for index, name in enumerate(names) if name in self.pairs]:
                batch += read(["id", "audio"]).take(wanted).to_pylist()
            if len(batch) >= _CLIPS_PER_BATCH:
                yield batch
                batch = []
        yield from [batch] * bool(batch)

    def _rate(self, row: Row) -> dict[str, Any]:
        pair, audio = self.pairs[row["id"]], audio_part(row["audio"])
        # The order starts at random and then alternates, so that position bias cancels.
        start, runs = random.Random(f"{self.seed}/{row['id']}").randrange(2), []
        for run in range(self.runs):
            step = -1 if (start + run) % 2 else 1
            messages = audio_messages(audio, prompts.for_judge(*pair[::step]))
            runs.append(self._scores(messages, run)[::step])
        means = np.mean(runs, 0)
        result: dict[str, Any] = {"id": row["id"], **dict(zip(_SIDES, pair, strict=True))}
        for name, (a, b) in zip(
            [*prompts.QUALITIES, "mean"], [*means.T, means.mean(1)], strict=True
        ):
            lead = round(a - b, 9)
            outcomes = {"a_better": lead > 0, "tied": lead == 0, "b_better": lead < 0}
            result |= {f"a_{name}": a, f"b_{name}": b}
            result |= {f"{name}_{outcome}": float(holds) for outcome, holds in outcomes.items()}
        return result

    def _scores(self, messages: Any, run: int) -> list[list[int]]:
        """The scores [2, qualities], for the captions in the order shown."""
        for attempt in range(_ATTEMPTS):
            seed = self.seed + run * _ATTEMPTS + attempt
            answer = self.judge.ask(
                messages, self.journal, seed=seed, max_tokens=_TOKENS
            ).json_object()
            sides = [answer.get(place) for place in ("first", "second")]
            scores = [
                [s.get(name) for name in prompts.QUALITIES] for s in sides if isinstance(s, dict)
            ]
            values = [value for side in scores for value in side]
            if len(scores) == 2 and all(type(v) is int and 1 <= v <= 5 for v in values):
                return scores  # type: ignore[return-value]
        raise JobError(f"the judge gave no scores from 1 to 5 in {_ATTEMPTS} answers")


def _first_captions(shards: Shards, kind: str) -> dict[str, str]:
    rows = (row for split in SPLITS for row in shards.rows(split, ["id", "captions"]))
    return {row["id"]: texts[0] for row in rows if (texts := texts_of(row, kind))}
