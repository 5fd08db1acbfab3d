"""The proxy's slices and stored answers in SQLite, so that they outlast the process.

It is a cache. One that is damaged, or is of another source, is dropped; one that cannot be written is done without.
"""

import json
import logging
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import zstandard

from sparqlpkg.proxy.holdings import AnswerId, HeldAnswer, HeldSlice
from sparqlpkg.proxy.jobs import WholeSlice
from sparqlpkg.proxy.store import unpack
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.slices import Slice
from sparqlpkg.summaries.stored_answers import StoredAnswer
from sparqlpkg.version import __version__

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Changes = Mapping[Any, HeldAnswer | WholeSlice | None]  # by answer or slice; None removes it

_SCHEMA = """
PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON;
CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS answers (id TEXT PRIMARY KEY, time REAL, about TEXT, checksum INTEGER, body BLOB);
CREATE TABLE IF NOT EXISTS slices (id TEXT PRIMARY KEY, time REAL, triples INTEGER, pages INTEGER, worth REAL);
CREATE TABLE IF NOT EXISTS pages (id TEXT, page BLOB);
CREATE INDEX IF NOT EXISTS pages_by_slice ON pages (id);
"""
_DAMAGE = (sqlite3.DatabaseError, zstandard.ZstdError, ValueError, KeyError, TypeError, AttributeError)


@dataclass
class Restored:
    answers: dict[AnswerId, HeldAnswer] = field(default_factory=dict)  # the oldest first
    slices: dict[Slice, HeldSlice] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)
    facts: Facts = field(default_factory=Facts)


class Database:
    """Its calls run in a thread of its own, in the order in which they were made."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._thread = ThreadPoolExecutor(1, "sparqlpkg-database")
        self._connection: sqlite3.Connection | None = None
        self._basis = ""

    def open(self, source: str) -> Restored:
        """What it holds of that source. Another release may key or spell things otherwise, and starts afresh."""
        self._basis = f"{__version__} {source}"
        return self._thread.submit(self._open).result()

    def write(
        self, changes: Changes, worths: Mapping[Slice, float], notes: Mapping[str, Any]
    ) -> Future[None]:
        """All of it or nothing."""
        return self._submit(lambda connection: _write(connection, changes, worths, notes), None)

    def read(self, slices: Iterable[Slice]) -> Future[list[WholeSlice]]:
        """Those of them that it has, without their facts."""
        return self._submit(lambda connection: [one for s in slices for one in _read(connection, s)], [])

    def naming(self, term: str) -> Future[list[Slice] | None]:
        """The slices that have a term in some triple. None if that cannot be told."""

        def search(connection: sqlite3.Connection) -> list[Slice]:
            pages = connection.execute("SELECT id, page FROM pages")
            return [tuple(json.loads(id)) for id, page in pages if term.encode() in unpack(page)]

        return self._submit(search, None)

    def close(self) -> None:
        self._thread.submit(self._close).result()

    def _submit(self, action: Callable[[sqlite3.Connection], Result], otherwise: Result) -> Future[Result]:
        def run() -> Result:
            try:
                if self._connection is not None:
                    with self._connection:
                        return action(self._connection)
            except _DAMAGE as error:
                self._give_up(error)
            return otherwise

        return self._thread.submit(run)

    def _give_up(self, error: Exception) -> None:
        """A file that has missed a change could bring back what was purged."""
        log.warning("What the proxy holds will not outlast this run, as %s failed: %s", self._path, error)
        self._remove()

    def _open(self) -> Restored:
        for last_try in (False, True):
            try:
                self._close()
                self._connection = connection = sqlite3.connect(self._path)
                connection.executescript(_SCHEMA)
                notes = {name: json.loads(text) for name, text in connection.execute("SELECT * FROM notes")}
                if notes.get("basis", self._basis) == self._basis:
                    with connection:
                        _write(connection, {}, {}, {"basis": self._basis})
                    return _restore(connection, notes)
            except _DAMAGE as error:
                if last_try:
                    self._give_up(error)
                else:
                    log.warning("%s cannot be read, so the proxy starts empty: %s", self._path, error)
            self._remove()
        return Restored()

    def _remove(self) -> None:
        self._close()
        for suffix in ("", "-wal", "-shm"):
            with suppress(OSError):
                Path(f"{self._path}{suffix}").unlink()

    def _close(self) -> None:
        if self._connection is not None:
            with suppress(sqlite3.Error):
                self._connection.close()
            self._connection = None


def _restore(connection: sqlite3.Connection, notes: dict[str, Any]) -> Restored:
    restored = Restored(notes=notes, facts=Facts.from_json(notes.get("facts", {})))
    for id, time, about, checksum, body in connection.execute("SELECT * FROM answers ORDER BY time"):
        if zlib.crc32(body) != checksum:
            raise ValueError("a stored answer has changed")
        form, content_type, rows, reads = json.loads(about)
        stored = StoredAnswer(form, content_type, body, rows)
        restored.answers[tuple(json.loads(id))] = HeldAnswer(stored, time, tuple(map(tuple, reads)))
    for id, time, triples, _, worth in connection.execute("SELECT * FROM slices ORDER BY time"):
        restored.slices[tuple(json.loads(id))] = HeldSlice(time, max(triples, 1), worth)
    return restored


def _read(connection: sqlite3.Connection, slice_: Slice) -> Iterable[WholeSlice]:
    id = json.dumps(slice_)
    for _, time, triples, count, _ in connection.execute(
        "SELECT * FROM slices WHERE id = ?", [id]
    ).fetchall():
        pages = tuple(page for (page,) in connection.execute("SELECT page FROM pages WHERE id = ?", [id]))
        if len(pages) != count or sum(unpack(page).count(b"\n") for page in pages) != triples:
            raise ValueError("a slice has lost triples")
        yield WholeSlice(slice_, time, triples, pages)


def _write(
    connection: sqlite3.Connection, changes: Changes, worths: Mapping[Slice, float], notes: Mapping[str, Any]
) -> None:
    run = connection.execute
    for key, value in changes.items():
        id = json.dumps(key)
        if isinstance(value, HeldAnswer):
            stored = value.stored
            about = json.dumps([stored.form, stored.content_type, stored.rows, value.reads])
            row = id, value.time, about, zlib.crc32(stored.body), stored.body
            run("INSERT OR REPLACE INTO answers VALUES (?, ?, ?, ?, ?)", row)
            continue
        for table in ("answers",) if len(key) == 2 else ("slices", "pages"):
            run(f"DELETE FROM {table} WHERE id = ?", [id])
        if value is not None:
            run(
                "INSERT INTO slices VALUES (?, ?, ?, ?, 0)", (id, value.time, value.triples, len(value.pages))
            )
            connection.executemany("INSERT INTO pages VALUES (?, ?)", ((id, page) for page in value.pages))
    for slice_, worth in worths.items():
        run("UPDATE slices SET worth = ? WHERE id = ?", (worth, json.dumps(slice_)))
    for name, note in notes.items():
        run("INSERT OR REPLACE INTO notes VALUES (?, ?)", (name, json.dumps(note)))


def last_budget(path: Path) -> int | None:
    """That of the proxy which last wrote this file."""
    with suppress(*_DAMAGE), closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
        return int(connection.execute("SELECT value FROM notes WHERE name = 'budget'").fetchone()[0])
    return None
