"""The workload as a log again, in formats that `ingest` reads back unchanged."""

import csv
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from io import TextIOWrapper
from typing import IO, Any

from sparqlpkg.sparql.prefixes import DEFAULT
from sparqlpkg.workload import spreadsheets
from sparqlpkg.workload.database import Database
from sparqlpkg.workload.views import ORDER

Row = dict[str, Any]

_LOG = f"""
SELECT text AS query, "user", time, agent, status, seconds, robot, graph, assumed(text, profile) AS prefixes
FROM exported JOIN stored_texts ON id = exported.query ORDER BY {ORDER}
"""
_REJECTED = f"""
SELECT file, exported.line, cause, message, d.line AS query_line, d."column" AS query_column, text AS query
FROM exported JOIN stored_digests AS d ON d.id = exported.query JOIN stored_texts AS t ON t.id = exported.query
ORDER BY {ORDER}
"""
# Templates take turns at a pace set by their share of the requests, each from a random start, so that many
# rare ones get their share together. Within a template, a query's chance grows with its requests.
_SAMPLE = """
WITH uses AS (
    SELECT query, template, count(*) AS uses, arg_min(sequence, (coalesce(time, '-infinity'), sequence)) AS sequence
    FROM records JOIN stored_digests ON id = query WHERE cause ISNULL GROUP BY ALL
),
turns AS (
    SELECT sequence, query,
        (row_number() OVER (PARTITION BY template ORDER BY -ln(chance(query)) / uses, query) - chance(template))
        / sum(uses) OVER (PARTITION BY template) AS turn
    FROM uses
)
SELECT sequence FROM turns ORDER BY turn, query LIMIT {count}
"""


def choose(database: Database, sample: int | None, seed: int, rejected: bool) -> int:
    """Make the view `exported` of the records to write, and give their number."""
    if sample is not None:
        database.execute(
            f"CREATE MACRO chance(x) AS (md5_number_lower(x || ' {seed:d}') + 1.0::DOUBLE) / 2 ** 64"
        )
        database.execute(f"CREATE TABLE chosen AS {_SAMPLE.format(count=int(sample))}")
        only = "SEMI JOIN chosen USING (sequence)"
    else:
        only = "WHERE query IN (SELECT id FROM stored_digests WHERE cause NOTNULL)" if rejected else ""
    database.execute(f"CREATE VIEW exported AS FROM records {only}")
    return int(database.execute("SELECT count(*) FROM exported").fetchall()[0][0])


def log_query(database: Database, profiles: Sequence[Mapping[str, str]], rejected: bool = False) -> str:
    """The SQL of the rows to write. Each names the prefixes that it uses and a new ingest would not assume."""
    unusual = [
        f"CASE WHEN profile = {number} AND regexp_matches(text, {_quoted(_use(prefix))}) "
        f"THEN {_quoted(f'{prefix}={iri}')} END"
        for number, profile in enumerate(profiles)
        for prefix, iri in sorted(profile.items())
        if DEFAULT.get(prefix) != iri
    ]
    named = f"nullif(concat_ws(' ', {', '.join(unusual)}), '')" if unusual else "NULL::TEXT"
    database.execute(f"CREATE MACRO assumed(text, profile) AS {named}")
    return _REJECTED if rejected else _LOG


def named_rows(database: Database, query: str) -> Iterator[Row]:
    """With times as ISO 8601."""
    result = database.execute(query)
    names = [column[0] for column in result.description]
    while batch := result.fetchmany(2048):
        for row in batch:
            yield {
                n: f"{v.isoformat()}Z" if isinstance(v, datetime) else v
                for n, v in zip(names, row, strict=True)
            }


def write_jsonl(database: Database, query: str, file: IO[bytes]) -> None:
    """Only ASCII, so that no line holds what some readers take for a line's end, or a terminal for an order."""
    for row in named_rows(database, query):
        known = {name: value for name, value in row.items() if value is not None}
        file.write(json.dumps(known).encode() + b"\n")


def write_csv(database: Database, query: str, file: IO[bytes]) -> None:
    text = TextIOWrapper(file, "utf-8", newline="")
    try:
        writer = csv.writer(text)
        writer.writerow(database.sql(query).columns)
        for row in named_rows(database, query):
            writer.writerow(
                spreadsheets.guarded(cell) if isinstance(cell, str) else cell for cell in row.values()
            )
    finally:
        text.detach()


def write_parquet(database: Database, query: str, file: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    batches = database.sql(query).to_arrow_reader(1 << 16)
    with pq.ParquetWriter(file, batches.schema, compression="zstd") as writer:
        for batch in batches:
            writer.write_batch(batch)


WRITERS: dict[str, Callable[[Database, str, IO[bytes]], None]] = {
    "jsonl": write_jsonl,
    "csv": write_csv,
    "parquet": write_parquet,
}


def _use(prefix: str) -> str:
    return rf"(^|[^\w.-]){re.escape(prefix)}:"


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
