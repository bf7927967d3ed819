"""The steps of `intone annotate`."""

import json
from pathlib import Path
from typing import Any

from intone_jobs.annotate.annotation import Annotation
from intone_jobs.annotate.settings import Settings
from intone_jobs.prepare.output import PLOTS, SSML, STATISTICS, Report, describe_shards
from intone_jobs.progress import Reporter, open_cluster


def annotate_recordings(
    reporter: Reporter,
    source: Path,
    out: Path,
    settings: Settings,
    overwrite: bool,
    address: str | None,
) -> tuple[Report, dict[str, Any]]:
    """Returns the labelled shards' report, and the corpus statistics."""
    annotation = Annotation(source, settings.resolved())
    for warning in annotation.warnings():
        reporter.warn(warning)
    if report := annotation.existing(out, overwrite):
        reporter.stage("The shards are up to date")
    else:
        with open_cluster(reporter, address):
            baseline = settings.baseline.engine
            reporter.stage(f"Timing the words, and measuring them beside {baseline}")
            with reporter.counter(annotation.source.count, "recordings") as advance:
                report = annotation.run(out, advance)
    describe_shards(reporter, report)
    statistics = json.loads((out / STATISTICS).read_bytes())
    reporter.note("{words} words, {syntagms} syntagms, {break_tags} breaks".format_map(statistics))
    if scores := statistics.get("alignment"):
        reporter.note(f"Against the TextGrids, the ARR is {scores['arr']:.1%}")
    reporter.note(f"See {out / SSML} and {out / PLOTS}")
    return report, statistics
