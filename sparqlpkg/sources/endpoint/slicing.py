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
from sparqlpkg.sources.endpoint.batches import (
    ANY_BLANK,
    NOTHING,
    PLACES,
    Batcher,
    bare_pattern,
    by_bound_positions,
    language_filter,
    sent_back,
)
from sparqlpkg.sources.endpoint.counts import BOUNDED_BATCH, COUNT, Counts, Sizes, columns, integer
from sparqlpkg.sources.endpoint.replies import BAD, Table, plain
from sparqlpkg.sources.endpoint.session import Session
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.slices import EVERYTHING, Slice, is_language, is_wide, language_of
from sparqlpkg.sources.source import Matches
from sparqlpkg.sparql.algebra import Aggregate, Call, Column, Group, GroupKey, OrderKey, Query
from sparqlpkg.sparql.terms import Triple, is_blank, number

PAGE = 10_000  # rows in a reply, until the endpoint shows a lower cap
MOST_UNCOUNTED = 100_000  # triples fetched of a slice that cannot be counted
MOST_FILTERED = 1_000_000  # triples whose languages an engine without fast counts is asked to go through
_SMALLEST_PAGE = 20  # a reply that is shorter still was an accident, not a cap


class Fetched(NamedTuple):
    matches: Matches
    size: int | None


class Slicer:
    """`count` and `fetch` yield after each request, so that the caller can keep what has come."""

    def __init__(self, session: Session) -> None:
        self.session = session.in_written_order()
        self.counts = Counts(self.session)
        self.page = PAGE
        self._batcher = Batcher(session.engine == "virtuoso", session.client.settings.graph is not None)
        self._is_union = self._batcher.is_virtuoso and not self._batcher.one_graph
        self.facts = Facts(everywhere=Kind.UNION if self._is_union else NO_KIND)  # see `Source.reply_facts`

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
        bare = self.session.profile.counts_bare_patterns_only
        try:
            return self.counts.single(
                bare_pattern(EVERYTHING) if bare else Group((self._batcher.query([EVERYTHING]),)), deadline
            )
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

    def pages(self, slice_: Slice) -> Iterator[Matches]:
        """As `Source.pages`, for a wide slice. It is whole if as many distinct rows came as it has."""
        size, seen, sound = next(self.count([slice_]))[slice_], set[int](), True
        for ordered in (False, True) if size else ():
            for rows in self._windows(slice_, size or 0, ordered):
                new = [row for row in dict.fromkeys(rows) if hash(row) not in seen]
                seen.update(map(hash, new))
                (triples, confirmed), _ = self._fetched(slice_, ((None, *row) for row in new), None)
                # Under labels that last for one reply, a triple that came twice would count as two.
                loose = not self.session.profile.stable_blanks and any(
                    is_blank(t[0]) or is_blank(t[2]) for t in triples
                )
                sound &= confirmed and not loose
                yield Matches(triples, whole=False)
            if len(seen) >= (size or 0):
                break
        yield Matches((), whole=sound and len(seen) == size)

    def _windows(self, slice_: Slice, size: int, ordered: bool) -> Iterator[list[Row]]:
        """The rows of one stretch of the predicate's index after another.

        An engine skips rows of a bare pattern at almost no cost. So the OFFSET is in a subquery, and the test of
        the language is outside it, where it is made once for each row rather than again for every later page.
        """
        shown = tuple(Column(PLACES[at]) for at in sent_back(slice_))
        rows = Query("select", bare_pattern(slice_), shown)
        if ordered:  # in a subquery, as Virtuoso sorts no more than 10,000 rows for a LIMIT
            rows = Query(
                "select",
                Group((replace(rows, order_by=tuple(OrderKey(one.variable) for one in shown)),)),
                shown,
            )
        try:
            offset, total = 0, self.counts.single(bare_pattern(slice_))
            share = min(1, 1.25 * size / max(total, 1))  # of a window's rows that come, with room to spare
            while offset <= total:
                width = max(int(self.page / share), 1)
                window = replace(rows, limit=width, offset=offset)
                table = self._page(Query("select", Group((window,), language_filter(slice_)), shown))
                yield table.rows
                came = len(table.rows)
                if not is_language(slice_[2]) and came:  # a cap may have cut it, admitted or not
                    offset += came
                elif came < width and (table.capped or came >= self.page):
                    if not self._learn_cap(came):
                        if share == 1:
                            return
                        share = min(1, 2 * share)
                else:
                    offset += width
        except QueryError:
            self._check_alive()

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
                self._note_repeats({slice_: size for slice_, size in sizes.items() if size})
            yield sizes
            batch = batch[len(sizes) :]

    def _counts(self, batch: Sequence[Slice]) -> Sizes:
        """The sizes of the first slices of a batch: of all, unless a row cap cuts the reply."""
        if self._needs_bound(batch[0]):
            return self._bare_counts(batch)
        sizes, cap = self.counts.grouped(self._batcher.query(batch), batch)
        self._learn_cap(cap or 0)
        return dict(sizes)

    def _needs_bound(self, slice_: Slice) -> bool:
        """Whether the engine would have to go through a slice that may be huge."""
        return self.session.profile.counts_bare_patterns_only and slice_[0] is None

    def _bare_counts(self, batch: Sequence[Slice]) -> Sizes:
        """The small slices are counted together, up to a bound, and each large one by itself."""
        if is_wide(batch[0]):
            size = self.counts.single(bare_pattern(batch[0]))
            if is_language(batch[0][2]) and size:
                return {batch[0]: None} if size > MOST_FILTERED else {**self.counts.bounded(batch[:1], size)}
            return {batch[0]: size}
        sizes = self.counts.bounded(batch[:BOUNDED_BATCH], PAGE + 1)
        return {
            one: size if size <= PAGE else self.counts.single(bare_pattern(one))
            for one, size in sizes.items()
        }

    def _note_repeats(self, sizes: Mapping[Slice, int]) -> None:
        """Find the predicates of triples that are in several graphs, by counting again without DISTINCT."""
        if not sizes or Kind.REPEATED in self.facts.everywhere:
            return
        rows = replace(self._batcher.query(list(sizes)), distinct=False)
        predicates = {slice_[1] for slice_ in sizes}
        try:
            table = self.session.ask(Query("select", Group((rows,)), (COUNT,)))
            if not table.broken and table.rows and integer(table.rows[0][0]) == sum(sizes.values()):
                return
            if None in predicates:
                keys = tuple(GroupKey(column.variable) for column in rows.columns or ())
                twice = Call(">", (Aggregate("COUNT", None), number(1)))
                found = replace(rows, columns=(Column("?p"),), distinct=True, group_by=keys, having=(twice,))
                if not (table := self.session.ask(found)).broken and not table.capped:
                    predicates = {row[0] for row in table.rows}
            elif len(predicates) > 1:
                for half in _halves(sorted(sizes, key=lambda slice_: slice_[1] or "")):
                    self._note_repeats({slice_: sizes[slice_] for slice_ in half})
                return
        except QueryError:
            pass  # any of them may be repeated
        everywhere = Kind.REPEATED if None in predicates else NO_KIND
        self.facts |= Facts(dict.fromkeys(filter(None, predicates), Kind.REPEATED), everywhere)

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
                rows[integer(row[0])].add(row)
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
        table, exact = self.session.select(query, any_order=True)
        if table.broken or not exact:
            raise QueryError("The endpoint's reply is cut or rounded.")
        if table.rounded:
            self.facts |= Facts(everywhere=Kind.ROUNDED)
        table.rows = columns(table, [column.variable for column in query.columns or ()])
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
            if slice_[2] in (None, ANY_BLANK, ours, language_of(ours)):
                triples.add((s, p, ours))
        if as_sent:
            self.facts |= Facts.of(as_sent)
        return Fetched(Matches(tuple(sorted(triples)), confirmed), len(triples) if confirmed else size)

    def _learn_cap(self, rows: int) -> bool:
        lower = _SMALLEST_PAGE <= rows < self.page
        self.page = rows if lower else self.page
        return lower


def _halves(batch: Sequence[Slice]) -> list[Sequence[Slice]]:
    middle = len(batch) // 2
    return [batch[:middle], batch[middle:]] if middle else []
