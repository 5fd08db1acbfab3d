"""Deciding who answers a query: the summary, or the source."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sparqlpkg.engine.pool import WorkerPool
from sparqlpkg.engine.worker import resident
from sparqlpkg.errors import DamagedError, Error, LimitError, SourceError
from sparqlpkg.server.messages import HttpError, QueryRequest, QueryResponse
from sparqlpkg.server.metrics import Metrics
from sparqlpkg.server.settings import Limits
from sparqlpkg.server.worker_tasks import answer, forward
from sparqlpkg.summaries.open_summaries import OpenSummaries
from sparqlpkg.workspace.current_source import CurrentSource
from sparqlpkg.workspace.folder import Folder

log = logging.getLogger(__name__)

Locate = Callable[[], Path | None]

_GRACE = 5  # seconds that a forwarding worker gets beyond the source's own deadline
_MOST_TIMEOUTS = 3  # in a row before the source counts as down; fewer may be the queries' fault
_DOWN = "The source did not answer."


@dataclass(frozen=True)
class Fallback:
    folder: Folder
    max_age: float | None
    fail_if_down: bool


class CircuitBreaker:
    """Counts the source's failures. While it is open, the source is taken to be down."""

    def __init__(self) -> None:
        self._failures = 0

    @property
    def is_open(self) -> bool:
        return self._failures >= _MOST_TIMEOUTS

    def succeeded(self) -> None:
        self._failures = 0

    def failed(self, error: Error) -> None:
        was_open = self.is_open
        self._failures += 1 if isinstance(error, LimitError) else _MOST_TIMEOUTS
        if self.is_open and not was_open:
            log.warning("Queries cannot be forwarded: %s", error)


class Dispatcher:
    def __init__(self, workers: int, limits: Limits, fallback: Fallback | None, metrics: Metrics) -> None:
        self._limits, self._fallback, self._metrics = limits, fallback, metrics
        wait = max(limits.timeout, Limits.timeout)
        pool = partial(
            WorkerPool, workers, limits.memory << 20, max_queue=limits.max_queue, longest_wait=wait
        )
        self._local = pool(fast_lane=True)
        self._forwarding = pool()  # their own, so that a slow source delays no local answer
        self._breaker = CircuitBreaker()
        metrics.waiting.set_function(lambda: self.waiting)
        metrics.busy.set_function(lambda: self._local.busy + self._forwarding.busy)

    @property
    def source_down(self) -> bool:
        return self._breaker.is_open

    @property
    def waiting(self) -> int:
        return self._local.waiting + self._forwarding.waiting

    async def reply(self, locate: Locate, query_request: QueryRequest) -> QueryResponse:
        if reply := await self._ask_summary(locate, query_request, proven_only=self._fallback is not None):
            return reply
        assert self._fallback is not None
        if reply := await self._ask_source(self._fallback.folder, query_request):
            return reply
        if self._fallback.fail_if_down:
            raise HttpError(f"{_DOWN} The summary cannot prove this answer.", 502)
        reply = await self._ask_summary(locate, query_request, proven_only=False)
        assert reply is not None
        return reply._replace(reason=reply.reason and f"{_DOWN} {reply.reason}")

    async def warm_up(self, locate: Locate) -> None:
        """Start a worker and open a summary in it, so that the first request does not wait for that."""
        await self._ask_summary(locate, QueryRequest("ASK {}"), proven_only=False)

    def close(self) -> None:
        self._local.close()
        self._forwarding.close()

    async def _ask_summary(
        self, locate: Locate, query_request: QueryRequest, *, proven_only: bool
    ) -> QueryResponse | None:
        limits, max_age = self._limits, self._fallback.max_age if self._fallback else None
        while True:
            path = locate()
            try:
                arguments = (
                    str(path) if path else None,
                    query_request,
                    limits.max_result,
                    max_age,
                    proven_only,
                )
                return await self._local.run(
                    answer,
                    resident(OpenSummaries),
                    *arguments,
                    text=query_request.text,
                    timeout=limits.timeout,
                )
            except (OSError, DamagedError):
                if locate() == path:  # else it was replaced just now
                    raise

    async def _ask_source(self, folder: Folder, query_request: QueryRequest) -> QueryResponse | None:
        """None if the source is down. Then one query at a time tries it, and the others do not wait."""
        if self.source_down and self._forwarding.busy:
            return None
        limits = self._limits
        arguments = folder, query_request, limits.max_result, limits.timeout
        try:
            outcome, requests = await self._forwarding.run(
                forward,
                resident(CurrentSource),
                *arguments,
                text=query_request.text,
                timeout=limits.timeout + _GRACE,
            )
        except (SourceError, LimitError) as error:
            outcome, requests = error, 0
        self._metrics.forwarding_requests.inc(requests)
        if isinstance(outcome, SourceError | LimitError):
            self._metrics.source_failures.inc()
            self._breaker.failed(outcome)
            return None
        self._breaker.succeeded()
        if isinstance(outcome, Error):
            raise outcome
        return outcome
