"""Eval-Sum: answering a query from a summary, topped up with a bounded number of the source's triples.

The query is walked as for a proof. An edge that patterns cover is read from the base graphs that Select-Sum
picks, and a whole slice from the summary. The rest is fetched, for the bindings found so far.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain

from sparqlpkg.engine.oxigraph import memory_store
from sparqlpkg.errors import UsageError
from sparqlpkg.proofs.footprint import UNCOUNTED
from sparqlpkg.proofs.plans import Planner
from sparqlpkg.proofs.prover import COMPLETE, Verdict
from sparqlpkg.proofs.walk import AccessPath, Read, Walk
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.memory import GraphSource
from sparqlpkg.sources.slices import EVERYTHING, Slice, lies_in
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import Triple, is_typed
from sparqlpkg.summaries.patterns.covering import covered_by, select, typed_edges
from sparqlpkg.summaries.patterns.pattern import Pattern, TypedGraph, read_patterns
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.summaries.whole_slices import find_whole_slices

_SAMPLE = 50  # slices of one access path that are counted to estimate its cost
_EMPTY_COST = 0.1  # asking is not free
_SHORT = "The query needs more triples than it was allowed to fetch, or than the source gave."
_UNSURE = "The query reads blank nodes from separate replies."


@dataclass(frozen=True)
class Gathered:
    """The triples on which to run a query."""

    triples: tuple[Triple, ...]  # all that were touched, of the summary and the source
    fetched: int
    verdict: Verdict


class PatternEvaluator:
    """A subset with its source."""

    def __init__(self, summary: Summary, source: Source) -> None:
        if summary.kind != "subset":
            raise UsageError(
                f"--fetch needs a subset of the source, and this summary's kind is {summary.kind}."
            )
        if summary.source and summary.source.location != source.identity.location:
            raise UsageError("This summary was built from another source. Build it again with `refresh`.")
        self.summary, self.source = summary, source
        self.held = CodedGraph.of(summary.triples)
        self.patterns = read_patterns(summary.description)
        self._base_graph = cache(TypedGraph(summary.triples if self.patterns else ()).base_graph)

    def gather(
        self, query: Query, fetch: float = math.inf, bases: float = math.inf, most: int | None = None
    ) -> Gathered:
        """Fetch at most `fetch` triples (Δ), and select base graphs of at most `bases` triples (B).

        With `most` (n), nothing of the summary is read but the base graphs of so many patterns, as in the paper.
        """
        query = without_service(query)
        reader = self.read(query, self.select(query, bases, most), fetch, confined=most is not None)
        triples = tuple(reader.touched)
        reason = _SHORT if reader.short else self._caveat(query, triples)
        return Gathered(triples, reader.fetched, Verdict("partial", reason) if reason else COMPLETE)

    def select(self, query: Query, bases: float, most: int | None) -> dict[Pattern, set[Triple]]:
        """The patterns that Select-Sum picks, with the query's edges that each covers."""
        covered = covered_by(self.patterns, typed_edges(query))
        sizes = {pattern: len(self._base_graph(pattern)) for pattern in covered}
        return {pattern: covered[pattern] for pattern in select(covered, sizes, bases, most)}

    def read(
        self, query: Query, covered: Mapping[Pattern, set[Triple]], fetch: float, confined: bool
    ) -> "Reader":
        """Walk a query on some patterns' base graphs and the source, and unless `confined` on the whole summary."""
        bases = dict.fromkeys(chain.from_iterable(map(self._base_graph, covered)))
        rest = None if confined else (self.held, frozenset(self.summary.whole))
        reader = Reader(self.source, fetch, bases, rest)
        reader.walk(query, set().union(*covered.values()))
        return reader

    def _caveat(self, query: Query, triples: tuple[Triple, ...]) -> str | None:
        # Against themselves, triples fail to be whole only through merged literals or unstable blank nodes.
        themselves = GraphSource(CodedGraph.of(triples), replace(self.source.identity, engine="files"))
        checked = find_whole_slices(Summary("subset", triples), themselves, 1)
        if checked.whole != (EVERYTHING,):
            return _UNSURE
        facts = checked.facts | self.summary.facts | self.source.reply_facts()
        return Planner(self.source.identity, facts).plan(query).doubt(memory_store(triples))


class Reader:
    """What one query has touched and fetched. `rest` is the summary's triples with its whole slices."""

    def __init__(
        self,
        source: Source,
        limit: float,
        bases: dict[Triple, None],
        rest: tuple[CodedGraph, frozenset[Slice]] | None,
    ) -> None:
        self.source, self.limit, self.touched = source, limit, bases
        self.bases = CodedGraph.of(bases)
        self.held, self.whole = rest or (self.bases, frozenset())
        self.replies: dict[Slice, tuple[Triple, ...]] = {}
        self.fetched, self.short = 0, False

    def walk(self, query: Query, covered: set[Triple]) -> None:
        walk = Walk(incoming=self.source.identity.profile.describe == "both ends")
        steps = walk.query(query)
        try:
            accesses = next(steps)
            while True:
                if access := next((access for access in accesses if access.edge in covered), None):
                    triples = [
                        triple for slice_ in access.slices() for triple in self.bases.matches(slice_)[0]
                    ]
                else:
                    access, slices = self._cheapest(accesses)
                    triples = self._read(slices, len({access.edge for access in accesses}))
                accesses = steps.send(Read(access, triples))
        except StopIteration:
            pass
        # Oxigraph matches a path of length zero only at a node that it holds.
        for node in sorted(walk.starts.difference(end for s, _, o in self.touched for end in (s, o))):
            self.short |= is_typed(node)
            self._read([(node, None, None), (None, None, node)])

    def _cheapest(self, accesses: list[AccessPath]) -> tuple[AccessPath, list[Slice]]:
        """The access path with the fewest triples to fetch, by a sample of its slices, and those slices."""
        options = [
            (access, sorted(access.slices()))
            for access in (*accesses, *(_widened(w) for w in accesses if w.width > 1))
        ]
        samples = [slices[:: len(slices) // _SAMPLE + 1] for _, slices in options]
        missing = [self._missing(sample) for sample in samples]
        sizes = self._sizes(list(chain.from_iterable(missing)))
        costs = []
        for (access, slices), sample, unknown in zip(options, samples, missing, strict=True):
            sampled = sum(max(sizes[slice_], _EMPTY_COST) for slice_ in unknown)
            costs.append((sampled * len(slices) / (len(sample) or 1), not access.anchored))
        return options[costs.index(min(costs))]

    def _missing(self, slices: Iterable[Slice]) -> list[Slice]:
        """A triple that the summary holds is true, so it need not be asked for."""
        return [
            slice_
            for slice_ in slices
            if slice_ not in self.replies
            and not lies_in(slice_, self.whole)
            and (None in slice_ or not self.held.count(slice_))
        ]

    def _sizes(self, slices: list[Slice]) -> dict[Slice, int]:
        counts = self.source.count(slices) if self.fetched < self.limit else dict.fromkeys(slices)
        return {slice_: UNCOUNTED if size is None else size for slice_, size in counts.items()}

    def _read(self, slices: list[Slice], edges_left: int = 1) -> list[Triple]:
        """What does not fit gets only its share of the room, or the later edges would match nothing."""
        sizes, room = self._sizes(self._missing(slices)), self.limit - self.fetched
        if sum(sizes.values()) > room:
            room = math.ceil(room / edges_left)
        fitting = []
        for slice_ in sorted(sizes, key=sizes.__getitem__):
            if sizes[slice_] > room:
                self._fetch([slice_], room)
                break
            fitting.append(slice_)
            room -= sizes[slice_]
        self._fetch(fitting, self.limit - self.fetched)
        self.short |= not self.replies.keys() >= sizes.keys()
        found = (self.replies.get(slice_, ()) + self.held.matches(slice_)[0] for slice_ in slices)
        triples = dict.fromkeys(chain.from_iterable(found))
        self.touched |= triples
        return list(triples)

    def _fetch(self, slices: list[Slice], cap: float) -> None:
        if not slices or cap <= 0:
            return
        for slice_, (triples, whole) in self.source.fetch(
            slices, None if cap == math.inf else int(cap)
        ).items():
            self.replies[slice_] = triples
            self.fetched += len(triples)
            self.short |= not whole


def _widened(access: AccessPath) -> AccessPath:
    """The one slice around an access path's many."""
    return AccessPath(
        access.edge, tuple(terms if terms and len(terms) == 1 else None for terms in access.terms)
    )
