"""What ``/metrics`` shows. No label names a user or a summary."""

from functools import cache
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest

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

    def exposition(self) -> bytes:
        return generate_latest(self._registry)
