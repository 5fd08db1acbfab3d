"""A stored workload as DuckDB views."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime

import duckdb

from sparqlpkg.errors import DamagedError
from sparqlpkg.workload import robots
from sparqlpkg.workload.database import Database, open_database, parquet
from sparqlpkg.workload.parquet_store import Manifest, ParquetStore

ORDER = "time NULLS FIRST, sequence"
REVERSE_ORDER = "time DESC NULLS LAST, sequence DESC"


@dataclass(frozen=True)
class Selection:
    """Some records. Sequence numbers only grow, so a range of them is a snapshot that outlives compaction."""

    sequences: range
    users: frozenset[str] = frozenset()  # that a record's user must all be
    since: datetime | None = None
    until: datetime | None = None
    robots: bool = True
    templates: frozenset[str] = frozenset()  # ids that a record's template must all be


@contextmanager
def stored_tables(
    store: ParquetStore, manifest: Manifest, *tables: str, named: str = "{}"
) -> Iterator[Database]:
    """A database with a view of each of some tables, whole."""
    try:
        with open_database() as database:
            for table in tables:
                parts = manifest.of("texts" if table == "digests" else table)
                if files := list(map(store.digest_file if table == "digests" else store.file, parts)):
                    database.execute(f"CREATE VIEW {named.format(table)} AS FROM {parquet(files)}")
                else:
                    from sparqlpkg.workload.schema import SCHEMAS

                    database.from_arrow(SCHEMAS[table].empty_table()).create(named.format(table))
            yield database
    except duckdb.Error as error:
        if isinstance(error, duckdb.BinderException | duckdb.ParserException | duckdb.CatalogException):
            raise  # the SQL's fault, not the files'
        cause = str(error).partition("\n")[0]
        raise DamagedError(f"The workload cannot be read ({cause}). Run `sparqlpkg check`.") from error


@contextmanager
def selected(store: ParquetStore, selection: Selection) -> Iterator[Database]:
    """A database with the views that `PersistentWorkload.connection` describes."""
    with store.reading() as manifest:
        if missing := [part for part in manifest.of("texts") if not store.digest_file(part).exists()]:
            from sparqlpkg.workload.digests import rebuild

            rebuild(store, missing, manifest.profiles)
        with stored_tables(store, manifest, "records", "texts", "digests", named="stored_{}") as database:
            _create_views(database, selection, is_all=selection == Selection(range(manifest.sequence)))
            yield database


def _create_views(database: Database, selection: Selection, is_all: bool) -> None:
    conditions = [f"sequence >= {selection.sequences.start}"]
    conditions += [
        f"\"user\" = decode(from_hex('{user.encode(errors='replace').hex()}'))" for user in selection.users
    ]
    for sign, time in ((">=", selection.since), ("<", selection.until)):
        if time:
            conditions.append(f"time {sign} TIMESTAMP '{time.replace(tzinfo=None)}'")
    conditions += [
        f"query IN (SELECT id FROM stored_digests WHERE template = decode(from_hex('{template.encode().hex()}')))"
        for template in selection.templates
    ]
    if not selection.robots:
        conditions.append("sequence NOT IN (SELECT sequence FROM all_robots)")
    asked = "" if is_all else "SEMI JOIN records ON id = query"
    database.execute(f"""
        CREATE VIEW all_records AS FROM stored_records WHERE sequence < {selection.sequences.stop};
        {robots.VIEW};
        CREATE VIEW records AS FROM all_records WHERE {" AND ".join(conditions)};
        CREATE VIEW robots AS FROM all_robots {"" if is_all else "SEMI JOIN records USING (sequence)"};
        CREATE VIEW texts AS FROM stored_texts {asked};
        CREATE VIEW digests AS FROM stored_digests {asked};
        CREATE VIEW queries AS FROM texts JOIN stored_digests USING (id);
    """)
