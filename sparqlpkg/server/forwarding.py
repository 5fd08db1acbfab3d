"""Asking the workspace's source: an endpoint from the event loop, files in workers of their own."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial

from sparqlpkg.engine.pool import WorkerPool
from sparqlpkg.engine.worker import resident
from sparqlpkg.errors import Error, LimitError, SourceError
from sparqlpkg.server.messages import HttpError, QueryRequest, QueryResponse
from sparqlpkg.server.metrics import Metrics
from sparqlpkg.server.negotiation import accept_for_source
from sparqlpkg.server.settings import Limits
from sparqlpkg.server.worker_tasks import answer_from_files
from sparqlpkg.sources.endpoint.forwarder import Forwarder, TooLargeError
from sparqlpkg.sources.endpoint.outgoing import Outgoing
from sparqlpkg.sources.stored import StoredSource
from sparqlpkg.workspace.current_source import CurrentSource
from sparqlpkg.workspace.folder import Folder

log = logging.getLogger(__name__)

_GRACE = 5  # seconds that a worker gets beyond the source's own deadline
_MOST_TIMEOUTS = 3  # in a row before the source counts as down; fewer may be the queries' fault
# The source's reply may be a web page, which must not act with this server's origin.
SANDBOX = ("Content-Security-Policy", "sandbox")
CUT = ("Sparqlpkg-Cut", "true")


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


class Forwarding:
    """`pool` is not the summaries', so that a slow source delays no local answer."""

    def __init__(
        self,
        folder: Folder,
        pool: WorkerPool,
        limits: Limits,
        metrics: Metrics,
        count: Callable[[], object] | None = None,
    ) -> None:
        """`count` is called for each request, in place of the metric of forwarded ones."""
        self._count = count or metrics.forwarding_requests.inc
        self.pool, self.breaker = pool, CircuitBreaker()
        self._folder, self._limits, self._metrics = folder, limits, metrics
        self._forwarder: tuple[StoredSource, Forwarder] | None = None
        self._closing: set[asyncio.Task[None]] = set()
        self._running = 0

    @property
    def waiting(self) -> int:
        forwarder = self._forwarder and self._forwarder[1]
        return self.pool.waiting + (max(forwarder.pending - forwarder.connections, 0) if forwarder else 0)

    async def reply(self, source: StoredSource | None, request: QueryRequest) -> QueryResponse | None:
        """None if the source is down. Then one query at a time tries it, and the others do not wait."""
        forwarder = self._forwarder_of(source)
        if self.breaker.is_open and self._running:
            if forwarder:
                await forwarder.check(request.query)
            return None
        self._running += 1
        try:
            reply = await (self._ask_endpoint(forwarder, request) if forwarder else self._ask_files(request))
        except TooLargeError as error:
            raise HttpError(str(error), 422) from None
        except (SourceError, LimitError) as error:
            self._metrics.source_failures.inc()
            self.breaker.failed(error)
            return None
        finally:
            self._running -= 1
        self.breaker.succeeded()
        return reply

    async def close(self) -> None:
        self.pool.close()
        if self._forwarder:
            await self._forwarder[1].close()

    def _forwarder_of(self, source: StoredSource | None) -> Forwarder | None:
        if self._forwarder and self._forwarder[0] is not source:
            closing = asyncio.create_task(self._forwarder[1].close())
            self._closing.add(closing)  # the event loop holds a task only weakly
            closing.add_done_callback(self._closing.discard)
            self._forwarder = None
        if self._forwarder is None and source and source.settings:
            forwarder = Forwarder(
                source.identity,
                source.settings,
                self._folder.source_path,
                max_queue=self._limits.max_queue,
                elsewhere=self._in_worker,
                count=self._count,
            )
            self._forwarder = source, forwarder
        return self._forwarder[1] if self._forwarder else None

    async def _ask_endpoint(self, forwarder: Forwarder, request: QueryRequest) -> QueryResponse:
        accept, limits = partial(accept_for_source, request), self._limits
        sent = await forwarder.forward(
            request.query, accept, timeout=limits.timeout, max_bytes=limits.max_result
        )
        media_type = sent.headers.get("Content-Type", "text/plain")
        headers = [item for item in sent.headers.items() if item[0] != "Content-Type"]
        headers += [SANDBOX, CUT] if sent.cut else [SANDBOX]
        return QueryResponse("forwarded", media_type, sent.body, headers=tuple(headers), status=sent.status)

    async def _ask_files(self, request: QueryRequest) -> QueryResponse:
        limits = self._limits
        self._count()
        arguments = resident(CurrentSource), self._folder, request, limits.max_result, limits.timeout
        reply, cut = await self.pool.run(
            answer_from_files, *arguments, text=request.query.text, timeout=limits.timeout + _GRACE
        )
        return reply._replace(headers=(*reply.headers, CUT)) if cut else reply

    async def _in_worker(self, check: Callable[[], Outgoing]) -> Outgoing:
        try:
            return await self.pool.run(check, text="", timeout=self._limits.timeout + _GRACE)
        except LimitError as error:  # it says nothing of the source
            raise HttpError(str(error), 503) from None
