"""What goes to a worker, and what comes back."""

from typing import NamedTuple

from sparqlpkg.errors import Error
from sparqlpkg.proofs.prover import AnswerKind


class QueryRequest(NamedTuple):
    text: str
    default_graphs: tuple[str, ...] = ()
    named_graphs: tuple[str, ...] = ()
    result_format: str | None = "json"  # for SELECT and ASK; None if the client accepts none
    graph_format: str | None = "turtle"  # for CONSTRUCT and DESCRIBE


class QueryResponse(NamedTuple):
    kind: AnswerKind
    format: str
    body: bytes
    reason: str | None = None  # why it is not complete
    truncation_headers: tuple[tuple[str, str], ...] = ()  # headers that tell of an answer that the source cut


class HttpError(Error):
    """A request that is turned away with a status of its own."""

    def __init__(self, message: str, status: int = 400, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.status, self.headers = status, headers
