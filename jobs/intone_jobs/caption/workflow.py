"""The steps of `intone caption` and `intone judge`."""

import json
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from intone_jobs.caption.captioners import Settings
from intone_jobs.caption.captioning import Captioning
from intone_jobs.caption.judging import Judging
from intone_jobs.endpoints.chat import KEY_VARIABLE, Chat
from intone_jobs.prepare.output import REJECTED, Report, describe_shards
from intone_jobs.progress import Reporter, open_cluster

_VERIFIER_KEY_VARIABLE = "INTONE_VERIFIER_KEY"


class CaptionResult(NamedTuple):
    report: Report
    # The number of captions that each check rejected.
    rejected: Counter[str]
    # False if the endpoint gave no answer for some clips.
    is_complete: bool


def verifier_for(captioner: Chat, model: str, endpoint: str | None) -> Chat:
    """The captioner's key is used only on its own host, so that it reaches no other service."""
    url = endpoint or captioner.endpoint
    verifier = Chat.with_key(url, model, captioner.retry, _VERIFIER_KEY_VARIABLE)
    if not verifier.key and urlsplit(url)[:2] == urlsplit(captioner.endpoint)[:2]:
        return Chat.with_key(url, model, captioner.retry, KEY_VARIABLE)
    return verifier


def caption_clips(
    reporter: Reporter,
    source: Path,
    out: Path,
    settings: Settings,
    concurrency: int,
    overwrite: bool,
    address: str | None,
) -> CaptionResult:
    job, captioner = Captioning(source, out, settings), settings.captioner
    for warning in job.warnings():
        reporter.warn(warning)
    if report := job.existing(overwrite):
        reporter.stage("The shards are up to date")
    else:
        with open_cluster(reporter, address):
            method = f"with {captioner.model}" if captioner else "by rule, from measurements"
            reporter.stage(f"{'Resuming' if job.is_unfinished else 'Captioning'} {method}")
            with reporter.counter(job.shards.manifest.all_rows, "clips") as advance:
                report = job.run(concurrency, advance)
    describe_shards(reporter, report)
    with (out / REJECTED).open() as lines:
        rejected = Counter(json.loads(line)["check"] for line in lines)
    if rejected:
        counts = ", ".join(f"{number} for {check}" for check, number in rejected.most_common())
        reporter.note(f"Captions rejected: {counts}. See {out / REJECTED}")
    if job.is_unfinished:
        reporter.warn("some clips got no answer; the same command asks only for those again")
    return CaptionResult(report, rejected, not job.is_unfinished)


def judge_captions(reporter: Reporter, judging: Judging, concurrency: int) -> dict[str, float]:
    """Returns the metrics, which are also logged to MLflow."""
    clips = len(judging.pairs)
    reporter.stage(f"Asking {judging.judge.model} about {clips} clips, {judging.runs} times each")
    with reporter.counter(clips, "clips") as advance:
        verdict = judging.run(concurrency, advance)
    if verdict.unjudged:
        name, reason = next(iter(verdict.unjudged.items()))
        reporter.warn(f"{len(verdict.unjudged)} clips were not judged, such as {name}: {reason}")
    reporter.stage(f"Logged to MLflow run {verdict.run_id}")
    return verdict.metrics
