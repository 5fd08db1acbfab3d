"""One request to an endpoint: the only module that uses SPARQLWrapper or the network.

SPARQLWrapper builds the request. We send it, because its own sending follows a redirect with the credentials
but without the query, and has no deadline.
"""

import re
import socket
import threading
import time
import urllib.request
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from email.message import Message
from email.utils import parsedate_to_datetime
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

from SPARQLWrapper import JSON, POST, SELECT, SPARQLWrapper

from sparqlpkg.errors import LimitError, QueryError, SourceError
from sparqlpkg.sources.endpoint.rate_limit import RateLimiter
from sparqlpkg.sources.endpoint.settings import CREDENTIALS, Settings, authorization
from sparqlpkg.version import __version__

ATTEMPTS = 4
FIRST_BACKOFF = 0.5  # seconds; it doubles
CONNECT_TIMEOUT = 5
LARGEST_BODY = 512 << 20
_REDIRECTS = 5
_TIMED_OUT = re.compile(r"time.?out|timed.out", re.IGNORECASE)
_ABOUT_THE_QUERY = re.compile(r"^Virtuoso \w+ Error|query|function|not supported", re.IGNORECASE)


class TimedOutError(LimitError, SourceError):
    """No reply in time. Either the query is too heavy or the endpoint hangs: from here they look alike."""


class _PassingError(SourceError):
    """A fault that may be gone at the next attempt."""

    def __init__(self, message: str, *, throttled: bool = False) -> None:
        super().__init__(message)
        self.throttled = throttled


@dataclass(frozen=True)
class HttpReply:
    status: int
    headers: Message
    body: bytes
    broken: bool = False  # the transfer ended early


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
        self._rate_limiter = RateLimiter(folder, settings)
        self._connections = _Connections()
        self._authorization, self._secrets = authorization(settings.url)

    def post(self, text: str, accept: str, deadline: float | None = None) -> HttpReply:
        """The successful reply to a query. Raises `QueryError` or `SourceError`.

        With a `deadline`, on the monotonic clock, someone is waiting: an endpoint that is down is not retried.
        """
        attempt = 0
        while True:
            backoff = FIRST_BACKOFF * 2**attempt
            attempt += 1
            try:
                with self._rate_limiter.turn(deadline):
                    reply = self._follow(text, accept, deadline or time.monotonic() + self.settings.timeout)
                    return reply if reply.status in (200, 203, 206) else self._fail(reply, backoff)
            except _PassingError as error:
                if attempt == ATTEMPTS or (deadline is not None and not error.throttled):
                    raise SourceError(str(error)) from None
                time.sleep(0 if error.throttled else backoff)

    def _follow(self, text: str, accept: str, deadline: float) -> HttpReply:
        url, credentials = self.settings.url, self._authorization
        for _ in range(_REDIRECTS + 1):
            reply = self._exchange(self._request(url, text, accept, credentials), deadline)
            if reply.status not in (301, 302, 303, 307, 308):
                if reply.status in (401, 403) and credentials != self._authorization:
                    raise SourceError(
                        f"{self.settings.url} redirects to another origin, which is sent no credentials. "
                        f"If you trust it, make {self._quote(url)} the source."
                    )
                return reply
            try:
                url = urljoin(url, reply.headers.get("Location", ""))
                credentials = credentials if _origin(url) == _origin(self.settings.url) else None
            except (ValueError, KeyError):
                raise SourceError(f"{self.settings.url} redirects to something that is not HTTP.") from None
        raise SourceError(f"{self.settings.url} redirects more than {_REDIRECTS} times. Check the URL.")

    def _request(self, url: str, text: str, accept: str, credentials: str | None) -> urllib.request.Request:
        contact = f" ({self.settings.contact})" if self.settings.contact else ""
        wrapper = _Wrapper(url, None, JSON, self.settings.graph, agent=f"sparqlpkg/{__version__}{contact}")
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
                cause = self._quote(str(getattr(error, "reason", error)))
                raise _PassingError(
                    f"{self.settings.url} does not answer ({cause}). Check the URL and that it is up."
                ) from None
        else:
            if time.monotonic() < deadline:
                return reply
        raise TimedOutError(f"{self.settings.url} gave no whole reply within {seconds:.3g} s.")

    def _fail(self, reply: HttpReply, backoff: float) -> HttpReply:
        url, status = self.settings.url, reply.status
        text = reply.body[:100_000].decode(errors="replace")
        said = "" if reply.headers.get_content_type() == "text/html" else self._quote(text.split("\n\n")[0])
        message = f"{url} replied {status}{': ' * bool(said)}{said.rstrip('.')}."
        wait = _retry_after(reply.headers.get("Retry-After"))
        if wait is None and (status in (408, 504) or (status in (429, 500, 503) and _TIMED_OUT.search(text))):
            raise TimedOutError(message)
        if status == 429 or (status == 503 and wait is not None):
            self._rate_limiter.pause(backoff if wait is None else wait)
            raise _PassingError(f"{message} Slow down with `source --rate`.", throttled=True)
        if status in (400, 413, 414, 422, 501) or (status == 500 and _ABOUT_THE_QUERY.search(said)):
            raise QueryError(message)
        if status >= 500:
            raise _PassingError(f"{message} Try again later.")
        if status in (401, 403):
            raise SourceError(
                f"{message} Give credentials in {CREDENTIALS}; or it may want `source --contact`."
            )
        raise SourceError(f"{message} Check that this is the URL for SPARQL queries.")

    def _quote(self, text: str) -> str:
        """Some of what a server said, on one line."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return " ".join(text.split())[:300]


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


def _origin(url: str) -> tuple[str, str | None, int]:
    parts = urlsplit(url)
    usual = {"http": 80, "https": 443}[parts.scheme]
    return parts.scheme, parts.hostname, parts.port or usual


def _retry_after(header: str | None) -> float | None:
    """Seconds from now. The header is those, or a date."""
    if header is None:
        return None
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header.strip()):
        return float(header)
    try:
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0)
    except ValueError:
        return None
