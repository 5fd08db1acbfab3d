"""Setting the full graph."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.errors import UsageError
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    import rdflib

    from sparqlpkg.workspace import Workspace


@dataclass(frozen=True)
class SourceResult:
    location: str
    engine: str  # files, virtuoso, oxigraph or other
    graphs: tuple[str, ...]  # the IRIs by which queries may name the graph
    triples: int | None  # None for an endpoint that cannot count them
    skipped: int | None = None  # bad triples in files


def source(
    self: Workspace,
    *locations: str | os.PathLike[str] | rdflib.Graph,
    graph: str | None = None,
    alias: str | Sequence[str] = (),
) -> SourceResult:
    """Set the source: one endpoint's URL, files and folders, or one `rdflib.Graph`."""
    from sparqlpkg.sources import loading, stored
    from sparqlpkg.sources.names import graph_iri
    from sparqlpkg.sources.source import Identity

    picked = graph_iri(graph) if graph else None
    aliases = map(graph_iri, [alias] if isinstance(alias, str) else alias)
    graphs = tuple(dict.fromkeys(filter(None, (picked, *aliases))))
    paths = list(dict.fromkeys(os.fspath(x) for x in locations if isinstance(x, str | os.PathLike)))
    if not locations:
        raise UsageError("Name an endpoint's URL or at least one file.")
    if paths:
        loaded, location = loading.load_files(paths, picked), ", ".join(Path(path).name for path in paths)
    else:
        loaded, location = loading.load_rdflib(locations[0], picked), "rdflib.Graph"
    stored.store_graph(
        Folder.open(self.path, create=True).source_path, loaded.graph, Identity(location, graphs=graphs)
    )
    return SourceResult(
        location, "files", tuple(iri[1:-1] for iri in graphs), len(loaded.graph), loaded.skipped
    )
