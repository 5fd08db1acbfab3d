"""Telling the records that were ingested before from real repeats.

A record's mark is a hash of it and of all records before it in its log. So a copy of a log has the same
marks, whatever its name, compression or line ends; a log that has grown starts with them; and a repeated
request has a new one. Where order means nothing (LSQ, files of single queries), a key stands in for it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sparqlpkg.workload.ingest import reread
from sparqlpkg.workload.parquet_store import Manifest, ParquetStore, Part
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.schema import hashes, table_of

KNOWN, NEW, NEW_TEXT = 0, 1, 2  # a record's status; NEW_TEXT is the first record with its text

# Two logs without times may well open with the same few queries. If they part before this many, and neither
# has ended, they are different logs.
_COINCIDENCE = 10
_PART = 1 << 21  # marks
_SCHEMA = pa.schema(
    {"n": pa.int64(), "log": pa.int32(), "mark": pa.uint64(), "query": pa.int64(), "firm": pa.bool_()}
)
_DETAILS = pa.schema({"line": pa.int64(), "time": pa.timestamp("us"), "user": pa.string()})

_KNOWN = f"""
WITH ours AS (SELECT *, n IN (FROM ends) AS last FROM staged),
earlier AS (
    SELECT mark, min(log) AS log, min(log) FILTER (last) AS ended
    FROM (
        SELECT mark, -1 AS log, last FROM marks SEMI JOIN staged USING (mark)
        UNION ALL SELECT mark, log, last FROM ours WHERE log < $last_log
    ) GROUP BY mark
),
shared AS MATERIALIZED (
    SELECT n, ours.log, firm, last OR coalesce(ended < ours.log, false) AS ends
    FROM ours JOIN earlier ON ours.mark = earlier.mark AND earlier.log < ours.log
)
SELECT n FROM shared SEMI JOIN (
    SELECT log FROM shared GROUP BY log HAVING count(*) >= {_COINCIDENCE} OR bool_or(firm) OR arg_max(ends, n)
) USING (log)
"""
_NEW_TEXTS = """
SELECT min(n) FROM staged ANTI JOIN known USING (n) ANTI JOIN texts ON id = query GROUP BY query
"""


@dataclass(frozen=True)
class Fingerprints:
    """A hash of each record of a piece, by itself."""

    values: np.ndarray
    queries: np.ndarray
    firm: np.ndarray  # whether a record has a time or a key, so that it cannot match by chance
    keyed: bool
    unfinished: bool  # whether the last may be half a line
    details: pa.Table  # for `reread`


def fingerprints(table: pa.Table, records: Sequence[Record], unfinished: bool) -> Fingerprints:
    """Only query, user and time count: a server may write a request's outcome later."""
    keyed = records[0].key is not None
    if keyed:
        users, places = table["user"].to_pylist(), np.arange(len(records))
        names = [f"{user}\0{record.key}" for user, record in zip(users, records, strict=True)]
    else:  # a few users make many requests
        coded = table["user"].combine_chunks().dictionary_encode(null_encoding="encode")
        names, places = [f"{user}\0None" for user in coded.dictionary.to_pylist()], coded.indices.to_numpy()
    queries, times = table["query"].to_numpy(), table["time"].to_numpy()
    values = _mixed(_mixed(queries.view(np.uint64)) + times.view(np.uint64))
    values = _mixed(values + hashes([name.encode(errors="replace") for name in names])[places])
    return Fingerprints(
        values, queries, ~np.isnat(times) | keyed, keyed, unfinished, table.select(_DETAILS.names)
    )


def _mixed(values: np.ndarray) -> np.ndarray:
    """The finalizer of SplitMix64."""
    values = (values ^ (values >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(values ^ (values >> 31))


class HashChain:
    """The marks of the records that an ingest has read, kept on disk and numbered in order of reading."""

    def __init__(self, file: Path, rereading: bool) -> None:
        """It is `rereading` where the workload has records that an earlier release read."""
        self._file, self._rereading = file, rereading
        self._schema = pa.unify_schemas([_SCHEMA, _DETAILS]) if rereading else _SCHEMA
        self._writer = pq.ParquetWriter(file, self._schema, use_dictionary=False)
        self._unmarked = np.empty(0, np.int64)  # the records that were known, but not by their marks
        self._count = self._log_start = 0
        self._log, self._chain = -1, np.uint64(0)
        self._ends: dict[int, range] = {}

    def add(self, log: int, piece: Fingerprints, lines_before: int) -> None:
        """Pieces come in order."""
        if log != self._log:
            self._log, self._log_start, self._chain = log, self._count, np.uint64(0)
        numbers = np.arange(self._count, self._count + len(piece.values))
        marks = piece.values
        if not piece.keyed:  # a sum can be carried from piece to piece, and the position makes order count
            marks = np.cumsum(_mixed(marks + (numbers - self._log_start).astype(np.uint64))) + self._chain
            self._chain = marks[-1]
        self._count += len(numbers)
        self._ends[log] = range(max(self._count - 1 - piece.unfinished, self._log_start), self._count)
        columns = [numbers, np.full(len(numbers), log, np.int32), marks, piece.queries, piece.firm]
        if self._rereading:
            import pyarrow.compute as pc

            line, time, user = piece.details.columns
            columns += [pc.add(line, lines_before), time, user]
        self._writer.write_table(pa.table(columns, schema=self._schema))

    def close(self) -> None:
        self._writer.close()

    def statuses(self, store: ParquetStore, manifest: Manifest, names: Sequence[str]) -> np.ndarray:
        """`names` are those of the logs' files."""
        from sparqlpkg.workload.database import parquet
        from sparqlpkg.workload.views import stored_tables

        statuses = np.full(self._count, NEW, np.uint8)
        with stored_tables(store, manifest, "marks", "texts", "records") as database:
            database.execute(f"CREATE VIEW staged AS FROM {parquet([self._file])}")
            database.register("ends", pa.table({"n": self._last_numbers()}))
            database.execute(f"CREATE TABLE known AS {_KNOWN}", {"last_log": self._log})
            marked = database.sql("FROM known").fetchnumpy()["n"] if self._rereading else ()
            if self._rereading and len(marked) < self._count:
                database.register("logs", pa.table({"log": np.arange(len(names)), "name": names}))
                reread.add_known(database, manifest.reread_below)
                self._unmarked = np.setdiff1d(database.sql("FROM known").fetchnumpy()["n"], marked)
            for status, query in ((KNOWN, "FROM known"), (NEW_TEXT, _NEW_TEXTS)):
                for batch in database.sql(query).to_arrow_reader():
                    statuses[batch[0].to_numpy()] = status
        return statuses

    def write(self, store: ParquetStore, statuses: np.ndarray) -> Iterator[Part]:
        """Store the marks of the records that had none."""
        ends = self._last_numbers()
        with pq.ParquetFile(self._file) as file:
            for batch in file.iter_batches(_PART, columns=["n", "mark"]):
                numbers = batch["n"].to_numpy()
                if (new := (statuses[numbers] != KNOWN) | np.isin(numbers, self._unmarked)).any():
                    columns = [batch["mark"].to_numpy()[new], np.isin(numbers[new], ends)]
                    yield store.write("marks", table_of("marks", columns))

    def _last_numbers(self) -> np.ndarray:
        return np.array([number for ends in self._ends.values() for number in ends], np.int64)
