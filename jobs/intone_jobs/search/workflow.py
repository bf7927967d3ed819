"""The steps of `intone search`."""

import json
from pathlib import Path

from intone_jobs.progress import Reporter, open_cluster
from intone_jobs.search.job import Hit, Search
from intone_platform.storage.atomic import write_file


def search_shards(
    reporter: Reporter,
    job: Search,
    *,
    top: int | None,
    min_score: float | None,
    out: Path | None,
    scores: Path | None,
    overwrite: bool,
    workers: int,
    address: str | None,
) -> tuple[int, list[Hit]]:
    """Returns the number of rows scored, and those that are kept, the best first."""
    identity = job.check_output(out, overwrite, top, min_score) if out else ""
    for warning in job.warnings:
        reporter.warn(warning)
    with open_cluster(reporter, address):
        reporter.stage(f"Scoring {job.count} clips with {job.model.ref}")
        with reporter.counter(job.count, "clips") as advance:
            ranked = job.rank(workers, advance)
        if scores:
            write_file(scores, "".join(f"{json.dumps(h._asdict())}\n" for h in ranked).encode())
        kept = [hit for hit in ranked[:top] if min_score is None or hit.score >= min_score]
        if out:
            job.write(ranked, len(kept), out, identity)
            reporter.stage(f"Wrote {len(kept)} of {len(ranked)} clips to {out}")
    return len(ranked), kept
