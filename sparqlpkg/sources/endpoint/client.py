"""One of our own requests to an endpoint: the only module that uses SPARQLWrapper.

SPARQLWrapper builds the request. We send it, because its own sending follows a redirect with the credentials
but without the query, and has no deadline.
"""

import socket
import threading
import time
import urllib.request
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from typing import Any

from SPARQLWrapper import JSON, POST, SELECT, SPARQLWrapper

from sparqlpkg.errors import LimitError, SourceError
from sparqlpkg.sources.endpoint.http_rules import (
    CONNECT_TIMEOUT,
    SUCCESSES,
    HttpReply,
    HttpRules,
    PassingError,
)
from sparqlpkg.sources.endpoint.rate_limit import RateLimiter
from sparqlpkg.sources.endpoint.settings import Settings

ATTEMPTS = 4
FIRST_BACKOFF = 0.5  # seconds; it doubles
LONGEST_BACKOFF = 300
LARGEST_BODY = 512 << 20


class RequestLimitError(SourceError):
    """A request was held back, since `max_requests` have been sent."""


class _Wrapper(SPARQLWrapper):
    def _parseQueryType(self, query: str) -> str:
        """Its own guess is slow, and can take a query for an update."""
        return SELECT


class _Connections(urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
    """Plain requests, with no handling of any status, whose sockets are shut at a deadline."""

    def __init__(self) -> None:
        urllib.request.HTTPSHandler.__init__(self)
        self._local = threading.local()
        self._opener = urllib.request.OpenerDirector()
        for handler in (urllib.request.ProxyHandler(), self):
            self._opener.add_handler(handler)

    @contextmanager
    def open(self, request: urllib.request.Request, seconds: float) -> Iterator[HTTPResponse]:
        sockets: list[socket.socket] = []
        self._local.sockets = sockets

        def shut() -> None:
            for each in sockets:
                with suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(seconds, shut)
        timer.daemon = True
        timer.start()
        try:
            with self._opener.open(request, timeout=seconds) as response:
                yield response
        finally:
            timer.cancel()
            timer.join()
            for each in sockets:
                each.close()

    def do_open(self, http_class: Any, req: urllib.request.Request, **arguments: Any) -> HTTPResponse:
        def watched(*positional: Any, **named: Any) -> Any:
            connection = http_class(*positional, **named)
            connection._create_connection = self._connect
            return connection

        return super().do_open(watched, req, **arguments)

    def _connect(self, address: tuple[str, int], timeout: float, *_: object) -> socket.socket:
        connected = socket.create_connection(address, min(timeout, CONNECT_TIMEOUT))
        connected.settimeout(timeout)
        self._local.sockets.append(connected.dup())  # TLS takes the original over
        return connected


class Client:
    """Safe to share between threads."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        self.settings = settings
        self.requests = 0
        self.patient = False  # it waits out any throttling, as a build does
        self.max_requests: int | None = None
        self.stopped_early = False
        self._rate_limiter = RateLimiter(folder, settings)
        self._connections = _Connections()
        self._rules = HttpRules(settings)

    def post(self, text: str, accept: str, deadline: float | None = None) -> HttpReply:
        """The successful reply to a query. Raises `QueryError` or `SourceError`.

        With a `deadline`, on the monotonic clock, someone is waiting: an endpoint that is down is not retried.
        """
        failures = throttles = 0
        patient = self.patient and deadline is None
        while True:
            backoff = min(FIRST_BACKOFF * 2 ** min(failures + throttles, 20), LONGEST_BACKOFF)
            if self.max_requests is not None and self.requests >= self.max_requests:
                self.stopped_early = True
                raise RequestLimitError(
                    f"The build has sent its {self.max_requests:,} requests (--max-requests)."
                )
            try:
                with self._rate_limiter.turn(deadline, patient):
                    reply = self._follow(text, accept, deadline or time.monotonic() + self.settings.timeout)
                    if reply.status in SUCCESSES:
                        self._rate_limiter.succeeded()
                        return reply
                    failure = self._rules.error(reply, backoff)
                    if isinstance(failure, PassingError) and failure.pause is not None:
                        self._rate_limiter.throttled(max(failure.pause, backoff))
                    raise failure
            except PassingError as error:
                throttled = error.pause is not None
                throttles, failures = throttles + throttled, failures + (not throttled)
                if failures + throttles * (not patient) == ATTEMPTS or (
                    deadline is not None and not throttled
                ):
                    raise SourceError(str(error)) from None
                time.sleep(0 if throttled else backoff)

    def _follow(self, text: str, accept: str, deadline: float) -> HttpReply:
        hop = self._rules.first_hop
        while True:
            reply = self._exchange(self._request(hop.url, text, accept, hop.credentials), deadline)
            if (following := self._rules.next_hop(hop, reply)) is None:
                return reply
            hop = following

    def _request(self, url: str, text: str, accept: str, credentials: str | None) -> urllib.request.Request:
        wrapper = _Wrapper(url, None, JSON, self.settings.graph, agent=self._rules.agent)
        # A form: Virtuoso cuts a long GET and runs the rest, and hangs on a direct POST.
        wrapper.setMethod(POST)
        wrapper.setOnlyConneg(True)
        wrapper.setQuery(text)
        wrapper.addCustomHttpHeader("Accept", accept)
        wrapper.addCustomHttpHeader("Accept-Encoding", "gzip")
        if credentials:
            wrapper.addCustomHttpHeader("Authorization", credentials)
        return wrapper._createRequest()

    def _exchange(self, request: urllib.request.Request, deadline: float) -> HttpReply:
        seconds = max(deadline - time.monotonic(), 0.001)
        self.requests += 1
        try:
            with self._connections.open(request, seconds) as response:
                reply = HttpReply(response.status, response.headers, *_body(response))
        except (OSError, HTTPException, ValueError) as error:
            if time.monotonic() < deadline:
                raise self._rules.unreachable(error) from None
        else:
            if time.monotonic() < deadline:
                return reply
        raise self._rules.too_slow(seconds)


def _body(response: HTTPResponse) -> tuple[bytes, bool]:
    """What arrives, and whether it ends early."""
    zipped = response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip")
    inflater, body = zlib.decompressobj(zlib.MAX_WBITS | 16), bytearray()
    try:
        while chunk := response.read1(1 << 16):
            body += inflater.decompress(chunk) if zipped else chunk
            if len(body) > LARGEST_BODY:
                raise LimitError(f"The endpoint's reply is over {LARGEST_BODY >> 20} MB. Add a LIMIT.")
    except (OSError, HTTPException, zlib.error):
        return bytes(body), True
    return bytes(body), bool(response.length) or (zipped and not inflater.eof)
