"""How an error becomes an HTTP status and a line of text."""

import logging

from starlette.responses import PlainTextResponse, Response

from sparqlpkg.engine.pool import BusyError
from sparqlpkg.engine.worker import KilledError
from sparqlpkg.errors import Error, LimitError, NotFoundError, ParseError, QueryError, SourceError, UsageError
from sparqlpkg.server.messages import HttpError, QueryRequest, QueryResponse
from sparqlpkg.summaries.require_complete import excerpt, refusal

log = logging.getLogger(__name__)

_STATUSES = (
    ((LimitError, KilledError), 503),
    ((ParseError, UsageError, QueryError), 400),
    (NotFoundError, 404),
    (SourceError, 502),
)


def error_response(error: Exception) -> Response:
    if isinstance(error, HttpError):
        return _text(str(error), error.status, error.headers)
    if isinstance(error, BusyError):
        return _text(str(error), 503, {"Retry-After": "1"})
    for kinds, status in _STATUSES:
        if isinstance(error, kinds):
            return _text(str(error), status)
    # The cause may name files, so it is for the operator alone.
    log.error("A request failed: %s", error if isinstance(error, Error | OSError) else repr(error))
    return _text("The server could not answer. Its standard error has the cause.", 500)


def incomplete_error(reply: QueryResponse, request: QueryRequest) -> HttpError:
    """What --require-complete gives. It is logged too, since many clients hide the body of an error."""
    log.warning("Refused a query whose answer would be %s: %s", reply.kind, excerpt(request.query.text))
    headers = {"Sparqlpkg-Answer": reply.kind, "Cache-Control": "no-store"}
    return HttpError(refusal(reply.kind, reply.reason, request.query.text), 504, headers)


def _text(message: str, status: int, headers: dict[str, str] | None = None) -> Response:
    return PlainTextResponse(f"{message}\n".encode(errors="replace"), status, headers)
