"""Asking one engine in the way that it needs."""

from copy import copy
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

    def select(self, query: Query, deadline: float | None = None) -> tuple[Table, bool]:
        """The rows, and whether their doubles are exact. Where they came rounded, this asks again."""
        table = self.ask(query, deadline)
        if self.engine != "virtuoso" or table.broken:
            return table, self.engine != "virtuoso"
        places = [
            at
            for at in range(len(table.variables))
            if any(virtuoso.is_rounded(row[at]) for row in table.rows)
        ]
        columns = query.columns or tuple(map(Column, table.variables))
        ways = virtuoso.ways_to_digits(row[at] for row in table.rows for at in places)
        for digits in ways if places and len(columns) == len(table.variables) else ():
            try:
                again = self.ask(virtuoso.with_digits(query, columns, places, digits), deadline)
            except LimitError:
                break
            except QueryError:
                continue
            if len(again.rows) == len(table.rows) and not again.broken:
                return virtuoso.unrounded(again, places), True
        return table, not places
