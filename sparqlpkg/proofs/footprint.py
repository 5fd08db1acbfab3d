"""Learning what logged queries needed: many walks on the source, with their reads fetched together."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain
from typing import NamedTuple

from sparqlpkg.errors import RefusedError
from sparqlpkg.progress import bar
from sparqlpkg.proofs.solutions import by_solution
from sparqlpkg.proofs.walk import FAR_END, AccessPath, Read, Walk, Walking
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import HUB_CAP, Identity, Matches, Source
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import Term, Triple, is_constant

BATCH = 5_000  # walks under way at once
FAN = 250  # a pattern that would read more slices than this reads the one around them
STEPS = 200  # reads after which a walk is given up
UNCOUNTED = 1 << 40  # the size of a slice that the source cannot count


@dataclass(frozen=True, slots=True)
class Footprint:
    """What a query reads. Most filters, and LIMIT, are not applied, so it is the same on any kind of source."""

    reads: dict[Slice, int] = field(default_factory=dict)  # with their sizes
    used: tuple[Triple, ...] = ()  # the triples that take part in an answer, a solution at a time
    solutions: tuple[int, ...] = ()  # how many of `used` it takes to have one row, two, and so on
    answers: tuple[Term, ...] = ()  # the values of its variables; for SELECT, of its columns
    finished: bool = False  # every slice was read whole


class Allowance(NamedTuple):
    """The most triples that a walk may read for one pattern. Sizes are counted before anything is fetched."""

    triples: int
    partly: bool = False  # where a pattern has more, read that many and go on, rather than stop


def footprints(
    queries: Sequence[Query], source: Source, allowances: Sequence[Allowance] | None = None
) -> list[Footprint]:
    """The footprint of each query. Without `allowances`, at most `HUB_CAP` triples of a slice are read."""
    found: list[Footprint] = []
    most = max([HUB_CAP, *(allowance.triples for allowance in allowances or ())])
    with bar("Walking queries", len(queries)) as advance:
        for start in range(0, len(queries), BATCH):
            walkers = [
                _Walker(queries[at], start_walk(source.identity), allowances[at] if allowances else None)
                for at in range(start, min(start + BATCH, len(queries)))
            ]
            _Driver(source, most).drive(walkers)
            found += (walker.footprint() for walker in walkers)
            advance(len(walkers))
    return found


def start_walk(source: Identity) -> Walk:
    return Walk(incoming=source.profile.describe == "both ends")


class _Walker:
    def __init__(self, query: Query, walk: Walk, allowance: Allowance | None) -> None:
        self.query, self.walk, self.allowance = query, walk, allowance
        self.reads: dict[Slice, int] = {}
        self.accesses: list[AccessPath] = []  # none once the walk has ended
        self.finished = True
        try:
            self.steps: Walking[object] = self.walk.query(without_service(query))
            self.accesses = next(self.steps, [])
        except RefusedError:
            self.finished = False

    def send(self, read: Read) -> None:
        try:
            self.accesses = self.steps.send(read)
        except StopIteration:
            self.accesses = []

    def stop(self) -> None:
        self.accesses, self.finished = [], False
        self.walk.matches.clear()

    def footprint(self) -> Footprint:
        matches = self.walk.matches
        shown = set(in_scope(self.query)) if matches and self.query.columns is not None else None
        answers = {
            triple[at]
            for edge, triples in matches
            for at, term in enumerate(edge)
            # The far end of a path, and what DESCRIBE finds, have a variable of the walk's own.
            if not is_constant(term) and (at != 1 if shown is None else term in shown or term == FAR_END)
            for triple in triples
        }
        used, solutions = by_solution(matches, shown if _is_plain(self.query) else None)
        return Footprint(
            self.reads, used, solutions, tuple(sorted(answers)), self.finished and not self.accesses
        )


def _is_plain(query: Query) -> bool:
    """Whether its rows are just the values of its columns' variables."""
    return not query.group_by and all(column.expression is None for column in query.columns or ())


class _Driver:
    """Takes many walks a step at a time, so that each step costs the source a few requests."""

    def __init__(self, source: Source, most: int) -> None:
        self.source, self.most = source, most  # larger sizes need not be exact
        self.sizes: dict[Slice, int] = {}
        self.fetched: dict[tuple[Slice, int | None], Matches] = {}  # by slice and cap

    def drive(self, walkers: Sequence[_Walker]) -> None:
        for _ in range(STEPS):
            if not (walkers := [walker for walker in walkers if walker.accesses]):
                return
            chosen = self._cheapest([walker.accesses for walker in walkers])
            wanted = [sorted(access.slices()) for access in chosen]
            if walkers[0].allowance is not None:
                self._measure(chain(*wanted))
            allowed = [self._allowed(slices, w.allowance) for w, slices in zip(walkers, wanted, strict=True)]
            self._fetch(chain(*allowed))
            for walker, access, slices, reads in zip(walkers, chosen, wanted, allowed, strict=True):
                walker.reads.update({slice_: self.sizes[slice_] for slice_ in slices})
                if slices and not reads:
                    walker.stop()
                    continue
                found = [self.fetched[read] for read in reads]
                walker.finished &= len(reads) == len(slices) and all(matches.whole for matches in found)
                walker.send(Read(access, [triple for matches in found for triple in matches.triples]))

    def _cheapest(self, choices: Sequence[Sequence[AccessPath]]) -> list[AccessPath]:
        def cost(access: AccessPath) -> int:
            return self.sizes[next(access.slices())] if access.width == 1 else access.width

        offers = [[offer for access in accesses for offer in _offers(access)] for accesses in choices]
        self._measure(
            next(one.slices()) for some in offers if len(some) > 1 for one in some if one.width == 1
        )
        return [min(some, key=cost) if len(some) > 1 else some[0] for some in offers]

    def _allowed(self, slices: list[Slice], allowance: Allowance | None) -> list[tuple[Slice, int | None]]:
        """The slices to read, each with its cap."""
        if allowance is None:
            return [(slice_, HUB_CAP) for slice_ in slices]
        fitting = bisect_right(list(accumulate(map(self.sizes.__getitem__, slices))), allowance.triples)
        if fitting < len(slices) and not allowance.partly:
            return []
        return [(slice_, None) for slice_ in slices[:fitting]] or [(s, allowance.triples) for s in slices[:1]]

    def _fetch(self, reads: Iterable[tuple[Slice, int | None]]) -> None:
        by_cap = defaultdict(list)
        for slice_, cap in dict.fromkeys(read for read in reads if read not in self.fetched):
            by_cap[cap].append(slice_)
        for cap, slices in by_cap.items():
            found = self.source.fetch(slices, cap)
            self.fetched.update({(slice_, cap): matches for slice_, matches in found.items()})
            self.sizes.update({slice_: len(triples) for slice_, (triples, whole) in found.items() if whole})
            self._measure(slices)

    def _measure(self, slices: Iterable[Slice]) -> None:
        new = [slice_ for slice_ in dict.fromkeys(slices) if slice_ not in self.sizes]
        counts = self.source.estimate(new, self.most) if new else {}
        self.sizes.update({slice_: UNCOUNTED if size is None else size for slice_, size in counts.items()})


def _offers(access: AccessPath) -> list[AccessPath]:
    """An access path that fans out may be dearer than the one slice that the pattern's constants name."""
    if access.width <= 1:
        return [access]
    wide = access.widened()
    return [wide] if access.width > FAN else [access, wide]
