"""What runs in a worker: proving and executing a query, on a summary or on a source of files."""

from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.engine.formats import GRAPH_FORMATS, RESULT_FORMATS, with_column_names
from sparqlpkg.engine.worker import off_the_clock
from sparqlpkg.proofs.pages import UNSETTLED, is_settled
from sparqlpkg.proofs.prover import Verdict
from sparqlpkg.server.bodies import LEAST_ROW, written
from sparqlpkg.server.messages import Conditions, QueryRequest, QueryResponse
from sparqlpkg.server.negotiation import acceptable, media_type
from sparqlpkg.sources.requests import column_names, may_be_rejected
from sparqlpkg.sparql.algebra import Form
from sparqlpkg.sparql.parser import Parsed, parse_query
from sparqlpkg.summaries.loaded import TOO_OLD, LoadedSummary
from sparqlpkg.summaries.open_summaries import OpenSummaries
from sparqlpkg.summaries.staleness import identity_to_read_with, why_stale
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workspace.current_source import CurrentSource
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from sparqlpkg.summaries.stored_answers import StoredAnswer

_UNLEARNED = "Nothing has been learned for this user yet."
_REJECTED = "The source may reject this spelling of the query."
_UNNAMED = "The source's name for a column without AS is not known."


def answer(
    summaries: OpenSummaries,
    location: str | None,
    request: QueryRequest,
    conditions: Conditions,
    proven_only: bool,
) -> QueryResponse | None:
    """The answer of the summary at `location`. With `proven_only`, None unless it is complete or cached."""
    if location is None and proven_only:
        return None
    _load_grammar()
    summary = LoadedSummary(Summary("subset", ())) if location is None else summaries.get(Path(location))
    return answer_on(summary, request, conditions, proven_only, _UNLEARNED if location is None else None)


def answer_on(
    summary: LoadedSummary,
    request: QueryRequest,
    conditions: Conditions,
    proven_only: bool,
    doubt: str | None = None,
) -> QueryResponse | None:
    """With a `doubt`, no answer is complete."""
    source, origin = conditions.source, summary.summary.source
    stale = why_stale(origin, summary.built, source)
    identity = (
        source.identity
        if source and conditions.fallback
        else identity_to_read_with(origin, summary.built, source)
    )
    if conditions.fallback and stale:
        doubt = f"The summary is of another source. {stale}"
    parsed = summary.look_up(request.query, identity.known_prefixes)
    if not isinstance(parsed, Parsed):
        doubt = doubt or (TOO_OLD if summary.is_older(conditions.max_age) else None)
        if proven_only and (doubt or request.format_for(parsed.form) is None):
            return None
        return _from_stored(summary, parsed, request, conditions.max_bytes, doubt)
    query, names = parsed.query, column_names(parsed, request.query.text, identity.profile)
    if conditions.fallback and not doubt and names is None:
        doubt = _UNNAMED
    if conditions.fallback and not doubt and may_be_rejected(request.query.text, identity.profile):
        doubt = _REJECTED
    if proven_only and (doubt or request.format_for(query.form) is None):
        return None
    format = _format(request, query.form)
    write = partial(written, form=query.form, format=format, max_bytes=conditions.max_bytes)
    verdict, body = summary.run(
        query, write, max_age=conditions.max_age, proven_only=proven_only, all_digits=format == "turtle"
    )
    if (
        verdict.kind == "complete"
        and conditions.fallback
        and not doubt
        and not is_settled(query, summary.answer)
    ):
        doubt = UNSETTLED
    if doubt and verdict.kind != "approximate":
        verdict = Verdict("partial", doubt)
    if body is None or (proven_only and verdict.kind != "complete"):
        return None
    return QueryResponse(
        verdict.kind, media_type(format), with_column_names(body, format, names), verdict.reason
    )


def _from_stored(
    summary: LoadedSummary, stored: "StoredAnswer", request: QueryRequest, max_bytes: int, doubt: str | None
) -> QueryResponse:
    format = _format(request, stored.form)
    body = stored.written(format, summary.prover.source)
    if body is None or len(body) > max_bytes:  # HTML; or it raises the error for a size or a format
        body = written(summary.rows_of(stored), stored.form, format, max_bytes)
    return QueryResponse("partial" if doubt else "cached", media_type(format), body, doubt)


def answer_from_files(
    current: CurrentSource, folder: Folder, request: QueryRequest, max_bytes: int, timeout: float
) -> tuple[QueryResponse, bool]:
    """The source's answer, and whether it was cut."""
    _load_grammar()
    answer = current.get(folder).ask(request.query, timeout=timeout, max_rows=max_bytes // LEAST_ROW + 1)
    format = _format(request, answer.form)
    return QueryResponse(
        "forwarded", media_type(format), written(answer, answer.form, format, max_bytes)
    ), answer.cut


def _format(request: QueryRequest, form: Form) -> str:
    return acceptable(
        request.format_for(form), RESULT_FORMATS if form in ("select", "ask") else GRAPH_FORMATS
    )


@cache
def _load_grammar() -> None:
    with off_the_clock():
        parse_query("ASK {}")
