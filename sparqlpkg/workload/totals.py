"""The counts that `ingest` and `stats` both report."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sparqlpkg.workload.database import Database

_USES = "(SELECT query AS id, count(*) AS uses FROM records GROUP BY query) JOIN stored_digests USING (id)"


@dataclass(frozen=True)
class Totals:
    queries: int  # records with query text
    parsed: int
    distinct: int
    distinct_parsed: int
    users: int
    rejected: dict[str, int]  # records by cause, the most first
    repaired: dict[str, int]  # records by kind of repair


def totals(database: Database) -> Totals:
    groups = database.execute(
        f"SELECT cause, repairs, sum(uses), count(*) FROM {_USES} GROUP BY ALL"
    ).fetchall()
    records, texts, repaired = Counter[str](), Counter[str](), Counter[str]()
    for cause, repairs, uses, distinct in groups:
        records[cause or ""] += uses
        texts[cause or ""] += distinct
        repaired.update(dict.fromkeys(repairs, uses))
    [(users,)] = database.execute('SELECT count(DISTINCT "user") FROM records').fetchall()
    queries, parsed = records.total(), records.pop("", 0)
    return Totals(queries, parsed, texts.total(), texts[""], users, ranked(records), ranked(repaired))


def missing_prefixes(database: Database, count: int) -> dict[str, int]:
    """The undeclared prefixes for which the most records were rejected."""
    query = (
        f"SELECT prefix, sum(uses) FROM {_USES} WHERE prefix NOTNULL GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT ?"
    )
    return dict(database.execute(query, [count]).fetchall())


def named_graphs(database: Database, count: int) -> dict[str, int]:
    """The graph IRIs that the most records name, in the query or beside it."""
    query = """
        SELECT iri, count(*) FROM (
            SELECT sequence, graph AS iri FROM records WHERE graph NOTNULL
            UNION SELECT sequence, trim(term, '<>') FROM records
            JOIN (SELECT id, unnest(graphs) AS term FROM stored_digests) ON id = query
        ) GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT ?
    """
    return dict(database.execute(query, [count]).fetchall())


def ranked(counts: Counter[str]) -> dict[str, int]:
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))
