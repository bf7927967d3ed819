"""The audio that `intone train` gets through, with one worker and with two, on one core each.

    python benchmarks/workers.py SHARDS

Each job is confined to its cores with all of Ray, so that a lone worker has no spare core to read
its data. The batches are the same, and so each of two workers has half the rows.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from intone_platform.environment import disable_telemetry

disable_telemetry()

from mlflow import MlflowClient

WARM_UP = 10


def rate(shards: Path, workers: int, steps: int, settings: list[str], home: str) -> float:
    """Seconds of audio in a second, over the first stage."""
    settings = ["engine.threads=1", "every.log=1", "stages.0.minutes=null", *settings]
    settings += [f"stages.0.steps={WARM_UP + steps}", "stages.1.steps=1"]
    command = [Path(sys.executable).with_name("intone"), "train", "oscilla-small", "--json"]
    command += ["--data", shards, "--name", "benchmark", "--workers", str(workers)]
    uri, cores = f"sqlite:///{home}/mlflow.db", sorted(os.sched_getaffinity(0))[:workers]
    done = subprocess.run(
        [*command, *(word for setting in settings for word in ("--set", setting))],
        env=os.environ | {"INTONE_HOME": home, "RAY_ADDRESS": "local", "MLFLOW_TRACKING_URI": uri},
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
        stdout=subprocess.PIPE,
        check=True,
    )
    run_id, client = json.loads(done.stdout)["run_id"], MlflowClient(uri)
    seconds, rates = (
        [
            m.value
            for m in client.get_metric_history(run_id, f"throughput/{name}")
            if WARM_UP < m.step <= WARM_UP + steps
        ]
        for name in ("step_seconds", "audio_seconds_per_second")
    )
    return statistics.fmean(rates, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shards", type=Path)
    parser.add_argument("--steps", type=int, default=40)
    parser.add_argument("--set", action="append", default=[])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        one, two = (rate(given.shards, count, given.steps, given.set, home) for count in (1, 2))
    print(f"one worker {one:.1f}, two {two:.1f} s of audio a second: {two / one:.2f}×")


if __name__ == "__main__":
    main()
