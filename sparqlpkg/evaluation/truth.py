"""The source's answer to a query, and which rows of another answer it makes right."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal

from sparqlpkg.engine.answer import Answer, Row
from sparqlpkg.errors import LimitError, ParseError, QueryError
from sparqlpkg.evaluation.metrics import Overlap, comparable_rows
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Column, Group, OrderKey, Query, Values
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.terms import Term, is_blank, is_typed, is_variable

MAX_ROWS = 1_000_000  # of one answer
UNLIMITED_ROWS = (
    5_000  # read of a query without its LIMIT; beyond them, the source is asked about single rows
)
FEWEST_READ = 2_000  # rows of a summary's answer
_ROWS_ASKED = 200  # in one query

_ARBITRARY = frozenset({"SAMPLE", "GROUP_CONCAT", "RAND", "NOW", "UUID", "STRUUID"})

Cause = Literal["empty", "failed", "timeout", "service", "arbitrary", "cut"]
"""Why a query is counted apart."""


@dataclass(frozen=True, slots=True)
class Truth:
    columns: tuple[Term, ...]
    rows: int  # of the source's answer
    size: int  # its distinct rows
    right: frozenset[Row]  # those rows, and under an arbitrary LIMIT the others that it might have kept
    open_ended: bool = False  # there are more right rows than were read

    @property
    def worth_reading(self) -> int:
        """Rows of a summary's answer. A sketch can give millions; past a hundredfold, F1 is under 0.02 anyway."""
        return min(max(FEWEST_READ, 100 * self.rows), MAX_ROWS)


@dataclass(frozen=True)
class Oracle:
    source: Source
    timeout: float

    def truth(self, query: Query, text: str | None = None) -> Truth | Cause:
        """An endpoint is asked the `text` that the client wrote, if that is given."""
        nodes = list(algebra.descendants(query))
        if any(isinstance(node, algebra.Service) for node in nodes):
            return "service"
        if any(isinstance(n, algebra.Call | algebra.Aggregate) and n.function in _ARBITRARY for n in nodes):
            return "arbitrary"
        try:
            answer = self._ask(query, text)
            if not answer.rows and not answer.boolean:
                return "empty"
            if answer.cut:
                return "cut"
            if any(isinstance(inner, Query) and self._picks_arbitrarily(inner) for inner in nodes[1:]):
                return "arbitrary"
        except LimitError:
            return "timeout"
        except QueryError:
            return "failed"
        rows = frozenset(comparable_rows(answer, answer.variables))
        truth = Truth(answer.variables, len(answer.rows), len(rows), rows)
        if query.form == "ask" or not self._picks_arbitrarily(query, answer):
            return truth
        try:
            unlimited = self._run(_unlimited(query), UNLIMITED_ROWS)
        except QueryError:
            return replace(truth, open_ended=True)
        others = comparable_rows(unlimited, truth.columns)
        return replace(truth, right=rows.union(others), open_ended=unlimited.cut)

    def size(self, query: Query, text: str, most: int) -> int | None:
        """The rows of a query's answer; None if it has no answer of at most so many rows."""
        try:
            answer = self._ask(query, text, most)
        except QueryError:
            return None
        return None if answer.cut else len(answer.rows)

    def overlap(self, query: Query, truth: Truth, answer: Answer) -> Overlap:
        """Raises `QueryError` if the source cannot tell whether a row is right."""
        given = set(comparable_rows(answer, truth.columns))
        wrong = given - truth.right
        for narrowed in _narrowed(query, truth.columns, wrong) if truth.open_ended else ():
            if wrong:
                wrong.difference_update(comparable_rows(self._run(narrowed), truth.columns))
        return Overlap(len(given) - len(wrong), len(given), truth.size)

    def _ask(self, query: Query, text: str | None, max_rows: int = MAX_ROWS) -> Answer:
        if text is None or self.source.identity.engine == "files":
            return self._run(query, max_rows)
        try:
            answer = self.source.ask(text, timeout=self.timeout, max_rows=max_rows)
        except ParseError as error:  # it needs prefixes that only its ingest assumed
            raise QueryError(str(error)) from error
        return _with_columns(answer, in_scope(query)) if answer.form == "select" else answer

    def _run(self, query: Query, max_rows: int = MAX_ROWS) -> Answer:
        if query.default_graphs or query.named_graphs:  # whatever FROM says, the workspace's graph is meant
            query = replace(query, default_graphs=(), named_graphs=())
        return self.source.run(query, timeout=self.timeout, max_rows=max_rows)

    def _picks_arbitrarily(self, query: Query, answer: Answer | None = None) -> bool:
        """Whether LIMIT or OFFSET drop rows that are in no total order."""
        if query.limit is None and not query.offset:
            return False
        if not query.offset and query.limit is not None and query.form == "select":
            answer = answer or self._run(query)
            if len(answer.rows) < query.limit and not answer.cut:
                return False
        return not query.order_by or not self._totally_ordered(query)

    def _totally_ordered(self, query: Query) -> bool:
        """Whether no two different rows tie, so that breaking ties one way or the other changes nothing."""
        shown = _shown(query)
        if set(shown) <= {key.expression for key in query.order_by}:
            return True
        whole = replace(query, form="select", template=(), described=(), limit=None, offset=0)
        if query.form != "select":
            whole = replace(whole, columns=tuple(map(Column, shown)))
        read = query.offset + (query.limit or 0) + UNLIMITED_ROWS
        orders = (query.order_by + tuple(OrderKey(v, down) for v in shown) for down in (False, True))
        try:
            one, other = (comparable_rows(self._run(replace(whole, order_by=o), read), shown) for o in orders)
        except QueryError:
            return False
        return one == other


def _with_columns(answer: Answer, ours: Collection[Term]) -> Answer:
    """An engine has its own names for the columns that a query leaves unnamed. They get ours, in order."""
    missing = (name for name in ours if name not in answer.variables)
    names = (name if name in ours else next(missing, name) for name in answer.variables)
    return replace(answer, variables=tuple(names))


def _shown(query: Query) -> list[Term]:
    """The variables whose values make the answer."""
    terms = chain(*query.template) if query.form == "construct" else query.described or in_scope(query)
    return [term for term in dict.fromkeys(terms) if isinstance(term, str) and is_variable(term)]


def _unlimited(query: Query) -> Query:
    return replace(query, order_by=(), limit=None, offset=0)


def _narrowed(query: Query, columns: Sequence[Term], rows: Collection[Row]) -> Iterator[Query]:
    """Queries whose answers lie in that of `query` without its LIMIT, and have all of `rows` that it has."""
    layouts: Sequence[Sequence[object]] = [columns]
    if query.form != "select":
        layouts = query.template or [(variable,) for variable in _shown(query)]
    # Fixing a variable that may be unbound would bind it, and a blank node or a value cannot be named.
    certain = _always_bound(query.where)
    rows = list(rows)
    unnamed = {
        at for row in rows for at, term in enumerate(row) if not term or is_blank(term) or is_typed(term)
    }
    for layout in layouts if rows else ():
        places = {
            v: at for at, v in enumerate(layout) if isinstance(v, str) and v in certain and at not in unnamed
        }
        fixed = sorted({tuple(str(row[at]) for at in places.values()) for row in rows})
        for start in range(0, len(fixed), _ROWS_ASKED):
            values = Values(tuple(places), tuple(fixed[start : start + _ROWS_ASKED]))
            yield replace(_unlimited(query), where=Group((values, query.where)) if places else query.where)


def _always_bound(pattern: algebra.Step) -> set[Term]:
    match pattern:
        case algebra.Bgp():
            return {term for term in chain(*pattern.patterns) if isinstance(term, str) and is_variable(term)}
        case Group():
            return set().union(*map(_always_bound, pattern.steps))
        case algebra.Union():
            return set.intersection(*map(_always_bound, pattern.branches))
    return set()
