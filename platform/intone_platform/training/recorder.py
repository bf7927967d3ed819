"""Pass a run's events on to MLflow, through any outage, and with no step logged twice."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

from mlflow.entities import Metric

from intone_platform.errors import JobError
from intone_platform.notices import notices
from intone_platform.tracking.runs import Run
from intone_platform.training.events import Event, Metrics, Samples, Tags
from intone_platform.training.metrics_backup import delete_backup, read_backup

_RETRY_SECONDS, _EVENTS_PER_REQUEST, _SAMPLES_KEPT = 5, 20, 20
_LAST_WAIT_SECONDS, _LAST_WAIT_AFTER_ERROR_SECONDS = 600, 10
# The error code of an entry that MLflow will never accept, so that a retry is of no use.
_REFUSED = "INVALID_PARAMETER_VALUE"


class Recorder:
    """Leaving the block waits until MLflow has everything."""

    def __init__(self, run: Run, storage: Path) -> None:
        self.run, self.storage = run, storage
        # The steps since the last checkpoint are repeated after a failure, and not logged again.
        latest = run.client.get_run(run.id).data.to_proto().metrics
        self._last_steps = {metric.key: metric.step for metric in latest}
        self._waiting: deque[Event] = deque()
        self._samples: deque[Event] = deque(maxlen=_SAMPLES_KEPT)
        self._wake, self._is_ending = threading.Event(), False
        self._sender = threading.Thread(target=self._send_all, name="recorder", daemon=True)
        for entry in read_backup(storage, max(self._last_steps.values(), default=0)):
            self.add(entry)

    def add(self, event: Event) -> None:
        if isinstance(event, Metrics):
            new = {
                k: v for k, v in event.values.items() if event.step > self._last_steps.get(k, -1)
            }
            self._last_steps |= dict.fromkeys(new, event.step)
            event = replace(event, values=new)
        (self._samples if isinstance(event, Samples) else self._waiting).append(event)
        self._wake.set()

    def __enter__(self) -> Self:
        self._sender.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        self._is_ending = True
        self._wake.set()
        self._sender.join(_LAST_WAIT_AFTER_ERROR_SECONDS if kind else _LAST_WAIT_SECONDS)
        if kind is None and self._sender.is_alive():
            raise JobError(
                "training has ended, but MLflow is still out of reach. Once it is back, --resume "
                "logs the metrics and registers the model"
            )
        if kind is None:
            delete_backup(self.storage)

    def _send_all(self) -> None:
        is_unreachable, events = False, list[Event]()
        while True:
            self._wake.clear()
            is_last = self._is_ending
            if not (events := events or self._next_events()):
                if is_last:
                    return
                self._wake.wait()
                continue
            try:
                self._send(events)
            # Servers, databases and artifact stores each fail in their own way.
            except Exception as error:
                if getattr(error, "error_code", None) == _REFUSED:
                    notices.warning(f"MLflow refused an entry: {error}")
                else:
                    if not is_unreachable:
                        cause = type(error).__name__
                        notices.warning(f"MLflow is out of reach ({cause}); its metrics will wait")
                    is_unreachable = True
                    time.sleep(_RETRY_SECONDS)
                    continue
            if is_unreachable:
                notices.info("MLflow is back")
            is_unreachable, events = False, []

    def _next_events(self) -> list[Event]:
        count = min(len(self._waiting), _EVENTS_PER_REQUEST)
        if not count and self._samples:
            return [self._samples.popleft()]
        return [self._waiting.popleft() for _ in range(count)]

    def _send(self, events: Sequence[Event]) -> None:
        """MLflow ignores a metric that it already has, so a request is safe to retry."""
        metrics = []
        for event in events:
            match event:
                case Metrics(step, values, at):
                    metrics += [Metric(key, value, at, step) for key, value in values.items()]
                case Tags(values):
                    self.run.set_tags(values)
                case Samples(step, files) if files:
                    self.run.log_files(files, f"samples/step-{step:07d}")
        if metrics:
            self.run.client.log_batch(self.run.id, metrics)
