"""The steps of `intone prepare`."""

from pathlib import Path

from intone_jobs.prepare.output import Report, describe_shards
from intone_jobs.prepare.preparation import Preparation
from intone_jobs.progress import Reporter, open_cluster


def prepare_shards(
    reporter: Reporter, preparation: Preparation, out: Path, overwrite: bool, address: str | None
) -> Report:
    """Ray is not started if `out` is up to date."""
    if report := preparation.existing(out, overwrite):
        reporter.stage("The shards are up to date")
    else:
        with open_cluster(reporter, address):
            report = run_preparation(reporter, preparation, out)
    describe_shards(reporter, report)
    return report


def run_preparation(reporter: Reporter, preparation: Preparation, out: Path) -> Report:
    """Needs a connected cluster."""
    corpus, files = preparation.corpus, preparation.text_files
    reporter.stage(f"Preparing shards ({corpus.layout} layout)")
    if files.used_code_page:
        first = files.used_code_page[0].name
        reporter.warn(f"{first} is not Unicode and was read as {files.code_page}; see --encoding")
    with reporter.counter(len(corpus.records), "rows") as advance:
        return preparation.run(out, advance)
