"""What was counted and fetched, kept on disk so that a build resumes and processes share the work."""

import json
import logging
import sqlite3
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from sparqlpkg.sources.slices import Slice, in_any_language, language_of
from sparqlpkg.sparql.terms import Triple

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

CACHE_FILE = "fetched.sqlite"
LIFETIME = 86_400  # seconds
_SCHEMA = """
CREATE TABLE IF NOT EXISTS slices (
    slice TEXT PRIMARY KEY, time REAL, size INTEGER, whole INTEGER, reach REAL, triples BLOB
);
CREATE INDEX IF NOT EXISTS by_time ON slices (time);
"""


class Entry(NamedTuple):
    time: float
    size: int | None  # None if the endpoint could not count it
    whole: bool = False
    reach: float = 0  # the cap that it was fetched under, or infinity; 0 if it was only counted
    packed: bytes = b""

    @property
    def triples(self) -> tuple[Triple, ...]:
        return tuple(map(tuple, json.loads(zlib.decompress(self.packed)))) if self.packed else ()

    def inside(self, slice_: Slice) -> tuple[Triple, ...]:
        """Those of its triples that lie in a narrower slice."""
        s, p, o = wanted = in_any_language(slice_)
        found = _index(self.packed, (s is not None, p is not None, o is not None)).get(wanted, ())
        return tuple(triple for triple in found if slice_[2] in (o, language_of(triple[2])))


@lru_cache(256)
def _index(packed: bytes, fixed: tuple[bool, bool, bool]) -> dict[Slice, list[Triple]]:
    """A cached slice's triples, by their terms at the `fixed` positions."""
    index: dict[Slice, list[Triple]] = defaultdict(list)
    for s, p, o in Entry(0, 0, packed=packed).triples:
        index[s if fixed[0] else None, p if fixed[1] else None, o if fixed[2] else None].append((s, p, o))
    return index


def pack(triples: tuple[Triple, ...]) -> bytes:
    """The checksum that comes with compressing keeps a damaged file from passing for other triples."""
    return zlib.compress(json.dumps(triples).encode(), 1) if triples else b""


class SliceCache:
    """A SQLite file. It is only a cache: one that is damaged is dropped, and one that cannot be written is
    done without."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._warned = False

    def get(self, slices: Iterable[Slice]) -> dict[Slice, Entry]:
        keys = {_key(slice_): slice_ for slice_ in slices}

        def select(database: sqlite3.Connection) -> dict[Slice, Entry]:
            rows = database.execute(
                "SELECT * FROM slices WHERE slice IN (SELECT value FROM json_each(?)) AND +time > ?",
                (json.dumps(list(keys)), time.time() - LIFETIME),
            )
            return {keys[key]: Entry(at, size, bool(whole), *rest) for key, at, size, whole, *rest in rows}

        return (self._use(select) if keys and self.path.exists() else None) or {}

    def put(self, entries: Mapping[Slice, Entry]) -> None:
        def insert(database: sqlite3.Connection) -> None:
            database.execute("DELETE FROM slices WHERE time <= ?", (time.time() - LIFETIME,))
            rows = ((_key(slice_), *entry) for slice_, entry in entries.items())
            database.executemany("INSERT OR REPLACE INTO slices VALUES (?, ?, ?, ?, ?, ?)", rows)

        if entries:
            self._use(insert)

    def oldest(self) -> float | None:
        """When the oldest reply that is still good came."""
        query, since = "SELECT min(time) FROM slices WHERE time > ?", time.time() - LIFETIME
        found = self.path.exists() and self._use(
            lambda database: database.execute(query, [since]).fetchone()[0]
        )
        return float(found) if found else None

    def forget(self) -> None:
        if self.path.exists() and self._use(lambda database: database.execute("DELETE FROM slices")) is None:
            self._drop()

    def verify(self) -> bool:
        """Whether the file is intact. If not, it is dropped."""

        def read_all(database: sqlite3.Connection) -> bool:
            for (packed,) in database.execute("SELECT triples FROM slices WHERE length(triples)"):
                zlib.decompress(packed)
            return bool(database.execute("PRAGMA integrity_check").fetchall() == [("ok",)])

        if not self.path.exists() or self._use(read_all):
            return True
        self._drop()
        return False

    def _use(self, action: Callable[[sqlite3.Connection], Result]) -> Result | None:
        try:
            with closing(sqlite3.connect(self.path, timeout=60)) as database, database:
                database.execute(
                    "PRAGMA synchronous = OFF"
                )  # a power cut can only damage it, which is noticed
                database.executescript(_SCHEMA)
                return action(database)
        except sqlite3.OperationalError as error:  # a full disk, or a source that was replaced meanwhile
            if not self._warned:
                logger.warning("Fetched slices cannot be kept in %s (%s).", self.path, error)
            self._warned = True
        except (sqlite3.DatabaseError, zlib.error):
            self._drop()
        return None

    def _drop(self) -> None:
        for path in (self.path, Path(f"{self.path}-journal")):
            path.unlink(missing_ok=True)


def _key(slice_: Slice) -> str:
    return " ".join([term or "*" for term in slice_])
