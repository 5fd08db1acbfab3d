"""A source that is a graph in memory."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.slices import EVERYTHING, Slice
from sparqlpkg.sources.source import Identity, Matches, Source
from sparqlpkg.sparql.terms import Term

if TYPE_CHECKING:
    from pyoxigraph import Store

    from sparqlpkg.engine.answer import Answer
    from sparqlpkg.sparql.algebra import Query


class GraphSource(Source):
    def __init__(self, graph: CodedGraph, identity: Identity | None = None) -> None:
        self.coded = graph
        self.identity = identity or Identity()

    def size(self) -> int:
        return len(self.coded)

    def count(self, slices: Iterable[Slice]) -> dict[Slice, int | None]:
        return {pattern: self.coded.count(pattern) for pattern in slices}

    def fetch(self, slices: Iterable[Slice], cap: int | None = None) -> dict[Slice, Matches]:
        found = {}
        for pattern in slices:
            triples, size = self.coded.matches(pattern, cap)
            found[pattern] = Matches(triples, len(triples) == size)
        return found

    def pages(self, slice_: Slice) -> Iterator[Matches]:
        yield from (Matches(tuple(page), whole=False) for page in self.coded.pages(slice_))
        yield Matches((), whole=True)

    def run(self, query: Query, *, timeout: float = 30, max_rows: int | None = None) -> Answer:
        """Runs in this process and without a time limit, so it is for queries that are trusted."""
        from sparqlpkg.engine.oxigraph import answer

        return answer(self._store, self.identity.in_default_graph(query), max_rows)

    def graph(self, around: Collection[Term] = (), hops: int = 2) -> tuple[CodedGraph, bool]:
        return self.coded, True

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.coded, self.identity)

    @cached_property
    def _store(self) -> Store:
        from sparqlpkg.engine.oxigraph import memory_store

        return memory_store(self.coded.matches(EVERYTHING)[0])
