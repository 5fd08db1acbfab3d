"""Asking one engine in the way that it needs."""

from copy import copy
from itertools import product
from pathlib import Path
from typing import Self

from sparqlpkg.errors import LimitError, QueryError
from sparqlpkg.sources.endpoint import replies, virtuoso
from sparqlpkg.sources.endpoint.client import Client
from sparqlpkg.sources.endpoint.replies import Table
from sparqlpkg.sources.endpoint.settings import Settings
from sparqlpkg.sources.profiles import PROFILES
from sparqlpkg.sparql.algebra import Column, Query
from sparqlpkg.sparql.writer import write


class Session:
    """A `deadline` is as in `Client.post`."""

    def __init__(self, settings: Settings, engine: str, folder: Path) -> None:
        self.client = Client(settings, folder)
        self.engine, self.profile = engine, PROFILES[engine]
        self._prologue = virtuoso.WITHOUT_SYSTEM_GRAPHS if engine == "virtuoso" and not settings.graph else ""

    def in_written_order(self) -> Self:
        """The same, for queries whose patterns are best joined in the order in which they stand."""
        ordered = copy(self)
        ordered._prologue += virtuoso.IN_WRITTEN_ORDER if self.engine == "virtuoso" else ""
        return ordered

    def ask(self, query: Query, deadline: float | None = None) -> Table:
        triples = query.form in ("construct", "describe")
        accept = replies.TRIPLES if triples else replies.ROWS
        reply = self.client.post(self._prologue + write(query), accept, deadline)
        return replies.read(reply, self.engine, triples=triples)

    def select(
        self, query: Query, deadline: float | None = None, *, any_order: bool = False
    ) -> tuple[Table, bool]:
        """The rows, and whether their doubles are exact. Where they came rounded, this asks again.

        If they may come in `any_order`, it first asks again for the rows with numbers alone.
        """
        table = self.ask(query, deadline)
        if self.engine != "virtuoso" or table.broken:
            return table, self.engine != "virtuoso"
        places = [
            at
            for at in range(len(table.variables))
            if any(virtuoso.is_rounded(row[at]) for row in table.rows)
        ]
        columns = query.columns or tuple(map(Column, table.variables))
        if not places or len(columns) != len(table.variables):
            return table, not places
        ways = virtuoso.ways_to_digits(row[at] for row in table.rows for at in places)
        narrowed = (
            [virtuoso.only_numbers(query, columns[places[0]])] if any_order and len(places) == 1 else []
        )
        for digits, asked in product(ways, [*narrowed, query]):
            try:
                again = self.ask(virtuoso.with_digits(asked, columns, places, digits), deadline)
            except LimitError:
                break
            except QueryError:
                continue
            if asked is not query and (exact := virtuoso.with_exact_rows(table, again, places[0])):
                return exact, True
            if asked is query and len(again.rows) == len(table.rows) and not again.broken:
                return virtuoso.unrounded(again, places), True
        return table, False
