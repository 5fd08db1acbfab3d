"""Templates: their rankings, and the structure of queries, for which one query of each template is parsed."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from duckdb import DuckDBPyConnection

from sparqlpkg import progress
from sparqlpkg.stats.features import Structure, structure_of
from sparqlpkg.stats.listing import title
from sparqlpkg.stats.values import Template
from sparqlpkg.workload.persistent import PersistentWorkload
from sparqlpkg.workload.workload import DistinctQuery

LEAST_CHANGE = 0.01  # of a share, to count as rising or falling
_MANY_PATTERNS = 11
_BATCH = 1_000

# Each ranking's condition and order.
_RANKINGS = {
    "templates": ("true", "count DESC"),
    "slowest": ("seconds > 0", "seconds DESC"),
    "failing": ("failed > 0", "failed DESC"),
    "rising": (f"share_after - share_before >= {LEAST_CHANGE}", "share_after - share_before DESC"),
    "falling": (f"share_before - share_after >= {LEAST_CHANGE}", "share_after - share_before"),
}
_MEASURES = (
    "count",
    "share",
    "distinct",
    "users",
    "failed",
    "seconds",
    "mean_seconds",
    "max_seconds",
    "share_before",
    "share_after",
)


@dataclass(frozen=True)
class Templates:
    count: int
    rankings: dict[str, tuple[Template, ...]]
    structure: dict[str, Counter[str]]  # requests by feature, function, shape and so on


def templates_of(
    db: DuckDBPyConnection, workload: PersistentWorkload, top: int, split: datetime | None
) -> Templates:
    count = _tabulate(db, split)
    columns = ", ".join(f'"{name}"' for name in _MEASURES)
    ranked = {
        name: db.execute(
            f"SELECT template, {columns} FROM templates WHERE {condition} ORDER BY {order}, template LIMIT ?",
            [top],
        ).fetchall()
        for name, (condition, order) in _RANKINGS.items()
    }
    rows = {row[0]: dict(zip(_MEASURES, row[1:], strict=True)) for rows in ranked.values() for row in rows}
    shown: dict[str, Template] = {}
    counters: dict[str, Counter[str]] = defaultdict(Counter)
    for template, requests, asked in progress.track(_examples(db, workload), "Reading templates", count):
        structure = structure_of(asked.query)
        for name, keys in _traits(structure).items():
            counters[name].update(dict.fromkeys(keys, requests))
        if template in rows:
            shown[template] = Template(
                id=template,
                title=title(asked),
                patterns=structure.patterns,
                shape=structure.shape,
                example=asked.text,
                _asked=asked,
                **rows[template],
            )
    rankings = {name: tuple(shown[row[0]] for row in rows) for name, rows in ranked.items()}
    return Templates(count, rankings, counters)


def _tabulate(db: DuckDBPyConnection, split: datetime | None) -> int:
    """Make the table `templates`, and give its size. Without a `split`, the periods are the log's halves."""
    later = (
        "time >= $split" if split else "sequence > (SELECT (min(sequence) + max(sequence)) / 2 FROM requests)"
    )
    db.execute(
        f"""
        CREATE TEMP TABLE templates AS
        WITH measured AS (
            SELECT template, count(*) AS count, count(DISTINCT "user") AS users,
                count(*) FILTER (status >= 400) AS failed,
                sum(seconds) AS seconds, avg(seconds) AS mean_seconds, max(seconds) AS max_seconds,
                count(*) FILTER (later) AS after, count(*) FILTER (NOT later) AS before
            FROM (SELECT *, {later} AS later FROM requests) WHERE template IS NOT NULL GROUP BY template
        ), examples AS (
            SELECT template, count(*) AS "distinct", arg_max(id, (count, -first)) AS example
            FROM asked WHERE template IS NOT NULL GROUP BY template
        )
        SELECT *, count / sum(count) OVER () AS share,
            before / nullif(sum(before) OVER (), 0) AS share_before,
            after / nullif(sum(after) OVER (), 0) AS share_after
        FROM measured JOIN examples USING (template)
        """,
        {"split": split.replace(tzinfo=None)} if split else {},
    )
    return int(db.execute("SELECT count(*) FROM templates").fetchall()[0][0])


def _examples(
    db: DuckDBPyConnection, workload: PersistentWorkload
) -> Iterator[tuple[str, int, DistinctQuery]]:
    db.execute("SELECT template, count, text, profile FROM templates JOIN texts ON texts.id = example")
    while rows := db.fetchmany(_BATCH):
        for template, requests, text, profile in rows:
            yield template, requests, workload.asked(text, profile)


def _traits(structure: Structure) -> dict[str, tuple[str, ...]]:
    size = f"{_MANY_PATTERNS}+" if structure.patterns >= _MANY_PATTERNS else str(structure.patterns)
    return {
        "features": structure.features,
        "functions": structure.functions,
        "patterns": (size,),
        "join_vertices": tuple(vertex.kind for vertex in structure.join_vertices) or ("no join",),
        "shapes": (structure.shape,),
        "paths": structure.paths,
    }
