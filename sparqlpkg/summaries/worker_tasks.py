"""Answering one query from a stored summary. The functions run in a `Worker`, and import only there."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.tabular import Table, Tabular

if TYPE_CHECKING:
    from rdflib.term import Identifier

    from sparqlpkg.engine.answer import Answer
    from sparqlpkg.proofs.prover import Verdict
    from sparqlpkg.sources.source import Source
    from sparqlpkg.sources.stored import StoredSource
    from sparqlpkg.summaries.open_summaries import OpenSummaries


@dataclass(frozen=True)
class QueryResult(Tabular):
    """Terms are in N-Triples syntax. A graph's rows are its triples."""

    answer: str  # complete, cached, partial or approximate
    reason: str | None  # why it is not complete
    missing: tuple[str, ...] | None  # with `explain`: the slices that a proof lacks
    form: str
    variables: tuple[str, ...]
    rows: tuple[tuple[str | None, ...], ...]
    boolean: bool | None
    text: str | None  # with `format`: the answer in that format
    fetched: int | None = None  # with `fetch`: the triples that came from the source
    touched: int | None = None  # and all that were read, of the summary too
    share: float | None = None  # those over the source's size, if that is known
    _prefixes: dict[str, str] = field(
        default_factory=dict, repr=False, compare=False
    )  # to show the terms with

    def to_rdflib(self) -> list[tuple[Identifier | None, ...]]:
        """The rows, with rdflib's terms. An unbound variable is None."""
        from sparqlpkg.sparql.rdflib_terms import to_rdflib

        return [tuple(None if term is None else to_rdflib(term) for term in row) for row in self.rows]

    def _table(self) -> Table:
        if self.boolean is not None:
            return ["boolean"], [[self.boolean]]
        return [name.removeprefix("?") for name in self.variables], self.rows


@dataclass(frozen=True)
class FetchLimits:
    """The limits of Eval-Sum, in triples."""

    source: Source
    size: int | None  # of the source, if it is known
    fetch: float
    bases: float
    patterns: int | None  # a number of patterns


def prepare(summaries: OpenSummaries, folder: Path) -> None:
    """Loading the summary and the grammar does not count against the query's time."""
    from sparqlpkg.sparql.parser import parse_query

    summaries.get(folder)
    parse_query("ASK {}")


def local_result(
    summaries: OpenSummaries,
    folder: Path,
    source: StoredSource | None,
    text: str,
    format: str | None,
    explain: bool,
) -> QueryResult:
    from sparqlpkg.engine.oxigraph import as_answer
    from sparqlpkg.proofs.prover import Verdict
    from sparqlpkg.sources.client_query import ClientQuery
    from sparqlpkg.sparql.parser import Parsed
    from sparqlpkg.summaries.staleness import identity_to_read_with

    summary = summaries.get(folder)
    prefixes = identity_to_read_with(summary.summary.source, summary.built, source).known_prefixes
    if not isinstance(found := summary.look_up(ClientQuery(text), prefixes), Parsed):
        return _result(Verdict("cached"), summary.rows_of(found), format, explain)
    query = found.query
    verdict, answer = summary.run(query, partial(as_answer, form=query.form), explain=explain)
    assert answer is not None
    return _result(verdict, answer, format, explain)


def result_with_fetching(folder: Path, text: str, format: str | None, limits: FetchLimits) -> QueryResult:
    from sparqlpkg.engine.worker import off_the_clock
    from sparqlpkg.sparql.parser import parse_query
    from sparqlpkg.summaries.files import read_summary
    from sparqlpkg.summaries.loaded import LoadedSummary
    from sparqlpkg.summaries.patterns.fetch_missing import PatternEvaluator
    from sparqlpkg.summaries.summary import Summary

    with limits.source as source:
        with off_the_clock():
            summary = PatternEvaluator(read_summary(folder), source)
        parsed = parse_query(text, source.identity.known_prefixes).query
        found = summary.gather(parsed, limits.fetch, limits.bases, limits.patterns)
    gathered = LoadedSummary(Summary("subset", found.triples, source=source.identity))
    result = _result(found.verdict, gathered.answer(parsed), format, explain=False)
    touched = len(found.triples)
    share = None if limits.size is None else touched / max(limits.size, 1)
    return replace(result, fetched=found.fetched, touched=touched, share=share)


def _result(verdict: Verdict, answer: Answer, format: str | None, explain: bool) -> QueryResult:
    from sparqlpkg.engine.formats import format_name
    from sparqlpkg.proofs.slices import spell
    from sparqlpkg.summaries.stored_answers import serialize_answer

    format = None if format in (None, "table") else format_name(format)
    if answer.form in ("construct", "describe"):
        answer = replace(answer, variables=("?subject", "?predicate", "?object"))
        format = {"json": "jsonld", "xml": "rdfxml"}.get(format or "", format)
    shown = replace(answer, form="select") if format in ("csv", "tsv") else answer
    return QueryResult(
        answer=verdict.kind,
        reason=verdict.reason,
        missing=tuple(map(spell, verdict.missing)) if explain else None,
        form=answer.form,
        variables=answer.variables,
        rows=answer.rows,
        boolean=answer.boolean,
        text=None if format is None else serialize_answer(shown, format).decode(),
    )
