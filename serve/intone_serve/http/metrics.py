"""Prometheus metrics. Each replica keeps its own, and a scrape gathers those of all."""

from collections.abc import Callable, Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Metric, generate_latest
from ray import serve

_BUCKET_SECONDS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120)


class _Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()

    def collect(self) -> list[Metric]:
        replica = serve.get_replica_context().replica_id.unique_id
        families = list(self._registry.collect())
        for family in families:
            family.samples = [
                sample._replace(labels=sample.labels | {"replica": replica})
                for sample in family.samples
                if not sample.name.endswith("_created")
            ]
        return families

    def _counter(self, name: str, description: str, *labels: str) -> Counter:
        return Counter(name, description, labels, "intone", registry=self._registry)

    def _gauge(self, name: str, description: str, *labels: str) -> Gauge:
        return Gauge(name, description, labels, "intone", registry=self._registry)

    def _histogram(self, name: str, description: str) -> Histogram:
        options = {"registry": self._registry, "buckets": _BUCKET_SECONDS}
        return Histogram(name, description, ["model"], "intone", **options)  # type: ignore[arg-type]


class IngressMetrics(_Metrics):
    def __init__(self, names: Iterable[str]) -> None:
        super().__init__()
        self.requests = self._counter("requests", "Requests, by outcome.", "route", "status")
        self.latency = self._histogram("request_latency_seconds", "Time to a response's last byte.")
        self.first_audio = self._histogram(
            "time_to_first_audio_seconds", "Time to the first audio."
        )
        self.audio = self._counter("audio_seconds", "Audio synthesised.", "model")
        self.queue_depth = self._gauge("queue_depth", "Requests in progress.", "model")
        self.sockets = self._gauge("open_sockets", "Open WebSockets.")
        self.version = self._gauge("model_version", "The version that an alias serves.", "alias")
        for name in names:
            for metric in (self.latency, self.first_audio, self.audio, self.queue_depth):
                metric.labels(name)


class RolloutMetrics(_Metrics):
    def __init__(self, name: str, is_blocked: Callable[[], bool]) -> None:
        super().__init__()
        blocked = self._gauge("rollout_blocked", "1 if the alias cannot be followed.", "model")
        blocked.labels(name).set_function(is_blocked)


class SynthesiserMetrics(_Metrics):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.sentences = self._counter("sentences", "Sentences synthesised.", "model").labels(name)
        self.batches = self._counter("batches", "Batches synthesised.", "model").labels(name)
        self.synthesis_seconds = self._counter(
            "synthesis_seconds", "Time in synthesis.", "model"
        ).labels(name)
        self.in_progress = self._gauge(
            "sentences_in_progress", "Sentences at a replica.", "model"
        ).labels(name)


class _MergedFamilies:
    def __init__(self, replicas: Iterable[list[Metric]]) -> None:
        self.families: dict[str, Metric] = {}
        for family in (family for replica in replicas for family in replica):
            if (first := self.families.setdefault(family.name, family)) is not family:
                first.samples += family.samples

    def collect(self) -> Iterable[Metric]:
        return self.families.values()


def exposition(replicas: Iterable[list[Metric]]) -> bytes:
    return generate_latest(_MergedFamilies(replicas))
