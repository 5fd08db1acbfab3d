"""Queries that count slices at a cost that does not grow with the graph, or that the engine has in an index."""

from collections.abc import Iterator, Sequence

from sparqlpkg.engine.answer import Row
from sparqlpkg.errors import QueryError
from sparqlpkg.sources.endpoint.batches import BATCH, Batcher, bare_pattern, language_filter
from sparqlpkg.sources.endpoint.replies import Table
from sparqlpkg.sources.endpoint.session import Session
from sparqlpkg.sources.slices import EVERYTHING, Slice, in_any_language, is_language
from sparqlpkg.sparql.algebra import Aggregate, Column, Extend, Group, GroupKey, OrderKey, Query, Union
from sparqlpkg.sparql.terms import Term, literal_parts, number

COUNT = Column("?n", Aggregate("COUNT", None))
BOUNDED_BATCH = 25  # slices in a request
SAMPLE = 10_000  # triples of a predicate from which a language's share is estimated
MOST_SCANNED = 20  # triples of other languages that are worth going through for one that may be kept

Sizes = dict[Slice, int | None]


class Counts:
    """Each method raises `QueryError` if the endpoint does not finish."""

    def __init__(self, session: Session) -> None:
        self.session = session

    def numbered(self, counted: Group, slices: Sequence[Slice]) -> tuple[dict[Slice, int], int | None]:
        """The sizes of the first slices: of all, unless a row cap cuts the reply. Then the cap comes with them.

        `counted` gives ``?i`` and ``?n``. An empty slice may have no row, so a last row is added without which
        the reply is not believed to be all.
        """
        end = len(slices)
        both = Union((counted, Group((Extend("?i", number(end)),))))
        table = self.session.ask(
            Query("select", Group((both,)), (Column("?i"), Column("?n")), order_by=(OrderKey("?i"),))
        )
        # Where nothing matches, some engines still send one group, with no key.
        found = {integer(i): integer(n) if n else 0 for i, n in columns(table, ("?i", "?n")) if i}
        if table.broken or not found or not all(0 <= i <= end for i in found):
            raise QueryError("The endpoint did not finish counting.")
        sizes = {slice_: found.get(i, 0) for i, slice_ in enumerate(slices[: max(found) + 1])}
        return sizes, None if end in found else len(table.rows)

    def grouped(self, rows: Query, slices: Sequence[Slice]) -> tuple[dict[Slice, int], int | None]:
        """As `numbered`, for the `rows` of a batch."""
        groups = Query("select", Group((rows,)), (Column("?i"), COUNT), group_by=(GroupKey("?i"),))
        return self.numbered(Group((groups,)), slices)

    def bounded(self, slices: Sequence[Slice], bound: int) -> dict[Slice, int]:
        """As `numbered`, but the count of each slice stops at the `bound`."""
        counts = (Query("select", Group((_first(one, bound),)), (COUNT,)) for one in slices)
        branches = tuple(Group((count, Extend("?i", number(i)))) for i, count in enumerate(counts))
        return self.numbered(Group((Union(branches),)) if len(branches) > 1 else branches[0], slices)[0]

    def single(self, pattern: Group, deadline: float | None = None) -> int:
        table = self.session.ask(Query("select", pattern, (COUNT,)), deadline)
        if table.broken or len(table.rows) != 1:
            raise QueryError("The endpoint did not finish counting.")
        return integer(table.rows[0][0])

    def estimate(self, slices: Sequence[Slice], most: int) -> Iterator[Sizes]:
        """About the sizes of wide slices, after each request. A size is 0 only if the slice is empty."""
        sizes: Sizes = {}
        narrowed = {in_any_language(one): one for one in slices if is_language(one[2])}
        for batch, bound in ((list(narrowed), MOST_SCANNED * most), ([s for s in slices if not s[2]], most)):
            for found in self._rows([slice_ for slice_ in batch if slice_ not in sizes], bound + 1):
                sizes |= found
                yield found
        for slice_ in slices:
            if is_language(slice_[2]):
                size = sizes[in_any_language(slice_)]
                yield {slice_: self._share(slice_, size) if size and size <= MOST_SCANNED * most else size}

    def _rows(self, slices: list[Slice], bound: int) -> Iterator[Sizes]:
        """Without DISTINCT, which would keep an engine from using its index."""
        if EVERYTHING in slices and len(slices) > 1:
            slices.remove(EVERYTHING)
            yield from self._rows([EVERYTHING], bound)
        while slices:
            batch, found = slices[:BOUNDED_BATCH], {}
            try:
                if self.session.profile.counts_bare_patterns_only:
                    batch = slices[:1]
                    found = {batch[0]: self.single(bare_pattern(batch[0]))}
                elif self.session.engine == "virtuoso" and batch != [EVERYTHING]:
                    batch = slices[:BATCH]
                    found, _ = self.grouped(Batcher(True, one_graph=True).query(batch), batch)
                else:
                    found = self.bounded(batch, bound)
            except QueryError:
                yield dict.fromkeys(batch)
            yield dict(found)
            slices = slices[len(found or batch) :]

    def _share(self, slice_: Slice, size: int) -> int | None:
        try:
            found = self.single(Group((_first(in_any_language(slice_), SAMPLE),), language_filter(slice_)))
        except QueryError:
            return None
        return found if size <= SAMPLE else max(round(size * found / SAMPLE), 1)


def _first(slice_: Slice, count: int) -> Query:
    return Query("select", Group(bare_pattern(slice_).steps, language_filter(slice_)), limit=count)


def columns(table: Table, variables: Sequence[Term]) -> list[Row]:
    if table.variables == tuple(variables):
        return table.rows
    if not set(variables) <= set(table.variables):
        raise QueryError("The endpoint's reply has other columns than were asked for.")
    places = [table.variables.index(variable) for variable in variables]
    return [tuple(row[at] for at in places) for row in table.rows]


def integer(term: Term | None) -> int:
    try:
        return int(literal_parts(term or "").text)
    except ValueError:
        raise QueryError(f"The endpoint's reply has {term} in place of a number.") from None
