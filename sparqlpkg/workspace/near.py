"""Node similarity on a grouped summary."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

from sparqlpkg.errors import UsageError
from sparqlpkg.tabular import Table, Tabular, table_of
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder

MEASURES = ("neighbours", "rwr", "hop", "php")
DEFAULT_MEASURE = "rwr"
DEFAULT_LIMIT = 20


@dataclass(frozen=True)
class NearNode:
    query: str  # the node that was asked about; terms are as in N-Triples
    node: str
    score: float  # a probability, or a number of hops


@dataclass(frozen=True)
class Near(Tabular):
    name: str
    measure: str
    results: tuple[NearNode, ...]  # for each query node in turn, the nearest first

    def _table(self) -> Table:
        return table_of(self.results)


def near(
    self: BaseWorkspace,
    name: str,
    node: str,
    *nodes: str,
    measure: str = DEFAULT_MEASURE,
    limit: int | None = None,
    user: str | None = None,
    cluster: str | None = None,
) -> Near:
    """The nodes most similar to each given one, by a grouped summary alone.

    Without a `limit`, that is all neighbours, or the nearest 20 by another measure.

    Args:
        name: The summary's name.
        node: The node to ask about.
        nodes: Further nodes to ask about.
        measure: ``neighbours``, ``rwr``, ``hop`` or ``php``.
        limit: The most results for each node.
        user: Whose personal summary is meant: a name, an IP address or its hash.
        cluster: The address of a Dask cluster to run on.
    """
    from sparqlpkg.parallel import open_pool
    from sparqlpkg.sources.names import resolve_node
    from sparqlpkg.summaries.files import read_summary
    from sparqlpkg.summaries.grouped.nearest import nearest

    if measure not in MEASURES:
        raise UsageError(f"There is no measure {measure!r}. Choose from {', '.join(MEASURES)}.")
    if limit is not None and limit < 1:
        raise UsageError(f"--limit must be at least 1, not {limit}.")
    if limit is None and measure != "neighbours":
        limit = DEFAULT_LIMIT
    # A literal or a blank node is given as the results print it.
    asked = [
        text if text.startswith(('"', "_:")) else resolve_node(text) for text in map(str, (node, *nodes))
    ]

    folder = Folder.open(self.path)
    summary = None
    while summary is None:
        stored = folder.summary(name, user)
        if stored.manifest.kind != "grouped":
            raise UsageError(
                f"near needs a grouped summary, and {name!r} was built by {stored.manifest.recipe.method}. "
                "Build one with `sparqlpkg summarize NAME --method pegasus`."
            )
        with suppress(FileNotFoundError):  # it was replaced meanwhile
            summary = read_summary(stored.path)
    with open_pool(1, cluster) as pool:
        found = nearest(summary.triples, asked, measure, limit, pool)
    return Near(name, measure, tuple(NearNode(query, *hit) for query, hits in found.items() for hit in hits))
