"""Whether a summary's proofs are about the workspace's present source."""

from datetime import datetime

from sparqlpkg.sources.source import Identity
from sparqlpkg.sources.stored import StoredSource


def why_stale(origin: Identity | None, built: datetime | None, source: StoredSource | None) -> str | None:
    """None if a summary that was `built` from `origin` belongs to `source`, or if either is missing."""
    if origin is None or source is None:
        return None
    present = source.identity
    if not _is_same_graph(origin, built, source):
        if origin.location != present.location:
            return f"It was built from {origin.location}, and the source is {present.location}."
        return f"It was built from {origin.location} when that named another graph, or held other triples."
    if origin.engine not in (present.engine, "other"):  # what holds for an unknown engine holds for all
        return f"It was built for the engine {origin.engine}, and the source's is {present.engine}."
    if lost := [graph for graph in origin.graphs if graph not in present.graphs]:
        return f"It was built when {lost[0]} was a name of the source's graph."
    return None


def identity_to_read_with(
    origin: Identity | None, built: datetime | None, source: StoredSource | None
) -> Identity:
    """Whose prefixes a query on a summary has: the present source's, unless the summary is of another."""
    return source.identity if source and not why_stale(origin, built, source) else origin or Identity()


def _is_same_graph(origin: Identity, built: datetime | None, source: StoredSource) -> bool:
    present = source.identity
    if origin.fingerprint is not None:
        return origin.fingerprint == present.fingerprint
    # Format 1 has no fingerprint. Its first graph is --graph, if that was given.
    if origin.location != present.location:
        return False
    if source.settings is None:
        return built is not None and built.timestamp() >= source.since
    return source.settings.graph is None or origin.graphs[:1] == present.graphs[:1]
