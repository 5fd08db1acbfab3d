"""Running a query's algebra at the endpoint, for an answer with exact terms."""

import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from sparqlpkg.engine.answer import Answer, Row
from sparqlpkg.errors import QueryError, RefusedError
from sparqlpkg.sources.endpoint import virtuoso
from sparqlpkg.sources.endpoint.batches import ANY_TRIPLE, BATCH, NOTHING
from sparqlpkg.sources.endpoint.http_rules import TimedOutError
from sparqlpkg.sources.endpoint.replies import BAD, Table, plain
from sparqlpkg.sources.endpoint.session import Session
from sparqlpkg.sources.guard import is_harmless
from sparqlpkg.sparql.algebra import Call, Column, Form, Group, Query, Values, descendants
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import Term, is_variable


class Answerer:
    def __init__(self, session: Session) -> None:
        self.session = session
        self._row_cap = session.client.settings.row_cap  # Virtuoso's, once it is known; 0 for none

    def run(self, query: Query, timeout: float, max_rows: int | None) -> Answer:
        deadline = time.monotonic() + timeout
        query = replace(_harmless(query), default_graphs=(), named_graphs=())
        if query.form == "ask":
            return as_answer(self.session.ask(query, deadline), "ask")
        if query.form == "select":
            # Not under ORDER BY, where Virtuoso refuses a large LIMIT.
            if (
                max_rows is not None
                and not query.order_by
                and (query.limit is None or query.limit > max_rows)
            ):
                query = replace(query, limit=max_rows + 1)
            table, _ = self.session.select(query, deadline)
            table.capped &= len(table.rows) != query.limit
        else:
            table = self.session.ask(query, deadline)
            if self.session.engine == "virtuoso":
                try:
                    table.capped |= self._is_cut_silently(query, table, deadline)
                except QueryError:
                    table.capped = True  # for all that is known
                with suppress(QueryError):
                    self._unround(table, deadline)
        return as_answer(table, query.form, max_rows)

    def _is_cut_silently(self, query: Query, table: Table, deadline: float) -> bool:
        """Virtuoso caps the triples of CONSTRUCT, and the nodes that DESCRIBE finds, with no header."""
        if query.form == "describe":
            found = tuple(Column(term) for term in query.described if is_variable(term))
            if query.described and not found:
                return False
            solutions = replace(query, form="select", columns=found or None, described=())
            nodes = self.session.ask(solutions, deadline)
            return nodes.broken or (nodes.capped and len(nodes.rows) != query.limit)
        if self._row_cap is None:
            many = self.session.ask(virtuoso.PAST_THE_CAP, deadline)
            self._row_cap = len(many.rows) if many.capped else 0
        return 0 < self._row_cap <= len(table.rows)

    def _unround(self, table: Table, deadline: float) -> None:
        """Give triples that the source holds their exact doubles. Those that a template made up stay rounded."""
        rounded = [
            row
            for row in table.rows
            if virtuoso.is_rounded(row[2]) and BAD not in (str(row[0])[0], str(row[1])[0])
        ]
        pairs = list(dict.fromkeys((virtuoso.spellings(str(s))[0], p) for s, p, _ in rounded))
        held: dict[tuple[Term | None, Term | None], list[Term]] = defaultdict(list)
        for start in range(0, len(pairs), BATCH):
            values = Values(("?s", "?p"), (*pairs[start : start + BATCH], (NOTHING, NOTHING)))
            query = Query("select", Group((values, ANY_TRIPLE)), tuple(map(Column, ("?s", "?p", "?o"))), True)
            for s, p, o in self.session.select(query, deadline)[0].rows:
                held[s, p] += [o] if o and virtuoso.is_rounded(o) else []
        rows: list[Row] = []
        for s, p, o in table.rows:  # several values may have been rounded to one
            exact = [(s, p, value) for value in held.get((s, p), ()) if o and virtuoso.rounds_to(value, o)]
            rows += exact or [(s, p, o)]
        table.rows = rows


def as_answer(table: Table, form: Form, max_rows: int | None = None) -> Answer:
    """A reply's rows, without those that hold a bad term."""
    if form == "ask":
        return _truth(table)
    if table.variables == ("?_star_fake",):  # Virtuoso's stand-in for no column at all
        table.variables, table.rows = (), [()] * len(table.rows)
    rows = [
        tuple([term and plain(term) for term in row])
        for row in table.rows
        if not any(term and term[0] == BAD for term in row)
    ]
    cut = table.capped or table.broken or len(rows) < len(table.rows)
    rows = rows if form == "select" else list(dict.fromkeys(rows))
    cut |= max_rows is not None and len(rows) > max_rows
    return Answer(
        form,
        table.variables,
        tuple(rows[:max_rows]),
        cut=cut,
        truncation_headers=table.truncation_headers if cut else (),
    )


def _harmless(query: Query) -> Query:
    query = without_service(query)
    for node in descendants(query):
        if isinstance(node, Call) and not is_harmless(node.function[1:-1]):
            raise RefusedError(f"{node.function} is refused: it makes an endpoint reach beyond its graph.")
    return query


def _truth(table: Table) -> Answer:
    # Virtuoso sends a row for true, and none or a 0 for false.
    truth = any(row and not str(row[0]).startswith(('"0"', '"false"')) for row in table.rows)
    truth = truth if table.boolean is None else table.boolean
    if table.broken and not truth:
        raise TimedOutError("The endpoint gave up before it had an answer.")
    return Answer("ask", boolean=truth)
