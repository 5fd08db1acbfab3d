"""Deciding who answers a query: the summary, or the source."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from sparqlpkg.errors import DamagedError, Error, LimitError, SourceError
from sparqlpkg.server.answering import answer
from sparqlpkg.server.forwarding import forward
from sparqlpkg.server.metrics import Metrics
from sparqlpkg.server.question import HttpError, Question, Reply
from sparqlpkg.server.settings import Limits
from sparqlpkg.server.workers import Workers
from sparqlpkg.workspace.folder import Folder

log = logging.getLogger(__name__)

Locate = Callable[[], Path | None]

_GRACE = 5  # seconds that a forwarding worker gets beyond the source's own deadline
_STRIKES = 3  # time-outs in a row before the source counts as down; fewer may be the queries' fault
_DOWN = "The source did not answer."


@dataclass(frozen=True)
class Fallback:
    folder: Folder
    max_age: float | None
    fail_if_down: bool


class Dispatcher:
    def __init__(self, workers: int, limits: Limits, fallback: Fallback | None, metrics: Metrics) -> None:
        self._limits, self._fallback, self._metrics = limits, fallback, metrics
        self._local = Workers(workers, limits, express=True)
        self._forwarding = Workers(workers, limits)  # their own, so that a slow source delays no local answer
        self._strikes = 0
        metrics.waiting.set_function(lambda: self.waiting)
        metrics.busy.set_function(lambda: self._local.busy + self._forwarding.busy)

    @property
    def source_down(self) -> bool:
        return self._strikes >= _STRIKES

    @property
    def waiting(self) -> int:
        return self._local.waiting + self._forwarding.waiting

    async def reply(self, locate: Locate, question: Question) -> Reply:
        if reply := await self._ask_summary(locate, question, proven_only=self._fallback is not None):
            return reply
        assert self._fallback is not None
        if reply := await self._ask_source(self._fallback.folder, question):
            return reply
        if self._fallback.fail_if_down:
            raise HttpError(f"{_DOWN} The summary cannot prove this answer.", 502)
        reply = await self._ask_summary(locate, question, proven_only=False)
        assert reply is not None
        return reply._replace(reason=reply.reason and f"{_DOWN} {reply.reason}")

    async def warm_up(self, locate: Locate) -> None:
        """Start a worker and open a summary in it, so that the first request does not wait for that."""
        await self._ask_summary(locate, Question("ASK {}"), proven_only=False)

    def close(self) -> None:
        self._local.close()
        self._forwarding.close()

    async def _ask_summary(self, locate: Locate, question: Question, *, proven_only: bool) -> Reply | None:
        limits, max_age = self._limits, self._fallback.max_age if self._fallback else None
        while True:
            path = locate()
            try:
                arguments = str(path) if path else None, question, limits.max_result, max_age, proven_only
                return await self._local.run(answer, *arguments, text=question.text, timeout=limits.timeout)
            except (OSError, DamagedError):
                if locate() == path:  # else it was replaced just now
                    raise

    async def _ask_source(self, folder: Folder, question: Question) -> Reply | None:
        """None if the source is down. Then one query at a time tries it, and the others do not wait."""
        if self.source_down and self._forwarding.busy:
            return None
        limits = self._limits
        arguments = folder, question, limits.max_result, limits.timeout
        try:
            outcome, requests = await self._forwarding.run(
                forward, *arguments, text=question.text, timeout=limits.timeout + _GRACE
            )
        except (SourceError, LimitError) as error:
            outcome, requests = error, 0
        self._metrics.forwarding_requests.inc(requests)
        if isinstance(outcome, SourceError | LimitError):
            self._metrics.source_failures.inc()
            was_down = self.source_down
            self._strikes += 1 if isinstance(outcome, LimitError) else _STRIKES
            if self.source_down and not was_down:
                log.warning("Queries cannot be forwarded: %s", outcome)
            return None
        self._strikes = 0
        if isinstance(outcome, Error):
            raise outcome
        return outcome
