"""Comparing a summary's complete and cached answers with the source's own, for logged queries."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.errors import ParseError, QueryError
from sparqlpkg.sources.client_query import ClientQuery

if TYPE_CHECKING:
    from sparqlpkg.engine.answer import Answer
    from sparqlpkg.engine.worker import Worker
    from sparqlpkg.sources.source import Source
    from sparqlpkg.sparql.algebra import Query
    from sparqlpkg.summaries.open_summaries import OpenSummaries

MOST_ROWS = 100_000  # of an answer that is compared
_EXAMPLES = 3  # of each template


@dataclass(frozen=True)
class Mismatch:
    template: str
    query: str
    difference: str


@dataclass(frozen=True)
class TemplateCount:
    template: str
    compared: int
    different: int


@dataclass(frozen=True)
class Verification:
    compared: (
        int  # distinct queries that are answered `complete` or `cached`, and that the source answered too
    )
    different: int
    examples: tuple[Mismatch, ...]  # a few of each template that differs
    with_rows: int  # of those compared, the answers that were neither empty nor false
    templates: tuple[TemplateCount, ...]  # those with the most differences first
    partial: dict[str, int]  # the queries that were passed over, by the reason why they are not complete
    failed: dict[str, int]  # the complete ones that the source failed or cut, by its reason


def verify(
    texts: Iterable[tuple[ClientQuery | str, str]],
    folder: Path,
    source: Source,
    worker: Worker,
    *,
    sample: int,
    timeout: float,
) -> Verification:
    """Goes through `texts`, each with its template, until `sample` of them have been put to the source."""
    from sparqlpkg.engine.worker import resident
    from sparqlpkg.evaluation.comparison import difference
    from sparqlpkg.progress import bar
    from sparqlpkg.summaries.open_summaries import OpenSummaries
    from sparqlpkg.summaries.worker_tasks import prepare

    summaries, prefixes = resident(OpenSummaries), source.identity.known_prefixes
    compared, different, partial_, failed = (Counter[str]() for _ in range(4))
    examples, with_rows, ready = [], 0, False
    with bar("Comparing answers", sample) as advance:
        for given, template in texts:
            request = ClientQuery(given) if isinstance(given, str) else given
            if compared.total() + failed.total() >= sample:
                break
            if not ready:
                worker.call(prepare, summaries, folder, timeout=None)
            try:
                local = worker.call(_proven, summaries, folder, request, prefixes, timeout=timeout)
                ready = True
            except (QueryError, ParseError) as error:  # the worker may have been stopped
                local, ready = _first_line(error), False
            if isinstance(local, str):
                partial_[local] += 1
                continue
            advance(1)
            query, ours = local
            if isinstance(theirs := _own_answer(source, request, timeout), str):
                failed[theirs] += 1
                continue
            if set(ours.variables) != set(theirs.variables) and len(ours.variables) == len(theirs.variables):
                ours = replace(ours, variables=theirs.variables)  # the engine names a column without AS
            compared[template] += 1
            with_rows += bool(theirs.rows or theirs.boolean)
            if found := difference(query, ours, theirs, partial(_unlimited, source, query, timeout)):
                different[template] += 1
                examples += [Mismatch(template, request.text, found)] * (different[template] <= _EXAMPLES)
    counts = (TemplateCount(template, count, different[template]) for template, count in compared.items())
    return Verification(
        compared.total(),
        different.total(),
        tuple(examples),
        with_rows,
        tuple(sorted(counts, key=lambda one: (-one.different, -one.compared, one.template))),
        dict(partial_.most_common()),
        dict(failed.most_common()),
    )


def _proven(
    summaries: OpenSummaries, folder: Path, request: ClientQuery, prefixes: Mapping[str, str]
) -> tuple[Query, Answer] | str:
    """Runs in the worker. The query with its complete or stored answer, or why there is none."""
    from sparqlpkg.engine.oxigraph import as_answer
    from sparqlpkg.sources.requests import read_request
    from sparqlpkg.sparql.algebra import Query
    from sparqlpkg.sparql.parser import Parsed

    summary = summaries.get(folder)
    if not isinstance(found := summary.look_up(request, prefixes), Parsed):
        try:
            return read_request(request, prefixes).query, summary.rows_of(found)
        except ParseError:  # only the source can read it
            return Query(found.form), summary.rows_of(found)
    query = found.query
    read = partial(as_answer, form=query.form, max_rows=MOST_ROWS)
    verdict, answer = summary.run(query, read, proven_only=True)
    if answer is None or answer.cut:
        return verdict.reason or f"The answer has more than {MOST_ROWS:,} rows."
    return query, answer


def _own_answer(source: Source, request: ClientQuery | str, timeout: float) -> Answer | str:
    try:
        answer = source.ask(request, timeout=timeout)
    except (QueryError, ParseError) as error:
        return _first_line(error)
    return "The source cut its answer." if answer.cut else answer


def _unlimited(source: Source, query: Query, timeout: float) -> Answer | None:
    from sparqlpkg.evaluation.comparison import without_limit
    from sparqlpkg.sparql.writer import write

    answer = _own_answer(source, write(replace(without_limit(query), limit=MOST_ROWS)), timeout)
    return None if isinstance(answer, str) or len(answer.rows) >= MOST_ROWS else answer


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0][:160]
