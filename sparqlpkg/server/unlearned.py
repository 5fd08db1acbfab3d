"""Answering a live user's query from what their model has yet to learn. See `live.current_node`."""

import time
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

from sparqlpkg.engine.pool import WorkerPool
from sparqlpkg.engine.worker import OvertimeError, off_the_clock
from sparqlpkg.errors import Error, SourceError
from sparqlpkg.live.recent_queries import Backlog
from sparqlpkg.server.messages import Conditions, QueryRequest, QueryResponse
from sparqlpkg.server.settings import Limits
from sparqlpkg.server.worker_tasks import answer_on

if TYPE_CHECKING:
    from sparqlpkg.live.current_node import CurrentNodes

_WORKERS = 2
_LONGEST = 10  # seconds for fetching and answering
_PAUSE = 30  # seconds for which nothing is fetched here, after the source has failed or been too slow


class Unlearned:
    """Its workers are not the summaries', so that a slow source delays no other answer. Nobody queues for one."""

    def __init__(self, limits: Limits, count_requests: Callable[[int], object]) -> None:
        self._pool = WorkerPool(_WORKERS, limits.memory << 20, max_queue=0)
        self._timeout, self._count_requests = min(limits.timeout, _LONGEST), count_requests
        self._paused_until = 0.0

    async def reply(
        self, backlog: Backlog, request: QueryRequest, conditions: Conditions
    ) -> QueryResponse | None:
        """None unless the answer is complete. After any fault, the request takes its usual course."""
        if time.monotonic() < self._paused_until:
            return None
        try:
            reply, requests = await self._pool.run(
                _answer, backlog, request, conditions, text=request.query.text, timeout=self._timeout
            )
        except (Error, OSError) as error:
            if isinstance(error, SourceError | OvertimeError):
                self._paused_until = time.monotonic() + _PAUSE
            return None
        self._count_requests(requests)
        return reply

    def close(self) -> None:
        self._pool.close()


def _answer(
    backlog: Backlog, request: QueryRequest, conditions: Conditions
) -> tuple[QueryResponse | None, int]:
    summary, requests = _current_nodes().summary_for(backlog, request.query.text)
    return None if summary is None else answer_on(summary, request, conditions, proven_only=True), requests


@cache
def _current_nodes() -> "CurrentNodes":
    """Only the worker loads the methods."""
    with off_the_clock():
        from sparqlpkg.live.current_node import CurrentNodes
        from sparqlpkg.sparql.parser import parse_query

        parse_query("ASK {}")
        return CurrentNodes()
