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
from sparqlpkg.server import metrics
from sparqlpkg.server.access_log import AccessLog
from sparqlpkg.server.catalog import Catalog
from sparqlpkg.server.description import service_description
from sparqlpkg.server.dispatch import Dispatcher, Locate
from sparqlpkg.server.failures import failure
from sparqlpkg.server.guard import Caller, unauthorized
from sparqlpkg.server.negotiation import acceptable, preferred_formats
from sparqlpkg.server.protocol import read_parameters, read_question
from sparqlpkg.server.question import Question, Reply
from sparqlpkg.server.settings import Limits
from sparqlpkg.server.teacher import Teacher
from sparqlpkg.version import __version__
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.users import stored_agent

_PRIVATE = {"Cache-Control": "no-store"}  # an answer changes with its summary, and may be personal
_METHODS = ("GET", "POST")


@dataclass(frozen=True)
class Routes:
    catalog: Catalog
    dispatcher: Dispatcher
    teacher: Teacher | None
    metrics: metrics.Metrics
    access_log: AccessLog | None
    limits: Limits
    fallback: bool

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
        if (question := read_question(request, parameters)) is None:
            locate()
            return _describe(request)
        if self.teacher and learner is not None:
            self.teacher.admit(learner)
        mark, served = None, True
        try:
            reply = await self.dispatcher.reply(locate, question)
            mark, response = reply.mark, _response(reply)
        except Exception as error:
            response = failure(error)
            served = "retry-after" not in response.headers  # else the client will send it again
        seconds = time.perf_counter() - start
        if mark:
            self.metrics.answered(mark, seconds)
        if self.access_log or learner is not None:
            record = self._record(request, question, learner, response.status_code, seconds)
            if self.access_log:
                self.access_log.write(record, mark)
            if self.teacher and learner is not None and served:
                self.teacher.teach(record)
        return response

    def summaries(self, request: Request) -> Response:
        caller: Caller = request.scope["caller"]
        entries, more = self.catalog.listing(caller, request.query_params.get("user"))
        state = {"learning": self.teacher is not None, "fallback": self.fallback, "user": caller.user}
        return JSONResponse({"summaries": entries, "more": more, **state}, headers=_PRIVATE)

    async def health(self, request: Request) -> Response:
        """Anyone may learn that the server is up; the rest is for those whom it knows."""
        health: dict[str, object] = {"status": "ok"}
        if _is_known(request.scope["caller"]):
            health |= {"version": __version__, "waiting": self.dispatcher.waiting}
            if self.fallback:
                health["source"] = "down" if self.dispatcher.source_down else "up"
            if self.teacher:
                health |= {"learning": self.teacher.state, "pending": self.teacher.pending}
        return JSONResponse(health, headers=_PRIVATE)

    async def exposition(self, request: Request) -> Response:
        if not _is_known(request.scope["caller"]):
            raise unauthorized("The metrics need a token. Make one with `sparqlpkg token add USER`.")
        return Response(self.metrics.exposition(), headers=_PRIVATE, media_type=metrics.MEDIA_TYPE)

    def _record(
        self, request: Request, question: Question, user: str | None, status: int, seconds: float
    ) -> Record:
        folder, agent = self.catalog.folder, request.headers.get("user-agent")
        user = user or request.scope["caller"].user or (request.client and folder.user(request.client.host))
        return Record(
            question.text,
            user=user or None,
            time=datetime.now(UTC),
            agent=agent and stored_agent(agent[:500], folder.salt),
            status=status,
            seconds=round(seconds, 6),
            graph=next(iter(question.default_graphs), None),
        )


def _is_known(caller: Caller) -> bool:
    return caller.owner or caller.user is not None


def _response(reply: Reply) -> Response:
    headers = {"Sparqlpkg-Answer": reply.mark, "Vary": "Accept", **_PRIVATE, **dict(reply.signs)}
    if reply.reason:
        headers["Sparqlpkg-Reason"] = quote(reply.reason[:500], safe=" ,:;'`()<>/#?")
    return Response(reply.body, headers=headers, media_type=MEDIA_TYPES[reply.format])


def _describe(request: Request) -> Response:
    format = acceptable(preferred_formats(request.headers.get("accept", ""))[1], GRAPH_FORMATS)
    body = service_description(str(request.url), format)
    return Response(body, headers={"Vary": "Accept"}, media_type=MEDIA_TYPES[format])
