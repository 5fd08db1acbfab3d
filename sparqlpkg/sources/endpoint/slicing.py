"""Counting and fetching many slices in few requests, with no trust in the endpoint to say when it stops early.

Slices are counted first. That packs them into pages, spares asking for the empty ones, and confirms each: a slice
is whole if its distinct rows are as many as its count. One row more is always asked for, which shows growth.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sparqlpkg.engine.answer import Row
from sparqlpkg.engine.kinds import NO_KIND, Kind
from sparqlpkg.errors import QueryError, SourceError
from sparqlpkg.sources.endpoint.batches import ANY_BLANK, NOTHING, Batcher, by_bound_positions, sent_back
from sparqlpkg.sources.endpoint.replies import BAD, Table, plain
from sparqlpkg.sources.endpoint.session import Session
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.slices import EVERYTHING, Slice
from sparqlpkg.sources.source import Matches
from sparqlpkg.sparql.algebra import Aggregate, Call, Column, Extend, Group, GroupKey, OrderKey, Query, Union
from sparqlpkg.sparql.terms import Term, Triple, is_blank, literal_parts, number

PAGE = 10_000  # rows in a reply, until the endpoint shows a lower cap
MOST_UNCOUNTED = 100_000  # triples fetched of a slice that cannot be counted
_SMALLEST_PAGE = 20  # a reply that is shorter still was an accident, not a cap
_COUNT = Column("?n", Aggregate("COUNT", None))

Sizes = dict[Slice, int | None]


class Fetched(NamedTuple):
    matches: Matches
    size: int | None


class Slicer:
    """`count` and `fetch` yield after each request, so that the caller can keep what has come."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.page = PAGE
        self._batcher = Batcher(session.engine == "virtuoso", session.client.settings.graph is not None)
        self._is_union = self._batcher.is_virtuoso and not self._batcher.one_graph
        self.marks = Facts(everywhere=Kind.UNION if self._is_union else NO_KIND)  # see `Source.marks`

    def count(self, slices: Iterable[Slice]) -> Iterator[Sizes]:
        for alike in by_bound_positions(slices):
            if alike == [EVERYTHING]:
                yield {EVERYTHING: self.size()}
                continue
            waiting = deque(alike)
            while waiting:
                batch = [waiting.popleft() for _ in range(min(len(waiting), self._batcher.most(alike[0])))]
                yield from self._count(batch)

    def size(self, deadline: float | None = None) -> int | None:
        query = Query("select", Group((self._batcher.query([EVERYTHING]),)), (_COUNT,))
        try:
            table = self.session.ask(query, deadline)
            return None if table.broken or len(table.rows) != 1 else _integer(table.rows[0][0])
        except QueryError:
            return None

    def fetch(self, sizes: Mapping[Slice, int | None], cap: int | None) -> Iterator[dict[Slice, Fetched]]:
        """A slice may come with more than `cap` triples, where all of it is cheaper than a part."""
        for alike in by_bound_positions(sizes):
            counted = {slice_: size for slice_ in alike if (size := sizes[slice_]) is not None}
            yield from ({slice_: self._alone(slice_, None, cap)} for slice_ in alike if slice_ not in counted)
            waiting, most = deque(sorted(counted, key=counted.__getitem__)), self._batcher.most(alike[0])
            while waiting:
                largest = self.page if cap is None else min(self.page, max(cap, self.page // 4))
                batch: dict[Slice, int] = {}
                room = self.page - 1
                while waiting and len(batch) < most and counted[waiting[0]] <= min(room, largest):
                    slice_ = waiting.popleft()
                    batch[slice_] = counted[slice_]
                    room -= batch[slice_]
                if len(batch) > 1:
                    yield from self._together(batch, cap)
                else:
                    slice_ = next(iter(batch)) if batch else waiting.popleft()
                    yield {slice_: self._alone(slice_, counted[slice_], cap if not batch else None)}

    # Counting

    def _count(self, batch: Sequence[Slice], *, last_try: bool = False) -> Iterator[Sizes]:
        """A batch that fails is halved, until the slice that is to blame has failed twice."""
        while batch:
            try:
                sizes = self._counts(batch)
            except QueryError:
                self._check_alive()
                if last_try:
                    yield {batch[0]: None}
                    return
                for half in _halves(batch) or [batch]:
                    yield from self._count(half, last_try=len(half) == 1)
                return
            if self._is_union:
                self._mark_repeats({slice_: size for slice_, size in sizes.items() if size})
            yield sizes
            batch = batch[len(sizes) :]

    def _counts(self, batch: Sequence[Slice]) -> Sizes:
        """The sizes of the first slices of a batch: of all, unless a row cap cuts the reply.

        An empty slice has no row, so a last row is added without which the reply is not believed to be all.
        """
        end = len(batch)
        groups = Query(
            "select", Group((self._batcher.query(batch),)), (Column("?i"), _COUNT), group_by=(GroupKey("?i"),)
        )
        both = Union((Group((groups,)), Group((Extend("?i", number(end)),))))
        table = self.session.ask(
            Query("select", Group((both,)), (Column("?i"), Column("?n")), order_by=(OrderKey("?i"),))
        )
        # Where nothing matches, some engines still send one group, with no key.
        found = {_integer(i): _integer(n) if n else 0 for i, n in _columns(table, ("?i", "?n")) if i}
        if table.broken or not found or not all(0 <= i <= end for i in found):
            raise QueryError("The endpoint did not finish counting.")
        if end not in found:
            self._learn_cap(len(table.rows))
        return {slice_: found.get(i, 0) for i, slice_ in enumerate(batch[: max(found) + 1])}

    def _mark_repeats(self, sizes: Mapping[Slice, int]) -> None:
        """Find the predicates of triples that are in several graphs, by counting again without DISTINCT."""
        if not sizes or Kind.REPEATED in self.marks.everywhere:
            return
        rows = replace(self._batcher.query(list(sizes)), distinct=False)
        predicates = {slice_[1] for slice_ in sizes}
        try:
            table = self.session.ask(Query("select", Group((rows,)), (_COUNT,)))
            if not table.broken and table.rows and _integer(table.rows[0][0]) == sum(sizes.values()):
                return
            if None in predicates:
                keys = tuple(GroupKey(column.variable) for column in rows.columns or ())
                twice = Call(">", (Aggregate("COUNT", None), number(1)))
                found = replace(rows, columns=(Column("?p"),), distinct=True, group_by=keys, having=(twice,))
                if not (table := self.session.ask(found)).broken and not table.capped:
                    predicates = {row[0] for row in table.rows}
            elif len(predicates) > 1:
                for half in _halves(sorted(sizes, key=lambda slice_: slice_[1] or "")):
                    self._mark_repeats({slice_: sizes[slice_] for slice_ in half})
                return
        except QueryError:
            pass  # any of them may be repeated
        everywhere = Kind.REPEATED if None in predicates else NO_KIND
        self.marks |= Facts(dict.fromkeys(filter(None, predicates), Kind.REPEATED), everywhere)

    def _check_alive(self) -> None:
        """After a failure, tell a slice that is too heavy or odd from an endpoint that fails everything."""
        try:
            self._counts([(NOTHING, NOTHING, None)])
        except QueryError as error:
            raise SourceError(f"The endpoint fails even a small SPARQL 1.1 query. {error}") from None

    # Fetching

    def _together(self, batch: Mapping[Slice, int], cap: int | None) -> Iterator[dict[Slice, Fetched]]:
        """Slices that fit in one page."""
        slices, total = list(batch), sum(batch.values())
        rows: dict[int, set[Row]] = defaultdict(set)
        try:
            table = self._page(replace(self._batcher.query(slices), limit=total + 1))
            for row in table.rows if len(table.rows) <= total else ():
                rows[_integer(row[0])].add(row)
        except QueryError:
            self._check_alive()
            for half in _halves(slices):
                yield from self.fetch({slice_: batch[slice_] for slice_ in half}, cap)
            return
        done = {
            slice_: self._fetched(slice_, rows[i], batch[slice_])
            for i, slice_ in enumerate(slices)
            if len(rows[i]) == batch[slice_]
        }
        yield done
        rest: Sizes = {slice_: size for slice_, size in batch.items() if slice_ not in done}
        if rest and not (table.capped and self._learn_cap(len(table.rows))):
            recounted = {slice_: size for sizes in self.count(rest) for slice_, size in sizes.items()}
            if recounted == rest and not (len(table.rows) < total and self._learn_cap(len(table.rows))):
                yield from ({slice_: self._alone(slice_, size, cap)} for slice_, size in rest.items())
                return
            # The source has changed, or has a cap that it does not admit. Halving bounds the attempts.
            for half in _halves(list(rest)) or [list(rest)]:
                yield from self.fetch({slice_: recounted[slice_] for slice_ in half}, cap)
            return
        yield from self.fetch(rest, cap)

    def _alone(self, slice_: Slice, size: int | None, cap: int | None) -> Fetched:
        """Pages in no order are cheap and nearly always agree. Where they do not add up, sorted ones are read."""
        if size is None or (cap is not None and size > cap):
            rows, _ = self._pages(slice_, MOST_UNCOUNTED if cap is None else cap, ordered=False)
            return self._fetched(slice_, rows, size, confirmed=False)
        rows, pages = self._pages(slice_, size, ordered=False, extra=1)
        if len(rows) != size:
            size = next(self.count([slice_]))[slice_]
            if size is not None and size != len(rows):
                again, pages = self._pages(
                    slice_, size if cap is None else min(size, cap), ordered=True, extra=1
                )
                rows = again or rows
        # Under labels that last for one reply, a triple that came twice would count as two.
        loose = (
            pages > 1
            and not self.session.profile.stable_blanks
            and any(t and is_blank(t) for r in rows for t in r)
        )
        return self._fetched(slice_, rows, size, confirmed=len(rows) == size and not loose)

    def _pages(self, slice_: Slice, wanted: int, *, ordered: bool, extra: int = 0) -> tuple[set[Row], int]:
        """The distinct rows among the first `wanted` and any `extra`, and the number of pages that held them."""
        query = self._batcher.query([slice_])
        if ordered:  # in a subquery, as Virtuoso sorts no more than 10,000 rows for a LIMIT
            keys = tuple(OrderKey(column.variable) for column in query.columns or ())
            query = Query("select", Group((replace(query, order_by=keys),)), query.columns)
        rows: set[Row] = set()
        offset = pages = longest = 0
        while offset < wanted + extra:
            limit = min(self.page, wanted + extra - offset)
            try:
                table = self._page(replace(query, limit=limit, offset=offset))
            except QueryError:
                self._check_alive()
                break
            if not table.rows:
                break
            if table.capped:
                self._learn_cap(len(table.rows))
            longest = max(longest, len(table.rows))
            rows.update(table.rows)
            offset, pages = offset + len(table.rows), pages + 1
            if offset == wanted and len(table.rows) < (longest if pages > 1 else min(limit, self.page)):
                # The last page had room for more.
                break
        return rows, pages

    def _page(self, query: Query) -> Table:
        table, exact = self.session.select(query)
        if table.broken or not exact:
            raise QueryError("The endpoint's reply is cut or rounded.")
        if table.rounded:
            self.marks |= Facts(everywhere=Kind.ROUNDED)
        table.rows = _columns(table, [column.variable for column in query.columns or ()])
        return table

    def _fetched(
        self, slice_: Slice, rows: Iterable[Row], size: int | None, *, confirmed: bool = True
    ) -> Fetched:
        """A triple with a bad term is dropped, and its slice is not whole."""
        places, cells = sent_back(slice_), list(slice_)
        triples: set[Triple] = set()
        as_sent: list[Triple] = []  # those whose object the endpoint spells otherwise than we do
        for row in rows:
            for at, term in zip(places, row[1:], strict=True):
                cells[at] = term
            s, p, o = cells
            if not (s and p and o) or s[0] not in "<_" or p[0] != "<" or o[0] == BAD:
                confirmed = False
                continue
            if (ours := plain(o)) != o:
                as_sent.append((s, p, o))
            if slice_[2] in (None, ANY_BLANK, ours):
                triples.add((s, p, ours))
        if as_sent:
            self.marks |= Facts.of(as_sent)
        return Fetched(Matches(tuple(sorted(triples)), confirmed), len(triples) if confirmed else size)

    def _learn_cap(self, rows: int) -> bool:
        lower = _SMALLEST_PAGE <= rows < self.page
        self.page = rows if lower else self.page
        return lower


def _halves(batch: Sequence[Slice]) -> list[Sequence[Slice]]:
    middle = len(batch) // 2
    return [batch[:middle], batch[middle:]] if middle else []


def _columns(table: Table, variables: Sequence[Term]) -> list[Row]:
    if table.variables == tuple(variables):
        return table.rows
    if not set(variables) <= set(table.variables):
        raise QueryError("The endpoint's reply has other columns than were asked for.")
    places = [table.variables.index(variable) for variable in variables]
    return [tuple(row[at] for at in places) for row in table.rows]


def _integer(term: Term | None) -> int:
    try:
        return int(literal_parts(term or "").text)
    except ValueError:
        raise QueryError(f"The endpoint's reply has {term} in place of a number.") from None
