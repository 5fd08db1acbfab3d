"""What a summary lacks for a complete answer, which the page shows. This runs in a worker."""

from pathlib import Path

from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.stored import StoredSource
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.summaries.open_summaries import OpenSummaries
from sparqlpkg.summaries.staleness import identity_to_read_with


def missing_slices(
    summaries: OpenSummaries, location: str, text: str, source: StoredSource | None
) -> tuple[Slice, ...]:
    summary = summaries.get(Path(location))
    identity = identity_to_read_with(summary.summary.source, summary.built, source)
    return summary.verdict(parse_query(text, identity.known_prefixes).query, explain=True).missing
