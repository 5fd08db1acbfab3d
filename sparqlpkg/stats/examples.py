"""Queries to try: the most frequent one of each of the most frequent templates, of late."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sparqlpkg.errors import RefusedError
from sparqlpkg.sparql.display import visible
from sparqlpkg.sparql.services import without_service
from sparqlpkg.stats.listing import listing, subject, title

if TYPE_CHECKING:
    from sparqlpkg.workload.persistent import PersistentWorkload

_EXAMPLES = 12
_LATEST = 50_000  # records
_LONGEST = 4_000  # characters

_QUERY = f"""
    WITH asked AS (
        SELECT query AS id, count(*) AS count, max(sequence) AS last
        FROM (SELECT query, sequence FROM records ORDER BY sequence DESC LIMIT {_LATEST}) GROUP BY query
    ), ranked AS (
        SELECT arg_max(id, (count, last)) AS id, sum(count) / sum(sum(count)) OVER () AS share
        FROM asked JOIN digests USING (id) WHERE cause IS NULL
        GROUP BY template ORDER BY share DESC, template LIMIT {3 * _EXAMPLES}
    )
    SELECT text, profile, share FROM ranked JOIN texts USING (id)
    WHERE length(text) <= {_LONGEST} ORDER BY share DESC, id
"""


@dataclass(frozen=True)
class Example:
    title: str
    share: float  # of its template
    query: str


def examples_of(workload: PersistentWorkload) -> list[Example]:
    with workload.connection() as db:
        rows = db.execute(_QUERY).fetchall()
    examples = []
    for text, profile, share in rows:
        asked = workload.asked(text, profile)
        with suppress(RefusedError):
            without_service(asked.query)
            words = " · ".join(filter(None, (title(asked), subject(asked))))
            examples.append(Example(visible(words), share, listing(asked)))
    return examples[:_EXAMPLES]
