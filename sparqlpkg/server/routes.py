"""The routes: SPARQL endpoints, the list of summaries, health and metrics."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from sparqlpkg.engine.formats import GRAPH_FORMATS, MEDIA_TYPES
from sparqlpkg.live.scheduler import Scheduler
from sparqlpkg.server import metrics
from sparqlpkg.server.access_log import AccessLog
from sparqlpkg.server.auth import Caller, unauthorized
from sparqlpkg.server.catalog import Catalog
from sparqlpkg.server.description import service_description
from sparqlpkg.server.dispatch import Dispatcher, Locate
from sparqlpkg.server.errors import error_response, incomplete_error
from sparqlpkg.server.messages import QueryRequest, QueryResponse
from sparqlpkg.server.negotiation import acceptable, preferred_formats, wanted
from sparqlpkg.server.protocol import read_parameters, read_query_request
from sparqlpkg.server.settings import Limits
from sparqlpkg.summaries.require_complete import INCOMPLETE
from sparqlpkg.version import __version__
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.users import stored_agent

PRIVATE = {"Cache-Control": "no-store"}  # an answer changes with its summary, and may be personal
_METHODS = ("GET", "POST")


@dataclass(frozen=True)
class Routes:
    catalog: Catalog
    dispatcher: Dispatcher
    scheduler: Scheduler | None
    metrics: metrics.Metrics
    access_log: AccessLog | None
    limits: Limits
    fallback: bool
    require_complete: bool = False
    proxy: bool = False

    def all(self) -> list[Route]:
        return [
            Route("/sparql", self.sparql, methods=_METHODS),
            Route("/users/{user}/sparql", self.sparql, methods=_METHODS),
            Route("/summaries/{name}/sparql", self.sparql, methods=_METHODS),
            Route("/api/summaries", self.summaries),
            Route("/health", self.health),
            Route("/metrics", self.exposition),
        ]

    async def sparql(self, request: Request) -> Response:
        start, caller, path = time.perf_counter(), request.scope["caller"], request.path_params
        learner = self.catalog.live_user(caller, path["user"]) if "user" in path else None
        parameters = await read_parameters(request, self.limits)
        locate: Locate
        if learner is not None:
            locate = partial(self.catalog.learned, learner)
        elif "name" in path:
            locate = partial(
                self.catalog.named, caller, path["name"], parameters.get("user", [""])[0] or None
            )
        else:
            locate = partial(self.catalog.default, caller)
        if (query_request := read_query_request(request, parameters)) is None:
            locate()
            return describe(request)
        if self.scheduler and learner is not None:
            self.scheduler.admit(learner)
        kind, served = None, True
        try:
            backlog = partial(self.scheduler.backlog, learner) if self.scheduler and learner else None
            reply = await self.dispatcher.reply(locate, query_request, backlog)
            if self.require_complete and reply.kind in INCOMPLETE:
                raise incomplete_error(reply, query_request)
            kind, response = reply.kind if reply.status < 400 else None, _response(reply)
        except Exception as error:
            response = error_response(error)
            served = "retry-after" not in response.headers  # else the client will send it again
        seconds = time.perf_counter() - start
        if kind:
            self.metrics.answered(kind, seconds)
        if self.access_log or learner is not None:
            record = self.record(request, query_request, learner, response.status_code, seconds)
            if self.access_log:
                self.access_log.write(record, kind)
            if self.scheduler and learner is not None and served:
                self.scheduler.submit(record)
        return response

    def summaries(self, request: Request) -> Response:
        caller: Caller = request.scope["caller"]
        entries, more = self.catalog.listing(caller, request.query_params.get("user"))
        state = {"learning": self.scheduler is not None, "fallback": self.fallback, "user": caller.user}
        return JSONResponse(
            {"summaries": entries, "more": more, "proxy": self.proxy, **state}, headers=PRIVATE
        )

    async def health(self, request: Request) -> Response:
        """Anyone may learn that the server is up; the rest is for those whom it knows."""
        health: dict[str, object] = {"status": "ok"}
        if is_known(request.scope["caller"]):
            health |= {"version": __version__, "waiting": self.dispatcher.waiting}
            if self.fallback:
                health["source"] = "down" if self.dispatcher.source_down else "up"
            if self.scheduler:
                health |= {"learning": self.scheduler.state, "pending": self.scheduler.pending}
        return JSONResponse(health, headers=PRIVATE)

    async def exposition(self, request: Request) -> Response:
        if not is_known(request.scope["caller"]):
            raise unauthorized("The metrics need a token. Make one with `sparqlpkg token add USER`.")
        return Response(self.metrics.exposition(), headers=PRIVATE, media_type=metrics.MEDIA_TYPE)

    def record(
        self, request: Request, query_request: QueryRequest, user: str | None, status: int, seconds: float
    ) -> Record:
        folder, agent = self.catalog.folder, request.headers.get("user-agent")
        user = user or request.scope["caller"].user or (request.client and folder.user(request.client.host))
        return Record(
            query_request.query.text,
            user=user or None,
            time=datetime.now(UTC),
            agent=agent and stored_agent(agent[:500], folder.salt),
            status=status,
            seconds=round(seconds, 6),
            graph=next(iter(query_request.query.default_graphs), None),
        )


def is_known(caller: Caller) -> bool:
    return caller.owner or caller.user is not None


def reason_header(reason: str) -> str:
    return quote(reason[:500], safe=" ,:;'`()<>/#?")


def _response(reply: QueryResponse) -> Response:
    headers = {"Sparqlpkg-Answer": reply.kind, "Vary": "Accept", **PRIVATE, **dict(reply.headers)}
    if reply.reason:
        headers["Sparqlpkg-Reason"] = reason_header(reply.reason)
    return Response(reply.body, reply.status, headers, reply.media_type)


def describe(request: Request) -> Response:
    format = acceptable(preferred_formats(wanted(request.headers.get("accept", "")))[1], GRAPH_FORMATS)
    body = service_description(str(request.url), format)
    return Response(body, headers={"Vary": "Accept"}, media_type=MEDIA_TYPES[format])
