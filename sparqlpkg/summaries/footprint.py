"""Learning what logged queries needed: many walks on the source, with their reads fetched together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from sparqlpkg.errors import RefusedError
from sparqlpkg.progress import bar
from sparqlpkg.sources.source import HUB_CAP, Matches, Slice, Source
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import Term, Triple, is_constant
from sparqlpkg.summaries.solutions import by_solution
from sparqlpkg.summaries.walk import FAR_END, Read, Walk, Walking, Way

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
    with bar("Walking queries", len(queries)) as advance:
        for start in range(0, len(queries), BATCH):
            walkers = [_Walker(query) for query in queries[start : start + BATCH]]
            _drive(walkers, source, cap)
            found += (walker.footprint() for walker in walkers)
            advance(len(walkers))
    return found


class _Walker:
    def __init__(self, query: Query) -> None:
        self.query, self.walk = query, Walk()
        self.reads: dict[Slice, int] = {}
        self.ways: list[Way] = []  # none once the walk has ended
        self.finished = True
        try:
            self.steps: Walking[object] = self.walk.query(without_service(query))
            self.ways = next(self.steps, [])
        except RefusedError:
            self.finished = False

    def send(self, read: Read) -> None:
        try:
            self.ways = self.steps.send(read)
        except StopIteration:
            self.ways = []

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
        return Footprint(self.reads, used, solutions, tuple(sorted(answers)), self.finished and not self.ways)


def _is_plain(query: Query) -> bool:
    """Whether its rows are just the values of its columns' variables."""
    return not query.group_by and all(column.expression is None for column in query.columns or ())


def _drive(walkers: Iterable[_Walker], source: Source, cap: int) -> None:
    fetched: dict[Slice, Matches] = {}
    sizes: dict[Slice, int] = {}

    def measure(slices: Iterable[Slice]) -> None:
        counts = source.count([piece for piece in dict.fromkeys(slices) if piece not in sizes])
        sizes.update({piece: UNCOUNTED if size is None else size for piece, size in counts.items()})

    def cost(way: Way) -> int:
        return sizes[next(way.slices())] if way.width == 1 else way.width

    for _ in range(STEPS):
        walkers = [walker for walker in walkers if walker.ways]
        if not walkers:
            return
        offers = [[offer for way in walker.ways for offer in _offers(way)] for walker in walkers]
        weighed = (way for ways in offers if len(ways) > 1 for way in ways if way.width == 1)
        measure(next(way.slices()) for way in weighed)
        chosen = [min(ways, key=cost) if len(ways) > 1 else ways[0] for ways in offers]
        wanted = [sorted(way.slices()) for way in chosen]
        news = source.fetch([piece for piece in dict.fromkeys(chain(*wanted)) if piece not in fetched], cap)
        fetched.update(news)
        sizes.update({piece: len(triples) for piece, (triples, whole) in news.items() if whole})
        measure(news)
        for walker, way, slices in zip(walkers, chosen, wanted, strict=True):
            walker.reads.update({piece: sizes[piece] for piece in slices})
            walker.finished &= all(fetched[piece].whole for piece in slices)
            walker.send(Read(way, [triple for piece in slices for triple in fetched[piece].triples]))


def _offers(way: Way) -> list[Way]:
    """A way that fans out may be dearer than the one slice that the pattern's constants name."""
    if way.width <= 1:
        return [way]
    wide = Way(
        way.edge, tuple(terms if terms is not None and len(terms) == 1 else None for terms in way.terms)
    )
    return [wide] if way.width > FAN else [way, wide]
