"""What ``/metrics`` shows. No label names a user or a summary."""

from functools import cache
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.registry import Collector

from sparqlpkg.proofs.prover import AnswerKind

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        answers = Counter("sparqlpkg_answers", "Answers, by kind.", ["kind"], registry=registry)
        seconds = Histogram(
            "sparqlpkg_answer_seconds", "Latency of answers.", ["kind"], registry=registry, buckets=_BUCKETS
        )
        self._by_kind = {kind: (answers.labels(kind), seconds.labels(kind)) for kind in get_args(AnswerKind)}
        responses = Counter("sparqlpkg_responses", "Responses, by status.", ["status"], registry=registry)
        self._by_status = cache(responses.labels)
        requests = Counter(
            "sparqlpkg_source_requests", "Requests to the source.", ["purpose"], registry=registry
        )
        self.forwarding_requests = requests.labels("forwarding")
        self.learning_requests = requests.labels("learning")
        self.checking_requests = requests.labels("checking")
        self.source_seconds = Counter(
            "sparqlpkg_source_seconds", "Time that the proxy has waited for the source.", registry=registry
        )
        self._requests = requests
        self.source_failures = Counter(
            "sparqlpkg_source_failures", "Forwarded queries that found the source down.", registry=registry
        )
        self.waiting = Gauge("sparqlpkg_waiting_requests", "Requests queued for a worker.", registry=registry)
        self.models = Gauge("sparqlpkg_live_models", "Users' models in memory.", registry=registry)
        self.busy = Gauge("sparqlpkg_busy_workers", "Workers that have a query.", registry=registry)
        self.pending = Gauge("sparqlpkg_pending_queries", "Live queries not yet learned.", registry=registry)

    def answered(self, kind: AnswerKind, seconds: float) -> None:
        count, latency = self._by_kind[kind]
        count.inc()
        latency.observe(seconds)

    def responded(self, status: int) -> None:
        self._by_status(status).inc()

    def source_requests(self) -> dict[str, int]:
        """By purpose."""
        samples = (sample for family in self._requests.collect() for sample in family.samples)
        return {one.labels["purpose"]: int(one.value) for one in samples if one.name.endswith("_total")}

    def seconds_at_the_source(self) -> float:
        return next(iter(self.source_seconds.collect())).samples[0].value

    def register(self, collector: Collector) -> None:
        self._registry.register(collector)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)
