"""The Ray Data job that speaks and scores utterances."""

import math
import pickle
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ray.data
import torch

from intone_jobs.evaluation.scorers import Scorers
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.read import decode_flac
from intone_models.bundle import Speaker, read_card
from intone_models.errors import InputError
from intone_models.metrics.scorer import Ratio, Utterance
from intone_models.speech import Delivery, StyleSource, concatenate
from intone_models.text.front_end import write_script
from intone_models.text.script import Sentence
from intone_models.voice import load_voice
from intone_platform.errors import JobError
from intone_platform.shards import Row, Shards, Split, read_shard
from intone_serve.references import resolve

COLUMNS = ("id", "speaker", "language", "text", "normalised_text", "phonemes", "audio")
_ROWS_IN_A_TASK = 8
_MOST_THREADS = 4
Scored = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    ref: str
    shards: Shards
    splits: Sequence[Split]
    scorers: Scorers
    # The voice for every row. Without it, a row gets its own speaker's, or else the first.
    voice: str | None = None
    style: StyleSource | None = None
    seed: int = 0
    limit: int | None = None

    def tasks(self) -> list[dict[str, Any]]:
        tasks, left = [], self.limit or math.inf
        for shard in self.shards.manifest.shards:
            for split in self.splits:
                rows = int(min(shard.rows[split], left))
                left -= rows
                for start in range(0, rows, _ROWS_IN_A_TASK):
                    count = min(_ROWS_IN_A_TASK, rows - start)
                    tasks.append(
                        {"file": shard.file, "split": split, "start": start, "count": count}
                    )
        return tasks


def score_all(
    plan: Plan, workers: int, environment: dict[str, str], advance: Callable[[int], None]
) -> list[Scored]:
    resources, tasks = ray.cluster_resources(), plan.tasks()
    workers = min(workers, len(tasks))
    threads = int(max(1, min(resources.get("CPU", 1) // workers, _MOST_THREADS)))
    dataset = ray.data.from_items(tasks, override_num_blocks=len(tasks)).map_batches(
        _Worker,
        fn_constructor_args=(plan, threads),
        batch_size=1,
        compute=ray.data.ActorPoolStrategy(min_size=1, max_size=workers),
        num_cpus=threads / 2,
        num_gpus=1 if resources.get("GPU") else 0,
        runtime_env={"env_vars": environment},
    )
    scored: list[Scored] = []
    for batch in dataset.iter_batches(batch_size=None):
        for result in map(pickle.loads, batch["scored"]):
            if isinstance(result, Exception):
                raise result
            scored += result
            advance(len(result))
    return sorted(scored, key=lambda row: row["id"])


class _Worker:
    def __init__(self, plan: Plan, threads: int) -> None:
        torch.set_num_threads(threads)
        self.plan, self.loaded = plan, False

    def __call__(self, task: dict[str, np.ndarray]) -> dict[str, list[bytes]]:
        """An error that the user can mend comes back as a value, which Ray does not retry."""
        shards = self.plan.shards
        columns = [*COLUMNS, *shards.present(["emotion"])]
        table = read_shard(shards.folder / task["file"][0], task["split"][0], columns)
        result: list[Scored] | Exception
        try:
            if not self.loaded:
                self._load()
            with torch.no_grad():
                result = list(
                    map(self._score, table.slice(task["start"][0], task["count"][0]).to_pylist())
                )
        except (InputError, JobError) as error:
            result = error
        return {"scored": [pickle.dumps(result)]}

    def _load(self) -> None:
        device, folder = "cuda" if ray.get_gpu_ids() else "cpu", resolve(self.plan.ref).folder
        self.card, self.voice = read_card(folder), load_voice(folder, device=device)
        self.scorers = self.plan.scorers.load(device)
        # Compiling is no part of the model's speed.
        self.voice.warm_up()
        self.loaded = True

    def _speaker(self, row: Row) -> Speaker:
        if self.plan.voice:
            return self.card.speaker(self.plan.voice)
        return max(
            self.card.voices,
            key=lambda s: (s.name == row["speaker"], s.language == row["language"]),
        )

    def _score(self, row: Row) -> Scored:
        speaker, label = self._speaker(row), row.get("emotion")
        emotion = label if label in speaker.emotions else None
        delivery = Delivery(
            speaker.name, seed=self.plan.seed, emotion=emotion, style=self.plan.style
        )
        phonemic = row["normalised_text"] == row["phonemes"]
        started = time.perf_counter()
        sentences: Sequence[Sentence] = [Sentence.plain(row["phonemes"], row["language"])]
        if not phonemic:
            sentences = write_script([row["text"]], row["language"]).sentences
        speech = concatenate([self.voice.perform(sentence, delivery) for sentence in sentences])
        scored: Scored = {
            **{name: row[name] for name in ("id", "speaker", "text")},
            "voice": speaker.name,
            "emotion": label or "",
            "real_time_factor": Ratio(time.perf_counter() - started, speech.seconds),
        }
        recording = decode_flac(row["audio"])
        utterance = Utterance(speech.samples, recording, SAMPLE_RATE, row["text"], row["language"])
        for name, scorer in self.scorers.items():
            # A recogniser writes words, and this row has only its phonemes.
            if name == "wer" and phonemic:
                continue
            try:
                scores = scorer(utterance)
            except Exception as error:
                raise JobError(f"the scorer {name} failed on {row['id']}: {error!r}") from None
            if not all(
                isinstance(value, str) or np.isfinite(value).all() for value in scores.values()
            ):
                raise JobError(f"the scorer {name} gave {row['id']} a score that is not finite")
            scored |= scores
        return scored
