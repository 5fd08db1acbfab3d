"""How much of the log a summary proves, and the templates that it misses most."""

from collections import Counter
from pathlib import Path

from sparqlpkg.errors import QueryError
from sparqlpkg.stats.listing import title
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.workload.persistent import PersistentWorkload
from sparqlpkg.workspace.summaries import LogShare, MissedTemplate

SAMPLE = 1_000  # requests
SHOWN = 3  # templates

_SAMPLED = f"""
SELECT text, profile, template, count(*) FROM (SELECT query FROM records ORDER BY hash(sequence) LIMIT {SAMPLE})
JOIN queries ON id = query GROUP BY ALL ORDER BY 4 DESC, 1
"""


def proven_share(summary: Path, workload: PersistentWorkload) -> LogShare | None:
    """None for an empty workload. No query is run, so this cannot hang."""
    with workload.connection() as database:
        sample = database.execute(_SAMPLED).fetchall()
    if not sample:
        return None
    loaded, total = LoadedSummary.open(summary), sum(count for *_, count in sample)
    missed: Counter[str] = Counter()
    described: dict[str, tuple[str, str]] = {}
    proven = 0
    for text, profile, template, count in sample:
        if template is None:  # it did not parse
            continue
        asked = workload.asked(text, profile)
        try:
            reason = loaded.proof(asked.query, loaded.planner.plan(asked.query)).reason
        except QueryError as error:
            reason = str(error)
        if reason is None:
            proven += count
        else:
            missed[template] += count
            described.setdefault(template, (title(asked), reason))
    worst = (MissedTemplate(id_, count / total, *described[id_]) for id_, count in missed.most_common(SHOWN))
    return LogShare(proven / total, total, tuple(worst))
