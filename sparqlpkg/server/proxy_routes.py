"""The routes that `proxy` adds to those of `serve`, or puts in their place."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from sparqlpkg.errors import Error, NotFoundError, SourceError, UsageError
from sparqlpkg.live.proxy.database import last_budget
from sparqlpkg.proxy.policy import DEFAULT_BUDGET, DEFAULT_MAX_AGE
from sparqlpkg.server import proxy_view
from sparqlpkg.server.auth import Caller, unauthorized
from sparqlpkg.server.errors import error_response, incomplete_error
from sparqlpkg.server.http_caching import entity_tag, http_date, is_unchanged, read_directives
from sparqlpkg.server.messages import HttpError
from sparqlpkg.server.protocol import read_parameters, read_query_request
from sparqlpkg.server.proxy import Answered, Proxy, ProxySettings
from sparqlpkg.server.routes import PRIVATE, Routes, describe, is_known, reason_header
from sparqlpkg.sources.stored import SourceWatch, StoredSource
from sparqlpkg.summaries.budget import resolve_budget
from sparqlpkg.version import __version__
from sparqlpkg.workload.record import Record
from sparqlpkg.workspace.proxy_folder import ProxyFolder, read_purge

log = logging.getLogger(__name__)

# A client may keep an answer, if it asks each time whether that still holds.
_ALWAYS = [(b"vary", b"Accept"), (b"cache-control", b"private, no-cache")]


class ProxyRoutes:
    """It is itself the ASGI application at /sparql."""

    def __init__(
        self,
        stack: ExitStack,
        routes: Routes,
        budget: int | str | None,
        max_age: float | None,
        *,
        record: bool,
        fail_if_down: bool,
    ) -> None:
        self._routes, self._folder = routes, ProxyFolder(routes.catalog.folder)
        self._record, self._unrecorded = record, False
        max_age = DEFAULT_MAX_AGE if max_age is None else max_age
        if not max_age:
            raise UsageError("--max-age must be more than 0 for a proxy.")
        self._settings = ProxySettings(_budget(self._folder, budget), max_age, routes.limits, fail_if_down)
        self._folder.prepare()
        self._lock = _only_proxy(self._folder.path)
        stack.callback(self._lock.release)
        self._watch = SourceWatch(self._folder.folder.source_path)
        if (source := self._watch.get()) is None:
            raise NotFoundError("This workspace has no source. Give `sparqlpkg proxy` a URL.")
        self.proxy = self._new_proxy(source)
        self._replacing = asyncio.Lock()
        proxy_view.add_metrics(routes.metrics, lambda: self.proxy)

    def all(self) -> list[Route]:
        return [
            Route("/sparql", self, methods=("GET", "POST")),
            Route("/health", self.health),
            Route("/api/proxy", self.view),
            Route("/api/proxy/purge", self.purge, methods=("POST",)),
        ]

    @asynccontextmanager
    async def lifespan(self, _: object) -> AsyncIterator[None]:
        try:
            await self.proxy.start()
            yield
        finally:
            await self.proxy.close()
            await self._routes.dispatcher.close()
            self._lock.release(force=True)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start, routes, request = time.perf_counter(), self._routes, Request(scope, receive)
        asked = read_query_request(request, await read_parameters(request, routes.limits))
        if asked is None:
            return await describe(request)(scope, receive, send)
        headers, proxy = scope["fields"], await self._current()
        directives = read_directives(headers.get("cache-control", ""), headers.get("pragma", ""))
        client = scope["caller"].user or (scope.get("client") or (None,))[0]
        kind, served = None, True
        try:
            answered = await proxy.answer(asked, client, directives)
            if routes.require_complete and answered.response.kind == "partial":
                raise incomplete_error(answered.response, asked)
        except Exception as error:
            failure = error_response(error)
            status, served = failure.status_code, "retry-after" not in failure.headers
            await failure(scope, receive, send)
        else:
            status = answered.response.status
            kind = answered.response.kind if status < 400 else None
            await _send(answered, request, proxy.settings.max_age, send)
        seconds = time.perf_counter() - start
        proxy.answers[kind or "failed"] += 1
        if kind:
            routes.metrics.answered(kind, seconds)
        if routes.access_log or (self._record and served):
            record = routes.record(request, asked, None, status, seconds)
            if routes.access_log:
                routes.access_log.write(record, kind)
            if self._record and served:
                self._keep(record)
        return None

    async def health(self, request: Request) -> Response:
        health: dict[str, Any] = {"status": "ok"}
        if is_known(request.scope["caller"]):
            proxy = self.proxy
            health |= {
                "version": __version__,
                "waiting": proxy.forwarding.waiting,
                "source": "down" if proxy.forwarding.breaker.is_open else "up",
                "learning": "busy" if proxy.busy else "idle",
                "fetching": "fetching" in proxy.state.tasks,
                "pending": int(proxy.busy),
            }
        return JSONResponse(health, headers=PRIVATE)

    async def view(self, request: Request) -> Response:
        caller: Caller = request.scope["caller"]
        if not is_known(caller):
            raise unauthorized("The proxy's figures need a token. Make one with `sparqlpkg token add USER`.")
        proxy = await self._current()
        proxy.state.purge_as_asked()
        return JSONResponse(proxy_view.view(proxy, self._routes.metrics, caller.owner), headers=PRIVATE)

    async def purge(self, request: Request) -> Response:
        if not request.scope["caller"].owner:
            raise HttpError("Only the owner may purge. On the server's machine, run `sparqlpkg purge`.", 403)
        if "content-type" in request.headers:
            given = await read_parameters(request, self._routes.limits)
        else:
            given = {name: request.query_params.getlist(name) for name in request.query_params}
        if unknown := [
            name for name, values in given.items() if name not in ("predicate", "entity") or len(values) > 1
        ]:
            raise HttpError(
                f"A purge takes one `predicate`, one `entity`, or nothing; not {unknown[0][:100]!r}."
            )
        purge = read_purge(**{name: values[0] for name, values in given.items()})
        return JSONResponse((await self._current()).state.purge(purge)._asdict(), headers=PRIVATE)

    async def _current(self) -> Proxy:
        """The proxy of the source that the workspace has at this moment."""
        source = self._watch.get() or self.proxy.source
        if source is not self.proxy.source:
            async with self._replacing:
                if source[:2] == self.proxy.source[:2] and source.settings is None:
                    self.proxy.source = source
                elif source is not self.proxy.source:
                    await self.proxy.close()
                    self.proxy = self._new_proxy(source)
        return self.proxy

    def _new_proxy(self, source: StoredSource) -> Proxy:
        routes = self._routes
        return Proxy(self._folder, source, routes.catalog.shared_subset(), self._settings, routes.metrics)

    def _keep(self, record: Record) -> None:
        try:
            self._folder.receive(record)
            self._unrecorded = False
        except OSError as error:
            if not self._unrecorded:
                log.warning("Queries are answered but cannot be recorded: %s", error)
            self._unrecorded = True


async def _send(answered: Answered, request: Request, max_age: float, send: Send) -> None:
    response, when, parameters = answered
    status, body, age = response.status, response.body, max(time.time() - when, 0)
    if parameters.startswith("hit"):
        parameters += f"; ttl={math.floor(max_age - age)}"
    elif status != 200:
        parameters += f"; fwd-status={status}"
    fields = [
        ("sparqlpkg-answer", response.kind),
        ("cache-status", f"sparqlpkg; {parameters}"),
        *response.headers,
    ]
    fields.append(("age", str(int(age))))
    if response.reason:
        fields.append(("sparqlpkg-reason", reason_header(response.reason)))
    if status == 200:
        tag, given = entity_tag(body), request.scope["fields"]
        fields += ("etag", tag), ("last-modified", http_date(int(when)))
        if is_unchanged(tag, when, given.get("if-none-match"), given.get("if-modified-since")):
            status, body = 304, b""
    if status != 304:
        media_type = response.media_type
        media_type += "; charset=utf-8" * (
            media_type.startswith("text/") and "charset=" not in media_type.lower()
        )
        fields += ("content-type", media_type), ("content-length", str(len(body)))
    headers = [*_ALWAYS, *[(name.lower().encode(), value.encode("latin-1")) for name, value in fields]]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


def _budget(folder: ProxyFolder, budget: int | str | None) -> int:
    """A share of a source that is down is what it was at the last start."""
    with folder.folder.source() as source:
        try:
            return DEFAULT_BUDGET if budget is None else resolve_budget(budget, source)
        except SourceError:
            if (earlier := last_budget(folder.held)) is None:
                raise
            return earlier


def _only_proxy(folder: Path) -> FileLock:
    lock = FileLock(folder / ".running", thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise Error(
            f"A proxy is running in {folder.parent} already. Give this one another workspace with -w."
        ) from None
    return lock
