"""Setting the full graph."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from sparqlpkg.errors import UsageError
from sparqlpkg.workspace.arguments import check_scheme
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.ingest import Pairs, read_prefixes

if TYPE_CHECKING:
    from sparqlpkg.sources.source import Identity


class RdflibGraph(Protocol):
    """An `rdflib.Graph`, named so that rdflib need not be loaded."""

    def triples(self, triple: Any) -> Any: ...


@dataclass(frozen=True)
class SourceResult:
    location: str
    engine: str  # files, or one that `--engine` takes
    graphs: tuple[str, ...]  # the IRIs by which queries may name the graph
    triples: int | None  # None for an endpoint that cannot count them
    skipped: int | None = None  # bad triples in files


def source(
    self: BaseWorkspace,
    *locations: str | os.PathLike[str] | RdflibGraph,
    graph: str | None = None,
    alias: str | Sequence[str] = (),
    prefix: Pairs = (),
    engine: str | None = None,
    contact: str | None = None,
    rate: float | None = None,
    connections: int | None = None,
    timeout: float | None = None,
) -> SourceResult:
    """Set the source: one endpoint's URL, any files and folders, or one `rdflib.Graph`.

    The last five flags are for an endpoint. On any failure the earlier source stays.

    Args:
        locations: The URL, the paths or the graph.
        graph: Use only this named graph.
        alias: Other IRIs by which queries name the graph.
        prefix: Prefixes that queries need not declare, as `P=IRI` texts or a mapping.
        engine: The endpoint's engine, where it is not to be detected.
        contact: An e-mail address or URL, sent in the User-Agent.
        rate: The most requests a second.
        connections: The most requests at a time.
        timeout: Seconds for one request.
    """
    from sparqlpkg.sources import stored
    from sparqlpkg.sources.names import graph_iri
    from sparqlpkg.sources.profiles import ENGINES, PROFILES
    from sparqlpkg.sources.source import Identity

    if engine is not None and engine not in ENGINES:
        raise UsageError(f"--engine takes one of {', '.join(ENGINES)}, not {engine!r}.")
    prefixes = tuple(read_prefixes(prefix).items())
    picked = graph_iri(graph) if graph else None
    aliases = map(graph_iri, [alias] if isinstance(alias, str) else alias)
    graphs = tuple(dict.fromkeys(filter(None, (picked, *aliases))))
    flags: dict[str, Any] = {"contact": contact, "rate": rate, "connections": connections, "timeout": timeout}
    flags = {name: value for name, value in flags.items() if value is not None}
    names = [os.fspath(each) for each in locations if isinstance(each, str | os.PathLike)]
    urls = [name for name in names if re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", name)]
    if len(names) == 1 and not urls:
        check_scheme(names[0])
    if len(locations) != 1 and (urls or not names or len(names) < len(locations)):
        raise UsageError("Name one endpoint's URL, or one or more files.")
    if (self.path / "workspace.json").exists():
        Folder.open(self.path)  # one of a newer format is refused before any work

    if urls:
        from sparqlpkg.sources.endpoint.probe import probe
        from sparqlpkg.sources.endpoint.settings import Settings

        settings = Settings(
            urls[0], picked and picked[1:-1], connections_given=connections is not None, **flags
        )
        engine, size, row_cap, predefined = probe(settings, engine, Folder(self.path, "").source_path)
        settings = replace(settings, row_cap=row_cap, triples=size or 0)
        prefixes = tuple((predefined | dict(prefixes)).items())
        identity = Identity(settings.url, engine, graphs, PROFILES[engine].stable_blanks, prefixes)
        stored.store_endpoint(Folder.open(self.path, create=True).source_path, settings, identity)
        return _result(identity, size)
    if flags or engine:
        raise UsageError(f"--{next(iter(flags), 'engine')} is for an endpoint, not for files.")
    from sparqlpkg.sources.loading import load_files, load_rdflib

    names = list(dict.fromkeys(names))
    loaded = load_files(names, picked) if names else load_rdflib(locations[0], picked)
    location = ", ".join(Path(name).name or name for name in names) or "rdflib.Graph"
    identity = Identity(location, graphs=graphs, prefixes=prefixes)
    stored.store_graph(Folder.open(self.path, create=True).source_path, loaded.graph, identity)
    return _result(identity, len(loaded.graph), loaded.skipped)


def _result(identity: Identity, triples: int | None, skipped: int | None = None) -> SourceResult:
    graphs = tuple(iri[1:-1] for iri in identity.graphs)
    return SourceResult(identity.location, identity.engine, graphs, triples, skipped)
