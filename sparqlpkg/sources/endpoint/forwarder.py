"""Passing clients' queries on to an endpoint, and its replies back. It is asynchronous, and keeps connections."""

import asyncio
import re
import time
import urllib.request
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from email.message import Message
from functools import lru_cache, partial
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
from yarl import URL

from sparqlpkg.engine.pool import BusyError
from sparqlpkg.errors import LimitError, QueryError, RefusedError, SourceError
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint import truncation
from sparqlpkg.sources.endpoint.http_rules import (
    CONNECT_TIMEOUT,
    SUCCESSES,
    Hop,
    HttpReply,
    HttpRules,
    PassingError,
)
from sparqlpkg.sources.endpoint.outgoing import Outgoing, Remedy, Target, outgoing
from sparqlpkg.sources.endpoint.rate_limit import POLL, RateLimiter
from sparqlpkg.sources.endpoint.settings import Settings
from sparqlpkg.sources.source import Identity

Elsewhere = Callable[[Callable[[], Outgoing]], Awaitable[Outgoing]]  # runs a call outside the event loop

_LONGEST_IN_LOOP = 4_000  # characters of a query that is checked in the event loop
_INCLUDE = re.compile("include", re.IGNORECASE)  # by which a short text can take long to parse
_ATTEMPTS = 4  # of a request that is throttled
_FIRST_PAUSE = 0.5  # seconds, where the endpoint names none; it doubles
_REMEMBERED = 1_000  # kinds of query that the engine rejects
_LARGEST_ERROR = 1 << 20  # bytes
_PASSED_HEADERS = ("Content-Type", *truncation.HEADERS)


class TooLargeError(LimitError):
    """The endpoint's reply is over the size that may be passed on."""


@dataclass(frozen=True)
class Forwarded:
    """The endpoint's reply: an answer, or its own error about the query."""

    status: int
    headers: dict[str, str]  # those that a client needs
    body: bytes
    cut: bool  # rows may be missing
    form: str | None  # of the query

    @property
    def ok(self) -> bool:
        return self.status in SUCCESSES


class Forwarder:
    """It may be used from several event loops. Each has its own connections, which end with it.

    Args:
        folder: That of `RateLimiter`.
        max_queue: The most requests that may wait for a connection.
        elsewhere: Where a long query is checked. The default is a thread.
        count: Called for each request that is sent.
    """

    def __init__(
        self,
        identity: Identity,
        settings: Settings,
        folder: Path,
        *,
        max_queue: float = float("inf"),
        elsewhere: Elsewhere = asyncio.to_thread,
        count: Callable[[], object] = lambda: None,
    ) -> None:
        self._rules, self._rate_limiter = HttpRules(settings), RateLimiter(folder, settings)
        self._target = Target(identity, settings.graph, self._rules.first_hop.credentials is not None)
        self._row_cap = identity.profile.silent_row_cap if settings.row_cap is None else settings.row_cap
        self._max_queue, self._elsewhere, self._count = max_queue, elsewhere, count
        chosen = settings.connections_given or settings.connections > 1
        self.connections = settings.connections if chosen else identity.profile.connections
        # A limit that the user or the endpoint set counts every process's requests, and so needs locks.
        self._shares_connections = self.connections == settings.connections
        self._remedies: dict[object, Remedy] = {}  # the oldest first
        self._loops: dict[asyncio.AbstractEventLoop, _Connections] = {}
        self.pending = 0  # requests that have, or wait for, a connection

    async def forward(
        self, request: ClientQuery, accept: Callable[[str | None], str], *, timeout: float, max_bytes: int
    ) -> Forwarded:
        """The reply to a query. `accept` gives the Accept header for its form.

        Raises `RefusedError` or `ParseError` if it may not be sent, `SourceError` if the endpoint is down or
        too slow, `BusyError` and `TooLargeError`.
        """
        first = await self.check(request)
        send = partial(
            self._send, accept=accept(first.form), max_bytes=max_bytes, deadline=time.monotonic() + timeout
        )
        try:
            async with asyncio.timeout(timeout):
                return await self._with_remedies(request, first, send)
        except TimeoutError:
            raise self._rules.too_slow(timeout) from None

    async def check(self, request: ClientQuery, remedy: Remedy | None = None) -> Outgoing:
        """What would be sent. Raises `RefusedError` or `ParseError`."""
        call = partial(outgoing, request, self._target, remedy)
        if not is_quick_to_read(request.text):
            return await self._elsewhere(call)
        return call()

    async def close(self) -> None:
        """End this event loop's connections, once its requests are done."""
        while self.pending:
            await asyncio.sleep(POLL)
        if connections := self._loops.get(asyncio.get_running_loop()):
            await connections.close()

    async def _with_remedies(
        self, request: ClientQuery, first: Outgoing, send: Callable[[Outgoing], Awaitable[Forwarded]]
    ) -> Forwarded:
        """If no remedy helps, the first rejection stands. One that does is used at once for like queries."""
        kind, remedies = (first.repairs, first.assumed), first.remedies
        if known := self._remedies.get(kind):
            with suppress(RefusedError):
                return await send(await self.check(request, known))
        reply = await send(first)
        for remedy in remedies if reply.status == 400 else ():
            with suppress(RefusedError):
                repaired = await self.check(request, remedy)
                if repaired.query != first.query and (again := await send(repaired)).status != 400:
                    self._remedies[kind] = remedy
                    if len(self._remedies) > _REMEMBERED:
                        del self._remedies[next(iter(self._remedies))]
                    return again
        return reply

    async def _send(self, query: Outgoing, accept: str, max_bytes: int, deadline: float) -> Forwarded:
        form = _form(query.query)
        for attempt in range(_ATTEMPTS):
            async with self._turn(deadline) as session:
                reply = await self._follow(session, form, accept, max_bytes)
                if reply.status in SUCCESSES:
                    return await self._answer(reply, query, accept)
                error = self._rules.error(reply, _FIRST_PAUSE * 2**attempt)
                if not isinstance(error, PassingError) or error.pause is None:
                    break
                self._rate_limiter.pause(error.pause)
        # A gateway's time-out says nothing of the query. An engine's own does.
        if reply.status != 406 and (not isinstance(error, QueryError) or reply.status in (408, 504)):
            raise error
        body = reply.body
        for secret in self._rules.secrets:
            body = body.replace(secret.encode(), b"***")
        return Forwarded(reply.status, _passed(reply.headers), body, False, query.form)

    async def _answer(self, reply: HttpReply, query: Outgoing, accept: str) -> Forwarded:
        headers = _passed(reply.headers)
        if headers.get("Content-Type", "").startswith("text/html") and "html" not in accept:
            raise SourceError(
                "The endpoint replied with a web page. Check that this is the URL for SPARQL queries."
            )
        cut = truncation.is_marked(reply, query.limit)
        if not cut and query.form in ("construct", "describe") and not query.bounded:
            cut = await truncation.reaches_cap(reply, self._row_cap)
        return Forwarded(reply.status, headers, reply.body, cut, query.form)

    @asynccontextmanager
    async def _turn(self, deadline: float) -> AsyncIterator[aiohttp.ClientSession]:
        """Wait until a request may be sent, and hold its connection."""
        if self.pending - self.connections >= self._max_queue:
            raise BusyError("Too many queries are waiting for the source (--max-queue).")
        loop = asyncio.get_running_loop()
        if (connections := self._loops.get(loop)) is None:
            connections = self._loops[loop] = _Connections(self.connections, partial(self._loops.pop, loop))
        self.pending += 1
        try:
            async with connections.free:
                with ExitStack() as held:
                    while self._shares_connections and not self._rate_limiter.try_connection(held):
                        await asyncio.sleep(POLL)
                    while (wait := self._rate_limiter.claim()) > 0:
                        if time.monotonic() + wait > deadline:
                            raise SourceError(f"The endpoint may not be asked for another {wait:,.1f} s.")
                        await asyncio.sleep(wait)
                    yield connections.session
        finally:
            self.pending -= 1

    async def _follow(
        self, session: aiohttp.ClientSession, form: bytes, accept: str, max_bytes: int
    ) -> HttpReply:
        hop = self._rules.first_hop
        while True:
            reply = await self._exchange(session, hop, form, accept, max_bytes)
            if (following := self._rules.next_hop(hop, reply)) is None:
                return reply
            hop = following

    async def _exchange(
        self, session: aiohttp.ClientSession, hop: Hop, form: bytes, accept: str, max_bytes: int
    ) -> HttpReply:
        headers = {
            "Accept": accept,
            "Accept-Encoding": "gzip",
            "Content-Type": "application/x-www-form-urlencoded",
            "User-Agent": self._rules.agent,
        } | ({"Authorization": hop.credentials} if hop.credentials else {})
        try:
            url, proxy = _route(hop.url)
            post = partial(session.post, url, data=form, headers=headers, allow_redirects=False, proxy=proxy)
            self._count()
            try:
                response = await post()
            except (aiohttp.ServerDisconnectedError, aiohttp.ClientOSError) as error:
                if isinstance(error, aiohttp.ClientConnectorError):
                    raise
                response = await post()  # the endpoint may have closed a kept connection just now
            async with response:
                body = await _body(response, max_bytes if response.status in SUCCESSES else None)
        except (aiohttp.ClientError, ValueError) as error:
            raise self._rules.unreachable(error) from None
        received = Message()
        for name in (*_PASSED_HEADERS, "Location", "Retry-After"):
            if name in response.headers:
                received[name] = response.headers[name]
        return HttpReply(response.status, received, body)


class _Connections:
    """One event loop's. A task of its own closes them when the loop ends, as there may be no other notice."""

    def __init__(self, most: int, forget: Callable[[], object]) -> None:
        self.free = asyncio.Semaphore(most)
        self.session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(sock_connect=CONNECT_TIMEOUT),
        )
        self._closing = asyncio.Event()
        self._keeper = asyncio.create_task(self._keep(forget))

    async def close(self) -> None:
        self._closing.set()
        await self._keeper

    async def _keep(self, forget: Callable[[], object]) -> None:
        try:
            await self._closing.wait()
        finally:
            forget()
            await self.session.close()


def is_quick_to_read(text: str) -> bool:
    """Whether a query may be parsed in the event loop."""
    return len(text) <= _LONGEST_IN_LOOP and not _INCLUDE.search(text)


def _form(query: ClientQuery) -> bytes:
    """Always a form: Virtuoso cuts a long GET and runs the rest, and hangs on a direct POST."""
    # yarl is several times as fast as urlencode. It would drop a lone surrogate, and so join two words.
    fields = [("query", query.text.encode(errors="replace").decode())]
    fields += [("default-graph-uri", iri) for iri in query.default_graphs]
    fields += [("named-graph-uri", iri) for iri in query.named_graphs]
    return URL.build(query=fields).raw_query_string.encode()


async def _body(response: aiohttp.ClientResponse, max_bytes: int | None) -> bytes:
    """All of an answer, which may not pass `max_bytes`. With None, the start of an error."""
    chunks, size = [], 0
    while chunk := await response.content.readany():
        chunks.append(chunk)
        size += len(chunk)
        if max_bytes is None and size > _LARGEST_ERROR:
            break
        if max_bytes is not None and size > max_bytes:
            raise TooLargeError(f"The answer is larger than {max_bytes:,} bytes (--max-result). Add a LIMIT.")
    return b"".join(chunks)


def _passed(headers: Message) -> dict[str, str]:
    return {
        name: re.sub(r"[^ -~]+", " ", str(value)[:500]).strip()
        for name, value in headers.items()
        if name in _PASSED_HEADERS
    }


@lru_cache(maxsize=16)
def _route(url: str) -> tuple[URL, str | None]:
    """A URL as it stands, and the proxy that the environment names for it."""
    parts = urlsplit(url)
    proxy = (
        None if urllib.request.proxy_bypass(parts.netloc) else urllib.request.getproxies().get(parts.scheme)
    )
    return URL(url, encoded=True), proxy and (proxy if "://" in proxy else f"http://{proxy}")
