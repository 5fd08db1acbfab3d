"""Deciding who answers a query: the summary, or the source."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.engine.pool import WorkerPool
from sparqlpkg.engine.worker import KilledError, resident
from sparqlpkg.errors import DamagedError, LimitError, ParseError, QueryError, RefusedError
from sparqlpkg.live.recent_queries import Backlog
from sparqlpkg.server.explanation import missing_slices
from sparqlpkg.server.messages import Conditions, HttpError, QueryRequest, QueryResponse
from sparqlpkg.server.metrics import Metrics
from sparqlpkg.server.settings import Limits
from sparqlpkg.server.unlearned import Unlearned
from sparqlpkg.server.worker_tasks import answer
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.stored import SourceWatch
from sparqlpkg.summaries.open_summaries import OpenSummaries
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from sparqlpkg.server.forwarding import Forwarding

Locate = Callable[[], Path | None]

_LONGEST_LOCAL = 5  # seconds for a proven query, after which the source is likely to be quicker
_REMEMBERED = 1_000  # queries that were too much for a summary
_DOWN = "The source did not answer."


@dataclass(frozen=True)
class Fallback:
    max_age: float | None
    fail_if_down: bool


class Dispatcher:
    def __init__(
        self, folder: Folder, workers: int, limits: Limits, fallback: Fallback | None, metrics: Metrics
    ) -> None:
        self._limits, self._fallback, self._source = limits, fallback, SourceWatch(folder.source_path)
        wait = max(limits.timeout, Limits.timeout)
        pool = partial(
            WorkerPool, workers, limits.memory << 20, max_queue=limits.max_queue, longest_wait=wait
        )
        self._local = pool(fast_lane=True)
        self._forwarding: Forwarding | None = None
        if fallback:
            from sparqlpkg.server import forwarding  # its HTTP client takes a while to load

            self._forwarding = forwarding.Forwarding(folder, pool(), limits, metrics)
        self._unlearned = Unlearned(limits, metrics.learning_requests.inc)
        self._too_heavy: dict[int, None] = {}  # the oldest first
        metrics.waiting.set_function(lambda: self.waiting)
        metrics.busy.set_function(
            lambda: self._local.busy + (self._forwarding.pool.busy if self._forwarding else 0)
        )

    @property
    def source_down(self) -> bool:
        return self._forwarding is not None and self._forwarding.breaker.is_open

    @property
    def waiting(self) -> int:
        return self._local.waiting + (self._forwarding.waiting if self._forwarding else 0)

    async def reply(
        self, locate: Locate, request: QueryRequest, backlog: Callable[[], Backlog | None] | None = None
    ) -> QueryResponse:
        """`backlog` gives the latest queries of a live user, if the summary is behind them."""
        max_age = self._fallback.max_age if self._fallback else None
        conditions = Conditions(
            self._source.get(), self._limits.max_result, self._fallback is not None, max_age
        )
        reply: QueryResponse | None
        if self._fallback is None or self._forwarding is None:
            reply = await self._any_answer(locate, request, conditions)
            if reply.kind != "partial":
                return reply
            return await self._unlearned_answer(backlog, request, conditions) or reply
        if reply := await self._proven_answer(locate, request, conditions):
            return reply
        if reply := await self._unlearned_answer(backlog, request, conditions):
            return reply
        if reply := await self._forwarding.reply(conditions.source, request):
            return reply
        if self._fallback.fail_if_down:
            raise HttpError(f"{_DOWN} The summary cannot prove this answer.", 502)
        try:
            reply = await self._any_answer(locate, request, conditions)
        except (ParseError, RefusedError) as error:
            raise HttpError(f"{_DOWN} {error}", 502) from None
        return reply._replace(reason=reply.reason and f"{_DOWN} {reply.reason}")

    async def missing(self, summary: Path, text: str) -> tuple[Slice, ...]:
        """The slices that a summary would need to prove a query."""
        arguments = resident(OpenSummaries), str(summary), text, self._source.get()
        return await self._local.run(missing_slices, *arguments, text=text, timeout=self._limits.timeout)

    async def warm_up(self, locate: Locate) -> None:
        """Start a worker and open a summary in it, so that the first request does not wait for that."""
        request = QueryRequest(ClientQuery("ASK {}"))
        await self._any_answer(locate, request, Conditions(None, self._limits.max_result))

    async def close(self) -> None:
        self._local.close()
        self._unlearned.close()
        if self._forwarding:
            await self._forwarding.close()

    async def _any_answer(
        self, locate: Locate, request: QueryRequest, conditions: Conditions
    ) -> QueryResponse:
        reply = await self._ask_summary(locate, request, conditions, False, self._limits.timeout)
        assert reply is not None
        return reply

    async def _proven_answer(
        self, locate: Locate, request: QueryRequest, conditions: Conditions
    ) -> QueryResponse | None:
        """None also if the query fails or runs long here, since the source's engine may manage it."""
        if self._too_heavy and hash((request.query, locate())) in self._too_heavy:
            return None
        try:
            return await self._ask_summary(
                locate, request, conditions, True, min(self._limits.timeout, _LONGEST_LOCAL)
            )
        except (LimitError, KilledError):
            self._too_heavy[hash((request.query, locate()))] = None
            if len(self._too_heavy) > _REMEMBERED:
                del self._too_heavy[next(iter(self._too_heavy))]
            return None
        except (ParseError, QueryError):
            return None

    async def _unlearned_answer(
        self, backlog: Callable[[], Backlog | None] | None, request: QueryRequest, conditions: Conditions
    ) -> QueryResponse | None:
        found = backlog() if backlog and not self.source_down else None
        return found and await self._unlearned.reply(found, request, conditions)

    async def _ask_summary(
        self, locate: Locate, request: QueryRequest, conditions: Conditions, proven_only: bool, timeout: float
    ) -> QueryResponse | None:
        while True:
            path = locate()
            arguments = resident(OpenSummaries), str(path) if path else None, request, conditions, proven_only
            try:
                return await self._local.run(answer, *arguments, text=request.query.text, timeout=timeout)
            except (OSError, DamagedError):
                if locate() == path:  # else it was replaced just now
                    raise
