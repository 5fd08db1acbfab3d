"""DuckDB within a memory limit. What does not fit goes to the folder for temporary files."""

import glob
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from sparqlpkg.errors import Error

Database = duckdb.DuckDBPyConnection

MEMORY_LIMIT = "1GB"
_MOST_THREADS = 8  # each needs its share of the memory


@contextmanager
def open_database() -> Iterator[Database]:
    with tempfile.TemporaryDirectory(prefix="sparqlpkg-") as spill:
        settings: dict[str, Any] = {
            "memory_limit": MEMORY_LIMIT,
            "threads": min(os.cpu_count() or 1, _MOST_THREADS),
            "temp_directory": spill,
            "autoinstall_known_extensions": False,
        }
        with duckdb.connect(config=settings) as database:
            try:
                database.execute("SET enable_progress_bar = false")
                yield database
            except (duckdb.Error, RuntimeError) as error:
                cause = str(error).partition("\n")[0]
                if isinstance(error, duckdb.InterruptException) or cause == "Query interrupted":  # Ctrl-C
                    raise KeyboardInterrupt from error
                if isinstance(error, duckdb.OutOfMemoryException) or spill in cause:
                    raise Error(f"Out of room ({cause}). Set TMPDIR to a folder on a larger disk.") from error
                raise


def rows(database: Database, query: str, *parameters: object) -> Iterator[tuple[Any, ...]]:
    """A query's rows, streamed. The database must run nothing else meanwhile."""
    result = database.execute(query, parameters)
    while batch := result.fetchmany(2048):
        yield from batch


def parquet(files: Iterable[Path]) -> str:
    """The SQL that reads some files as one table."""
    names = (glob.escape(str(file)).replace("'", "''") for file in files)
    return "read_parquet(['{}'], hive_partitioning = false)".format("', '".join(names))
