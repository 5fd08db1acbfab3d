"""The held slices in Oxigraph, and answers that are proven from them. Use it inside a `Worker`.

A slice that is dropped leaves its triples behind for a while. No proof reads them, and Oxigraph would not give
their memory back anyway. The store is built anew once they are many.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, islice
from typing import Generic, NamedTuple, TypeVar

import pyoxigraph as ox
import zstandard

from sparqlpkg.engine import oxigraph
from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.masks import masked
from sparqlpkg.errors import ParseError, QueryError
from sparqlpkg.proofs.pages import UNSETTLED, is_settled
from sparqlpkg.proofs.plans import planner_for
from sparqlpkg.proofs.prover import Prover
from sparqlpkg.proofs.walk import AccessPath
from sparqlpkg.proxy.holdings import is_shared, overlap
from sparqlpkg.proxy.jobs import PAGE, WholeSlice
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.requests import column_names, read_request
from sparqlpkg.sources.slices import EVERYTHING, Slice, is_language, language_of, lies_in
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.terms import Term, Triple, is_typed
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.summary import Summary

Result = TypeVar("Result")

UNNAMED = "The source's name for a column without AS is not known."

_MOST_BOUND = 200  # triples of a wide slice that a proof goes through
_LEAST_LEFTOVERS = 20_000  # triples for which the store is built anew


class Proof(NamedTuple, Generic[Result]):
    result: Result
    used: tuple[Slice, ...]
    time: float  # of the oldest of those
    column_names: dict[str, str]


def _pack(triples: Iterable[Triple]) -> bytes:
    """A page of a slice: N-Triples as the store holds them, compressed, with a checksum."""
    lines = "".join([f"{s} {p} {o if o[0] == '<' else masked(o)} .\n" for s, p, o in triples])
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress(lines.encode())


def paged(triples: Sequence[Triple]) -> tuple[bytes, ...]:
    return tuple(_pack(triples[at : at + PAGE]) for at in range(0, len(triples), PAGE))


def unpack(page: bytes) -> bytes:
    return zstandard.decompress(page)


class _Whole:
    """The slices that a proof may use, and those that it has used."""

    def __init__(self) -> None:
        self.times: dict[Slice, float] = {}
        self.loading: Slice | None = None
        self.since = -math.inf
        self.used: dict[Slice, float] = {}

    def __contains__(self, slice_: Slice) -> bool:
        time = self.times.get(slice_)
        if time is None or time < self.since or (self.loading and overlap(slice_, self.loading)):
            return False
        self.used[slice_] = time
        return True


class _Prover(Prover):
    """It takes no triple for true just because the store has it."""

    def _is_whole(self, slice_: Slice) -> bool:
        return lies_in(slice_, self.whole)

    def _holds(self, node: Term) -> bool:
        quads = chain(self._quads((node, None, None)), self._quads((None, None, node)))
        triples = ((str(quad.subject), str(quad.predicate), str(quad.object)) for quad in quads)
        return not is_typed(node) and any(map(self._is_whole, triples))

    def _read(self, access: AccessPath) -> list[Triple] | None:
        """Many matches of a wide slice bind too much to help, and take long to go through."""
        if access.width <= _MOST_BOUND and all(map(is_shared, access.slices())):
            quads = chain.from_iterable(map(self._quads, access.slices()))
            if next(islice(quads, _MOST_BOUND, None), None) is not None:
                return None
        return super()._read(access)

    def quads_in(self, slice_: Slice) -> Iterable[ox.Quad]:
        if not is_language(slice_[2]):
            return self._quads(slice_)
        return (quad for quad in self._quads(slice_) if language_of(str(quad.object)) == slice_[2])


class SliceStore:
    def __init__(self, source: Identity) -> None:
        self.source = source
        self._whole, self._facts = _Whole(), Facts()
        self._sizes: dict[Slice, int] = {}
        self._latest = -math.inf
        self._live = self._written = 0
        self._last_facts = self._facts
        self._next = EVERYTHING  # the slice that is being loaded
        self._unseen: set[ox.Quad] = set()  # what the store had of it, and no page has had so far
        self._new: list[ox.Quad] = []  # what the pages add
        self._open(ox.Store())

    def drop(self, slices: Iterable[Slice]) -> None:
        for slice_ in slices:
            self._whole.times.pop(slice_, None)
            self._live -= self._sizes.pop(slice_, 0)

    def load(self, *slices: WholeSlice) -> None:
        for one in slices:
            self.begin(one.slice)
            for page in one.pages:
                self.add(page)
            self.finish(one)

    def begin(self, slice_: Slice) -> None:
        """Start loading a slice. An earlier copy goes on answering, unless the new one differs by much."""
        if self._written - self._live > max(self._live // 2, _LEAST_LEFTOVERS):
            self._rebuild()
        self._next, self._unseen, self._new = slice_, set(self._prover.quads_in(slice_)), []

    def add(self, page: bytes) -> None:
        quads = set(ox.parse(unpack(page), ox.RdfFormat.N_TRIPLES, lenient=True))
        self._new += quads - self._unseen
        self._unseen -= quads
        if len(self._new) >= PAGE:
            self._write()

    def finish(self, one: WholeSlice) -> None:
        """Its pages are not read here."""
        self._write()
        self.drop([one.slice])
        for quad in self._unseen:
            self._local.store.remove(quad)
        times = self._whole.times
        if one.time < self._latest:  # a newer slice that overlaps it has just been given older triples
            times.update(
                {s: one.time for s, time in times.items() if time > one.time and overlap(s, one.slice)}
            )
        self._whole.loading, self._unseen, self._latest = None, set(), max(self._latest, one.time)
        times[one.slice], self._sizes[one.slice] = one.time, one.triples
        self._live += one.triples
        if one.facts is not self._last_facts and (facts := self._facts | one.facts) is not self._facts:
            self._facts, self._local.planner = facts, planner_for(self.source, facts)
        self._last_facts = one.facts

    def prove(
        self,
        request: ClientQuery,
        read: Callable[[Query, oxigraph.Results | Answer], Result],
        since: float,
        *,
        all_digits: bool = False,
    ) -> Proof[Result] | str:
        """What `read` makes of the answer, from slices fetched at that time or later. Else the reason why not."""
        whole = self._whole
        whole.since, whole.used = since, {}
        try:
            parsed = read_request(request, self.source.known_prefixes)
            if (names := column_names(parsed, request.text, self.source.profile)) is None:
                return UNNAMED
            query = parsed.query
            verdict, result = self._local.run(
                query, lambda results: read(query, results), proven_only=True, all_digits=all_digits
            )
        except (ParseError, QueryError) as error:
            return str(error)
        if result is None or not whole.used:
            return verdict.reason or "The query reads no triple."
        if not is_settled(query, self._local.answer):
            return UNSETTLED
        return Proof(result, tuple(whole.used), min(whole.used.values()), names)

    def _write(self) -> None:
        """From now until `finish`, old and new triples are mixed, so no slice that overlaps them proves anything."""
        self._whole.loading = self._next
        self._local.store.extend(self._new)
        self._written, self._new = self._written + len(self._new), []

    def _open(self, store: ox.Store) -> None:
        self._local = LoadedSummary(Summary("subset", (), facts=self._facts, source=self.source), store)
        self._local.prover = self._prover = _Prover(store, (), self.source)
        self._prover.whole = self._whole  # type: ignore[assignment]  # it is only ever asked what it contains

    def _rebuild(self) -> None:
        store = ox.Store()
        for slice_ in self._whole.times:
            store.extend(self._prover.quads_in(slice_))
        self._written = self._live
        self._open(store)
