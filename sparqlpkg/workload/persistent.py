"""The workload of a workspace. It reads only what is asked for, so it may be larger than memory."""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, date
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from sparqlpkg import disk
from sparqlpkg.errors import DamagedError, NotFoundError, UsageError
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.terms import Term
from sparqlpkg.workload.database import Database, open_database, rows
from sparqlpkg.workload.parquet_store import ParquetStore, read_parquet
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.times import bound
from sparqlpkg.workload.totals import Totals, totals
from sparqlpkg.workload.users import stored_user
from sparqlpkg.workload.views import ORDER, REVERSE_ORDER, Selection, selected
from sparqlpkg.workload.workload import DistinctQuery, MemoryWorkload, Request, Workload

_PARSED = (
    "records SEMI JOIN (SELECT id FROM stored_digests WHERE cause ISNULL) AS parsed ON parsed.id = query"
)
_WITH_TEXT = (
    f'SELECT text, profile, "user", time, sequence FROM {_PARSED} JOIN stored_texts AS t ON t.id = query'
)

_KEPT_PARSED = 50_000  # queries
_KEPT_NODES = 1024
_FIRST_PAGE = 5000  # requests; finding the latest few needs no sort of them all
_IN_MEMORY = 50_000  # the most requests of one user that are loaded at once
_BEFORE_INDEX = 8  # users looked up by a scan each, before all are sorted by user once


@dataclass(frozen=True)
class Checked:
    damaged: list[Path]  # files that hold the truth, and are missing or not what was written
    rebuilt: list[Path]  # derived files that were made again


class PersistentWorkload(Workload):
    """The records that were there when it was made. Make a new one to see later writes, its own included."""

    def __init__(self, path: Path, salt: str, selection: Selection | None = None) -> None:
        self.path, self.salt = path, salt
        self._store = ParquetStore(path)
        self._manifest = self._store.manifest()
        self._selection = selection or Selection(range(self._manifest.sequence))
        self._lookups = 0
        self._asked = lru_cache(_KEPT_PARSED)(self._parse)
        self._mentioning = lru_cache(_KEPT_NODES)(self._find_mentions)

    def __reduce__(self) -> tuple[Any, ...]:
        return PersistentWorkload, (self.path, self.salt, self._selection)

    def select(
        self,
        user: str | None = None,
        since: str | date | None = None,
        until: str | date | None = None,
        robots: bool = True,
        template: str | None = None,
    ) -> PersistentWorkload:
        """Fewer records: a user's (by name, address or hash), within two times, without robots, of a template."""
        old = self._selection
        new = replace(
            old,
            users=old.users if user is None else old.users | {stored_user(user, self.salt)},
            since=max(filter(None, (old.since, bound(since, "--since") if since else None)), default=None),
            until=min(filter(None, (old.until, bound(until, "--until") if until else None)), default=None),
            robots=old.robots and robots,
            templates=old.templates if template is None else old.templates | {self._template(template)},
        )
        return self if new == old else PersistentWorkload(self.path, self.salt, new)

    @property
    def selection(self) -> Selection:
        return self._selection

    def connection(self) -> AbstractContextManager[Database]:
        """A DuckDB connection with a memory limit, and these views of the selected records:

        - `records`: sequence, query (an id), user, time, agent, status, seconds, robot, graph, file, line
        - `texts`: id, text, profile
        - `digests`: id, form, template, repairs, nodes, predicates, classes, graphs; and for a rejected
          query cause, message, line, column, prefix
        - `queries`: `texts` joined with `digests`
        - `robots`: sequence, user and reason (`log`, `agent` or `rate`) of each record of a likely robot
        """
        return selected(self._store, self._selection)

    def totals(self) -> Totals:
        with self.connection() as database:
            return totals(database)

    def asked(self, text: str, profile: int) -> DistinctQuery:
        """A row of `texts` that was not rejected, parsed with the prefixes that its ingest assumed."""
        return self._asked(text, profile)

    @property
    def profiles(self) -> Sequence[Mapping[str, str]]:
        """The prefixes that each value of `profile` stands for."""
        return self._store.manifest().profiles

    def __len__(self) -> int:
        return sum(self._requests_by_user.values())

    def __iter__(self) -> Iterator[Request]:
        with self.connection() as database:
            yield from self._requests(rows(database, f"{_WITH_TEXT} ORDER BY {ORDER}"))

    def __reversed__(self) -> Iterator[Request]:
        with self.connection() as database:
            for page in ("LIMIT", "OFFSET"):
                yield from self._requests(
                    rows(database, f"{_WITH_TEXT} ORDER BY {REVERSE_ORDER} {page} {_FIRST_PAGE}")
                )

    def users(self) -> dict[str, int]:
        return {user: count for user, count in self._requests_by_user.items() if user is not None}

    def of_user(self, user: str) -> Workload:
        user = stored_user(user, self.salt)
        count = self._requests_by_user.get(user, 0)
        self._lookups += 1
        if not count:
            return MemoryWorkload(())
        if count > _IN_MEMORY or self._lookups <= _BEFORE_INDEX:
            return self.select(user)
        database, ranges = self._index
        query = f"FROM by_user WHERE position >= {ranges[user]} AND position < {ranges[user] + count} ORDER BY position"
        with database.cursor() as cursor:
            return MemoryWorkload(self._requests(cursor.execute(query).fetchall()))

    def mentioning(self, node: Term) -> dict[DistinctQuery, int]:
        return self._mentioning(node)

    def top_nodes(self, count: int) -> list[tuple[Term, int]]:
        if count not in self._top_nodes:
            query = """
                SELECT node, sum(uses) FROM (SELECT query AS id, count(*) AS uses FROM records GROUP BY query)
                JOIN (SELECT id, unnest(nodes) AS node FROM stored_digests) USING (id)
                WHERE starts_with(node, '<') GROUP BY node ORDER BY 2 DESC, 1 LIMIT ?
            """
            with self.connection() as database:
                self._top_nodes[count] = database.execute(query, [count]).fetchall()
        return self._top_nodes[count]

    def unparsed(self) -> list[tuple[int, str | None]]:
        query = f"""
            SELECT count(*) FILTER (cause ISNULL) OVER (ORDER BY {ORDER}), "user"
            FROM records JOIN stored_digests ON id = query QUALIFY cause NOTNULL
        """
        with self.connection() as database:
            return database.execute(query).fetchall()

    def append(self, records: Sequence[Record], prefixes: Mapping[str, str] | None = None) -> None:
        """Add requests from a live server. Each call syncs a few files, and waits for any other writer."""
        from sparqlpkg.workload import writes

        if records:
            with self._store.writing() as manifest:
                appended = writes.append(self._store, manifest, records, self.salt, prefixes or {})
                self._store.commit(writes.compact(self._store, appended))

    def forget(self, user: str) -> int:
        """Erase from the disk a user's records and the texts that only they asked. Gives the records' number."""
        from sparqlpkg.workload import writes

        with self._store.writing() as manifest:
            manifest, count = writes.forget(self._store, manifest, stored_user(user, self.salt))
            self._store.commit(manifest)
            self._store.sweep()  # now, though a reader may have to start again
        return count

    def check(self) -> Checked:
        """Verify every file, and make again the derived ones that are missing or damaged."""
        from sparqlpkg.workload.digests import rebuild

        store = self._store
        if not self.path.exists():
            return Checked([], [])
        with store.writing() as manifest:
            damaged = [
                p
                for p in manifest.parts
                if not store.file(p).is_file() or disk.digest(store.file(p)) != p.sha256
            ]
            stale = []
            for part in (part for part in manifest.of("texts") if part not in damaged):
                try:
                    if not read_parquet(store.digest_file(part))["id"].equals(store.read(part, ["id"])["id"]):
                        stale.append(part)
                except (DamagedError, KeyError):
                    stale.append(part)
            rebuild(store, stale, manifest.profiles)
        return Checked(list(map(store.file, damaged)), list(map(store.digest_file, stale)))

    def _template(self, given: str) -> str:
        """The id that is or begins with a text."""
        query = (
            "SELECT DISTINCT template FROM stored_digests WHERE starts_with(template, ?) ORDER BY 1 LIMIT 2"
        )
        start = given.strip().lower().encode(errors="replace").decode()
        with self.connection() as database:
            found: list[str] = [template for (template,) in rows(database, query, start)] if start else []
        if not found:
            raise NotFoundError(f"There is no template {given!r}. `sparqlpkg stats` lists their ids.")
        if len(found) > 1:
            raise UsageError(f"Both {found[0]} and {found[1]} begin with {given!r}. Give more of the id.")
        return found[0]

    def _parse(self, text: str, profile: int) -> DistinctQuery:
        if profile >= len(self._manifest.profiles):  # an ingest has since rescued the text
            self._manifest = self._store.manifest()
        return DistinctQuery(text, parse_query(text, self._manifest.profiles[profile]).query)

    def _requests(self, found: Iterable[tuple[Any, ...]]) -> Iterator[Request]:
        for text, profile, user, time, *_ in found:
            yield Request(self._asked(text, profile), user, time and time.replace(tzinfo=UTC))

    def _find_mentions(self, node: Term) -> dict[DistinctQuery, int]:
        query = """
            SELECT text, profile, uses FROM (
                SELECT query AS id, count(*) AS uses, min((coalesce(time, '-infinity'), sequence)) AS first
                FROM records WHERE query IN (SELECT id FROM stored_digests WHERE list_contains(nodes, ?))
                GROUP BY query
            ) JOIN stored_texts USING (id) ORDER BY first
        """
        with self.connection() as database:
            return {self._asked(text, profile): uses for text, profile, uses in rows(database, query, node)}

    @cached_property
    def _top_nodes(self) -> dict[int, list[tuple[Term, int]]]:
        return {}

    @cached_property
    def _requests_by_user(self) -> dict[str | None, int]:
        with self.connection() as database:
            return dict(
                rows(database, f'SELECT "user", count(*) FROM {_PARSED} GROUP BY 1 ORDER BY 2 DESC, 1')
            )

    @cached_property
    def _index(self) -> tuple[Database, dict[str, int]]:
        """All requests sorted by user, in a database that holds no lock, and where each user's start."""
        resources = ExitStack()
        weakref.finalize(self, resources.close)
        index = resources.enter_context(open_database())
        with self.connection() as database:
            query = f"""
                SELECT *, row_number() OVER (ORDER BY "user", {ORDER}) AS position
                FROM ({_WITH_TEXT} WHERE "user" NOTNULL) ORDER BY position
            """
            index.from_arrow(database.sql(query).to_arrow_reader(1 << 16)).create("by_user")
        return index, dict(rows(index, 'SELECT "user", min(position) FROM by_user GROUP BY 1'))
