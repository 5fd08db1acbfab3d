"""A source that is a graph in memory."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.source import EVERYTHING, Identity, Matches, Slice, Source
from sparqlpkg.sparql.terms import Term

if TYPE_CHECKING:
    from sparqlpkg.engine.answer import Answer
    from sparqlpkg.sparql.algebra import Query


class GraphSource(Source):
    def __init__(self, graph: CodedGraph, identity: Identity | None = None) -> None:
        self.coded = graph
        self.identity = identity or Identity()

    def size(self) -> int:
        return len(self.coded)

    def count(self, slices: Iterable[Slice]) -> dict[Slice, int | None]:
        return {pattern: len(self.coded.rows(pattern)) for pattern in slices}

    def fetch(self, slices: Iterable[Slice], cap: int | None = None) -> dict[Slice, Matches]:
        found = {}
        for pattern in slices:
            rows = self.coded.rows(pattern)
            found[pattern] = Matches(tuple(self.coded.triples(rows[:cap])), cap is None or len(rows) <= cap)
        return found

    def run(self, query: Query, *, timeout: float = 30, max_rows: int | None = None) -> Answer:
        from sparqlpkg.engine.oxigraph import answer, memory_store

        return answer(memory_store(self.fetch([EVERYTHING])[EVERYTHING].triples), query, max_rows)

    def graph(self, around: Collection[Term] = (), hops: int = 2) -> tuple[CodedGraph, bool]:
        return self.coded, True
