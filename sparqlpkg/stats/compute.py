"""A workload's statistics. DuckDB does the counting, and spills to disk what does not fit in memory.

The other modules of this package read two temporary tables:

    requests    each record, with its template (NULL if rejected) and the reason why it is a robot's
    asked       each distinct query: id, template, number of requests, first sequence number
"""

from collections import Counter
from dataclasses import asdict
from datetime import datetime

from duckdb import DuckDBPyConnection

from sparqlpkg.sparql.parser.constants import DEFAULT_BASE
from sparqlpkg.stats.people import robots_of, traffic_of, users_of, utc
from sparqlpkg.stats.templates import templates_of
from sparqlpkg.stats.values import Counts, Rejection, Statistics
from sparqlpkg.workload.persistent import PersistentWorkload

_TABLES = """
    CREATE TEMP TABLE requests AS
    SELECT sequence, query, records."user", time, agent, status, seconds, template, reason AS robot
    FROM records JOIN digests ON id = query LEFT JOIN robots USING (sequence);

    CREATE TEMP TABLE asked AS
    SELECT query AS id, template, count(*) AS count, min(sequence) AS first FROM requests GROUP BY ALL;

    CREATE TEMP VIEW digested AS SELECT digests.*, count, first FROM asked JOIN digests USING (id);
"""

# The time that best halves the requests. DuckDB's median would hold every value in memory.
_MIDDLE = """
    SELECT arg_min(time, (abs(2 * earlier - total), time)) FROM (
        SELECT time, sum(count(*)) OVER (ORDER BY time) - count(*) AS earlier, sum(count(*)) OVER () AS total
        FROM requests WHERE time IS NOT NULL GROUP BY time
    ) WHERE earlier > 0
"""


def statistics_of(workload: PersistentWorkload, top: int, split: datetime | None = None) -> Statistics:
    """Rankings have up to `top` entries. `split` parts the two periods; by default it is the middle."""
    totals = workload.totals()
    with workload.connection() as db:
        db.execute(_TABLES)
        [(first, last)] = db.execute("SELECT min(time), max(time) FROM requests").fetchall()
        split = split or utc(db.execute(_MIDDLE).fetchall()[0][0])
        templates = templates_of(db, workload, top, split)
        structure, rankings = templates.structure, templates.rankings
        users, streaks = users_of(db, top)
        unit, traffic = traffic_of(db, last - first) if first else (None, ())
        return Statistics(
            **asdict(totals),
            rejections=_rejections(db),
            first=utc(first),
            last=utc(last),
            distinct_templates=templates.count,
            templates=rankings["templates"],
            slowest=rankings["slowest"],
            failing=rankings["failing"],
            split=split,
            rising=rankings["rising"],
            falling=rankings["falling"],
            entities=_top_terms(db, "list_filter(nodes, lambda n: n[1] = '<' AND n NOT IN classes)", top),
            classes=_top_terms(db, "classes", top),
            predicates=_top_terms(db, "predicates", top),
            forms=_counts(db, "SELECT form AS name, count FROM digested"),
            features=_ranked(Counter({**structure["features"], **_features_outside_templates(db)})),
            functions=_ranked(structure["functions"], top),
            patterns=dict(sorted(structure["patterns"].items(), key=lambda item: int(item[0].rstrip("+")))),
            join_vertices=_ranked(structure["join_vertices"]),
            shapes=_ranked(structure["shapes"]),
            paths=_ranked(structure["paths"], top),
            top_users=users,
            robots=robots_of(db),
            streaks=streaks,
            agents=_counts(db, "SELECT agent AS name, 1 AS count FROM requests", top),
            statuses=_counts(db, "SELECT status::VARCHAR AS name, 1 AS count FROM requests"),
            traffic_unit=unit,
            traffic=traffic,
        )


def _counts(db: DuckDBPyConnection, rows: str, top: int | None = None) -> Counts:
    """Sum up a query's column `count` by its column `name`."""
    query = (
        f"SELECT name, sum(count) FROM ({rows}) WHERE name IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT ?"
    )
    return dict(db.execute(query, [top]).fetchall())


def _top_terms(db: DuckDBPyConnection, terms: str, top: int) -> Counts:
    """An IRI such as ``<>`` names nothing, and is only stored under a made-up base."""
    named = f"SELECT unnest({terms}) AS name, count FROM digested"
    return _counts(db, f"FROM ({named}) WHERE NOT starts_with(name, '<{DEFAULT_BASE}')", top)


def _ranked(counter: Counter[str], top: int | None = None) -> Counts:
    return dict(sorted((+counter).items(), key=lambda item: (-item[1], item[0]))[:top])


def _features_outside_templates(db: DuckDBPyConnection) -> Counts:
    """The queries of one template may differ in FROM and OFFSET, so its example cannot speak for them."""
    named = "SELECT sum(count) FROM digested WHERE len(graphs) > 0"
    paged = r"""SELECT sum(count) FROM asked JOIN texts USING (id)
        WHERE template IS NOT NULL AND regexp_matches(text, '(?i)[\s}0-9)]OFFSET\s*0*[1-9]')"""
    return {
        name: db.execute(query).fetchall()[0][0] or 0
        for name, query in {"FROM": named, "OFFSET": paged}.items()
    }


def _rejections(db: DuckDBPyConnection) -> tuple[Rejection, ...]:
    rows = db.execute(
        """SELECT cause, sum(count), arg_max(message, (count, -first)) FROM digested
        WHERE cause IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1"""
    )
    return tuple(Rejection(*row) for row in rows.fetchall())
