"""A summary in Oxigraph, ready to answer. Queries cannot be interrupted here: use it inside a `Worker`."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Self, TypeVar

import pyoxigraph as ox

from sparqlpkg.engine import oxigraph
from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.kinds import Kind
from sparqlpkg.errors import QueryError, RefusedError
from sparqlpkg.proofs.prover import Prover, Verdict
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.services import without_service
from sparqlpkg.summaries.disk_store import fill, open_store
from sparqlpkg.summaries.files import read_manifest, read_summary
from sparqlpkg.summaries.patterns.covering import covers
from sparqlpkg.summaries.patterns.pattern import read_patterns
from sparqlpkg.summaries.summary import Summary

Result = TypeVar("Result")

_TOO_OLD = Verdict("partial", "The summary is older than --max-age.")


class LoadedSummary:
    def __init__(
        self, summary: Summary, store: ox.Store | None = None, built: datetime | None = None
    ) -> None:
        """With a `store` that holds them already, the summary's triples may be left out."""
        self.store = fill(ox.Store(), summary) if store is None else store
        self.built = built
        self.summary = replace(summary, triples=())
        self.prover = Prover(
            self.store, summary.whole, summary.source or Identity(), summary.facts.having(Kind.RESPELLED)
        )
        self.patterns = read_patterns(summary.description)

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Load a stored summary. Raises `FileNotFoundError` once it has been replaced."""
        built, store = datetime.fromisoformat(read_manifest(folder).built), open_store(folder)
        return cls(read_summary(folder, triples=store is None), store, built.astimezone(UTC))

    def run(
        self,
        query: Query,
        read: Callable[[oxigraph.Results], Result],
        *,
        explain: bool = False,
        max_age: float | None = None,
        proven_only: bool = False,
    ) -> tuple[Verdict, Result | None]:
        """The verdict on a query, and what `read` makes of its results.

        With `proven_only`, there are no results unless they are complete.
        """
        verdict = self.verdict(query, explain=explain)
        if verdict.kind == "complete" and max_age is not None and self.built is not None:
            verdict = _TOO_OLD if (datetime.now(UTC) - self.built).total_seconds() > max_age else verdict
        if proven_only and verdict.kind != "complete":
            return verdict, None
        try:
            return verdict, read(oxigraph.execute(self.store, self._runnable(query)))
        except QueryError as error:
            if proven_only and not isinstance(error, RefusedError):  # the source's engine may manage it
                return Verdict("partial", str(error)), None
            raise

    def verdict(self, query: Query, *, explain: bool = False) -> Verdict:
        """How far the local answer can be trusted. Raises `RefusedError` for a query that is never run."""
        query = without_service(query)
        if self.summary.kind == "grouped":
            return Verdict("approximate", "A grouped summary can miss answers and give wrong ones.")
        if self.summary.kind == "outline":
            return Verdict("partial", "An outline holds no triples of the source.")
        return self.prover.verdict(query, explain=explain, covered=covers(self.patterns, query))

    def answer(self, query: Query, max_rows: int | None = None) -> Answer:
        return oxigraph.answer(self.store, self._runnable(query), max_rows)

    def _runnable(self, query: Query) -> Query:
        query = self.prover.source.in_default_graph(query)
        if self.summary.kind == "grouped":
            from sparqlpkg.summaries.grouped import rewrite_query

            return rewrite_query(without_service(query), self.store)
        return query
