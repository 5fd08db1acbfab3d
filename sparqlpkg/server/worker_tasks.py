"""What runs in a worker: parsing, proving, executing and forwarding. The event loop touches no query."""

import io
import re
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.formats import GRAPH_FORMATS, RESULT_FORMATS, serialize_into, well_formed
from sparqlpkg.engine.oxigraph import Results
from sparqlpkg.engine.worker import off_the_clock
from sparqlpkg.errors import Error
from sparqlpkg.proofs.prover import Verdict
from sparqlpkg.server.messages import HttpError, QueryRequest, QueryResponse
from sparqlpkg.server.negotiation import acceptable
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import Term
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.open_summaries import OpenSummaries
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workspace.current_source import CurrentSource
from sparqlpkg.workspace.folder import Folder

_UNLEARNED = Verdict("partial", "Nothing has been learned for this user yet.")
_LEAST_ROW = 16  # bytes; so that a source stops at about the rows that could fit


def answer(
    summaries: OpenSummaries,
    location: str | None,
    query_request: QueryRequest,
    max_bytes: int,
    max_age: float | None,
    proven_only: bool,
) -> QueryResponse | None:
    """The answer of the summary at `location`. With `proven_only`, None unless it is complete."""
    query, format = read_query(query_request)
    summary = LoadedSummary(Summary("subset", ())) if location is None else summaries.get(Path(location))
    write = partial(written, format=format, max_bytes=max_bytes)
    verdict, body = summary.run(query, write, max_age=max_age, proven_only=proven_only)
    verdict = _UNLEARNED if location is None else verdict
    if body is None or (proven_only and verdict.kind != "complete"):
        return None
    return QueryResponse(verdict.kind, format, body, verdict.reason)


def forward(
    current: CurrentSource, folder: Folder, query_request: QueryRequest, max_bytes: int, timeout: float
) -> tuple[QueryResponse | Error, int]:
    """The source's answer or failure, and the number of requests that it took."""
    query, format = read_query(query_request)
    source = current.get(folder)
    before = source.requests
    try:
        without_service(query)
        # An endpoint gets the query as it is, without a LIMIT of ours. Its reply has a bound of its own.
        max_rows = max_bytes // _LEAST_ROW + 1 if source.identity.engine == "files" else None
        answer = source.run(query, timeout=timeout, max_rows=max_rows)
        truncation_headers = tuple(
            (name, re.sub(r"[^ -~]+", " ", value[:500]).strip()) for name, value in answer.truncation_headers
        )
        truncation_headers += (("Sparqlpkg-Cut", "true"),) if answer.cut else ()
        reply = QueryResponse(
            "forwarded", format, written(answer, format, max_bytes), truncation_headers=truncation_headers
        )
    except Error as error:
        return error, source.requests - before
    return reply, source.requests - before


def read_query(query_request: QueryRequest) -> tuple[Query, str]:
    """The query, on the dataset that the request names, and the format to answer it in."""
    _load_grammar()
    query = parse_query(query_request.text).query
    if query_request.default_graphs or query_request.named_graphs:
        query = replace(
            query,
            default_graphs=tuple(map(_graph, query_request.default_graphs)),
            named_graphs=tuple(map(_graph, query_request.named_graphs)),
        )
    if query.form in ("select", "ask"):
        return query, acceptable(query_request.result_format, RESULT_FORMATS)
    return query, acceptable(query_request.graph_format, GRAPH_FORMATS)


def written(results: Results | Answer, format: str, max_bytes: int) -> bytes:
    serialize_into(out := _Bounded(max_bytes), results, format)
    return well_formed(out.getvalue(), format)


class _Bounded(io.BytesIO):
    """Stops a query as soon as its answer is too large."""

    def __init__(self, size: int) -> None:
        self.size = size

    def write(self, content: Any) -> int:
        if self.tell() + len(content) > self.size:
            raise HttpError(
                f"The answer is larger than {self.size:,} bytes (--max-result). Add a LIMIT.", 422
            )
        return super().write(content)


@cache
def _load_grammar() -> None:
    with off_the_clock():
        parse_query("ASK {}")


def _graph(iri: str) -> Term:
    try:
        return str(ox.NamedNode(iri))
    except ValueError as error:
        raise HttpError(f"The graph {iri[:200]!r} is no IRI: {error}.") from None
