"""Where a workspace stands: ``status``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sparqlpkg.workload.totals import Totals
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.source import SourceResult
from sparqlpkg.workspace.summaries import SummaryInfo, list_summaries, live_info

_NO_WORKLOAD = Totals(0, 0, 0, 0, 0, {}, {})
_MUCH_REJECTED = 0.1


@dataclass(frozen=True)
class Step:
    command: str
    reason: str


@dataclass(frozen=True)
class Status:
    path: str
    exists: bool
    source: SourceResult | None  # an endpoint's has no `triples`: it is not asked
    workload: Totals
    summaries: tuple[SummaryInfo, ...]  # the live ones come last, as one entry
    next: tuple[Step, ...]  # the most pressing first


def status(self: BaseWorkspace) -> Status:
    """The source, the workload, the summaries, and what to do next. It asks no endpoint."""
    from sparqlpkg.workload.parquet_store import ParquetStore
    from sparqlpkg.workspace.proxy_folder import ProxyFolder

    if not (self.path / "workspace.json").exists():
        return Status(str(self.path), False, None, _NO_WORKLOAD, (), tuple(_steps(None, _NO_WORKLOAD, ())))
    folder = Folder.open(self.path)
    source, workload, stored = _source(folder), folder.workload().totals(), list_summaries(self).summaries
    summaries = (*stored, *filter(None, [live_info(folder, None)]))
    steps = _steps(
        source,
        workload,
        stored,
        has_query_files=bool(ParquetStore(folder.workload_path).manifest().query_files),
        has_proxied=ProxyFolder(folder).held.exists(),
    )
    return Status(str(self.path), True, source, workload, summaries, tuple(steps))


def _source(folder: Folder) -> SourceResult | None:
    from sparqlpkg.sources.stored import read_source

    if (stored := read_source(folder.source_path)) is None:
        return None
    identity, triples = stored.identity, None
    if stored.settings is None:
        with folder.source() as files:
            triples = files.size()
    graphs = tuple(iri[1:-1] for iri in identity.graphs)
    return SourceResult(identity.location, identity.engine, graphs, triples)


def _steps(
    source: SourceResult | None,
    workload: Totals,
    summaries: Sequence[SummaryInfo],
    *,
    has_query_files: bool = False,
    has_proxied: bool = False,
) -> Iterator[Step]:
    if source is None:
        yield Step("sparqlpkg source URL|FILE", "Set the full graph: an endpoint or RDF files.")
    if has_proxied:
        yield Step("sparqlpkg proxy", "Start the proxy again, with what it held, unless it is running.")
    elif not workload.queries and (source is None or source.engine != "files"):
        command = "sparqlpkg proxy" + " URL" * (source is None)
        yield Step(command, "Stand in front of the endpoint and learn from its traffic. This needs no log.")
    if not workload.queries:
        yield Step("sparqlpkg ingest LOG", "Add a query log, or a folder of queries.")
    elif (rejected := workload.queries - workload.parsed) > _MUCH_REJECTED * workload.queries:
        yield Step("sparqlpkg export-log --rejected", f"See why {rejected:,} of the queries did not parse.")
    for one in summaries:
        if one.stale:
            yield Step(f"sparqlpkg refresh {one.name}", one.stale)
    if workload.parsed and not summaries:
        yield Step("sparqlpkg stats", "See what people ask.")
        if source is not None and has_query_files:
            yield Step("sparqlpkg summarize app --cover", "Hold all that these queries need, to run offline.")
        elif source is not None:
            yield Step("sparqlpkg report workload.html", "See what each budget would spare the source.")
            yield Step("sparqlpkg summarize hot --budget 10k", "Build a summary.")
    if usable := [one for one in summaries if not one.stale]:
        best = max(usable, key=lambda one: (not one.users, one.kind == "subset", one.built))
        command = f"sparqlpkg serve {best.name}" + " --user USER" * bool(best.users)
        if best.method == "cover":
            yield Step(f"{command} --require-complete", "Serve it offline, and refuse what it cannot answer.")
        elif source is None or best.kind != "subset":
            yield Step(command, "Serve it as an endpoint, with a web page.")
        else:
            yield Step(f"{command} --fallback", "Serve what it proves, and forward the rest to the source.")
