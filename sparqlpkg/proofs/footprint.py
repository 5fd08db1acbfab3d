"""Learning what logged queries needed: many walks on the source, with their reads fetched together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from sparqlpkg.errors import RefusedError
from sparqlpkg.progress import bar
from sparqlpkg.proofs.solutions import by_solution
from sparqlpkg.proofs.walk import FAR_END, AccessPath, Read, Walk, Walking
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import HUB_CAP, Matches, Source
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


def footprints(queries: Sequence[Query], source: Source, cap: int = HUB_CAP) -> list[Footprint]:
    """The footprint of each query, reading at most `cap` triples of a slice."""
    found: list[Footprint] = []
    incoming = source.identity.profile.describe == "both ends"
    with bar("Walking queries", len(queries)) as advance:
        for start in range(0, len(queries), BATCH):
            walkers = [_Walker(query, incoming) for query in queries[start : start + BATCH]]
            _drive(walkers, source, cap)
            found += (walker.footprint() for walker in walkers)
            advance(len(walkers))
    return found


class _Walker:
    def __init__(self, query: Query, incoming: bool) -> None:
        self.query, self.walk = query, Walk(incoming=incoming)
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


def _drive(walkers: Iterable[_Walker], source: Source, cap: int) -> None:
    fetched: dict[Slice, Matches] = {}
    sizes: dict[Slice, int] = {}

    def measure(slices: Iterable[Slice]) -> None:
        counts = source.count([slice_ for slice_ in dict.fromkeys(slices) if slice_ not in sizes])
        sizes.update({slice_: UNCOUNTED if size is None else size for slice_, size in counts.items()})

    def cost(access: AccessPath) -> int:
        return sizes[next(access.slices())] if access.width == 1 else access.width

    for _ in range(STEPS):
        walkers = [walker for walker in walkers if walker.accesses]
        if not walkers:
            return
        offers = [
            [
                offer
                for access in walker.accesses
                for offer in _offers(
                    access if source.identity.engine == "files" else replace(access, languages=None)
                )
            ]
            for walker in walkers
        ]
        weighed = (
            access for accesses in offers if len(accesses) > 1 for access in accesses if access.width == 1
        )
        measure(next(access.slices()) for access in weighed)
        chosen = [min(accesses, key=cost) if len(accesses) > 1 else accesses[0] for accesses in offers]
        wanted = [sorted(access.slices()) for access in chosen]
        news = source.fetch(
            [slice_ for slice_ in dict.fromkeys(chain(*wanted)) if slice_ not in fetched], cap
        )
        fetched.update(news)
        sizes.update({slice_: len(triples) for slice_, (triples, whole) in news.items() if whole})
        measure(news)
        for walker, access, slices in zip(walkers, chosen, wanted, strict=True):
            walker.reads.update({slice_: sizes[slice_] for slice_ in slices})
            walker.finished &= all(fetched[slice_].whole for slice_ in slices)
            walker.send(Read(access, [triple for slice_ in slices for triple in fetched[slice_].triples]))


def _offers(access: AccessPath) -> list[AccessPath]:
    """An access path that fans out may be dearer than the one slice that the pattern's constants name."""
    if access.width <= 1:
        return [access]
    wide = access.widened()
    return [wide] if access.width > FAN else [access, wide]
