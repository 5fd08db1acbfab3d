"""A summary in Oxigraph, ready to answer. Queries cannot be interrupted here: use it inside a `Worker`."""

from dataclasses import replace

import pyoxigraph as ox

from sparqlpkg.engine import oxigraph
from sparqlpkg.engine.answer import Answer
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.services import without_service
from sparqlpkg.summaries.covering import covers
from sparqlpkg.summaries.patterns import read_patterns
from sparqlpkg.summaries.proof import Prover, Verdict
from sparqlpkg.summaries.summary import DESCRIPTION, Summary


def fill(store: ox.Store, summary: Summary) -> ox.Store:
    oxigraph.add(store, summary.triples)
    oxigraph.add(store, summary.description, DESCRIPTION)
    return store


class LocalSummary:
    def __init__(self, summary: Summary, store: ox.Store | None = None) -> None:
        """With a `store` that holds them already, the summary's triples may be left out."""
        self.store = fill(ox.Store(), summary) if store is None else store
        self.summary = replace(summary, triples=())
        self.prover = Prover(self.store, summary.whole, summary.source or Identity(), summary.respelled)
        self.patterns = read_patterns(summary.description)

    def verdict(self, query: Query, *, explain: bool = False) -> Verdict:
        """How far the local answer can be trusted. Raises `RefusedError` for a query that is never run."""
        query = without_service(query)
        if self.summary.kind == "grouped":
            return Verdict("approximate", "A grouped summary can miss answers and give wrong ones.")
        if self.summary.kind == "outline":
            return Verdict("partial", "An outline holds no triples of the source.")
        return self.prover.verdict(query, explain=explain, covered=covers(self.patterns, query))

    def execute(self, query: Query) -> oxigraph.Results:
        return oxigraph.execute(self.store, self._runnable(query))

    def answer(self, query: Query, max_rows: int | None = None) -> Answer:
        return oxigraph.answer(self.store, self._runnable(query), max_rows)

    def _runnable(self, query: Query) -> Query:
        query = self.prover.source.in_default_graph(query)
        if self.summary.kind == "grouped":
            from sparqlpkg.summaries.grouped import rewrite_query

            return rewrite_query(without_service(query), self.store)
        return query
