"""What runs in a worker: parsing, proving, executing and writing. No query is touched anywhere else."""

import io
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pyoxigraph as ox

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.formats import GRAPH_FORMATS, RESULT_FORMATS, serialize_into, well_formed
from sparqlpkg.engine.oxigraph import Results
from sparqlpkg.engine.worker import off_the_clock
from sparqlpkg.errors import QueryError, RefusedError
from sparqlpkg.server.negotiation import acceptable
from sparqlpkg.server.question import HttpError, Question, Reply
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.terms import Term
from sparqlpkg.summaries.files import read_manifest
from sparqlpkg.summaries.local import LocalSummary
from sparqlpkg.summaries.proof import Verdict
from sparqlpkg.summaries.stores import OPEN_AT_ONCE, open_summary
from sparqlpkg.summaries.summary import Summary

_TOO_OLD = Verdict("partial", "The summary is older than --max-age.")
_UNLEARNED = Verdict("partial", "Nothing has been learned for this user yet.")


class _Opened(NamedTuple):
    folder: Path
    summary: LocalSummary
    built: datetime


_opened: dict[Path, _Opened] = {}  # by the folder around the generations; the least recently used first


def answer(
    location: str | None, question: Question, max_bytes: int, max_age: float | None, proven_only: bool
) -> Reply | None:
    """The answer of the summary at `location`. With `proven_only`, None unless it is complete."""
    query, format = read_query(question)
    if location is None:
        summary = LocalSummary(Summary("subset", ()))
        summary.verdict(query)  # refuses SERVICE
        verdict = _UNLEARNED
    else:
        _, summary, built = _open(location)
        verdict = summary.verdict(query)
        if max_age is not None and verdict.mark == "complete":
            verdict = _TOO_OLD if (datetime.now(UTC) - built).total_seconds() > max_age else verdict
    if proven_only and verdict.mark != "complete":
        return None
    try:
        return Reply(verdict.mark, format, written(summary.execute(query), format, max_bytes), verdict.reason)
    except QueryError as error:
        if proven_only and not isinstance(error, RefusedError):  # the source's engine may manage it
            return None
        raise


def read_query(question: Question) -> tuple[Query, str]:
    """The query, on the dataset that the request names, and the format to answer it in."""
    _load_grammar()
    query = parse_query(question.text).query
    if question.default_graphs or question.named_graphs:
        query = replace(
            query,
            default_graphs=tuple(map(_graph, question.default_graphs)),
            named_graphs=tuple(map(_graph, question.named_graphs)),
        )
    if query.form in ("select", "ask"):
        return query, acceptable(question.result_format, RESULT_FORMATS)
    return query, acceptable(question.graph_format, GRAPH_FORMATS)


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


def _open(location: str) -> _Opened:
    """A new generation pushes out the one that it replaces, so memory stays flat as summaries change."""
    folder = Path(location)
    opened = _opened.pop(folder.parent, None)
    if opened is None or opened.folder != folder:
        with off_the_clock():
            built = datetime.fromisoformat(read_manifest(folder).built).astimezone(UTC)
            opened = _Opened(folder, open_summary.__wrapped__(folder), built)
        if len(_opened) >= OPEN_AT_ONCE:
            del _opened[next(iter(_opened))]
    _opened[folder.parent] = opened
    return opened
