"""What goes to a worker, and what comes back."""

from typing import NamedTuple

from sparqlpkg.errors import Error
from sparqlpkg.proofs.prover import AnswerKind
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.stored import StoredSource


class QueryRequest(NamedTuple):
    query: ClientQuery
    result_format: str | None = "json"  # for SELECT and ASK; None if the client accepts none of ours
    graph_format: str | None = "turtle"  # for CONSTRUCT and DESCRIBE
    accept: str = "*/*"  # what the client asked for, by its header or by `format=`

    def format_for(self, form: str | None) -> str | None:
        return self.graph_format if form in ("construct", "describe") else self.result_format


class Conditions(NamedTuple):
    """What a summary's answer depends on besides the request."""

    source: StoredSource | None  # the workspace's, at this moment
    max_bytes: int
    fallback: bool = False  # other answers come from that source, so a complete one must agree with them
    max_age: float | None = None


class QueryResponse(NamedTuple):
    kind: AnswerKind
    media_type: str
    body: bytes
    reason: str | None = None  # why it is not complete
    headers: tuple[tuple[str, str], ...] = ()
    status: int = 200  # another one is the source's own


class HttpError(Error):
    """A request that is turned away with a status of its own."""

    def __init__(self, message: str, status: int = 400, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.status, self.headers = status, headers
