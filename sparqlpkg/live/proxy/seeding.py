"""What a proxy starts from in a workspace that has a summary or a workload. These run in a worker."""

from datetime import datetime
from itertools import islice
from pathlib import Path

from sparqlpkg.proxy.jobs import WholeSlice
from sparqlpkg.proxy.reading import Family, read
from sparqlpkg.proxy.store import paged
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.slices import Slice, around
from sparqlpkg.sources.source import Identity
from sparqlpkg.sources.stored import read_source
from sparqlpkg.sparql.terms import Triple
from sparqlpkg.summaries.files import read_manifest, read_summary
from sparqlpkg.summaries.staleness import why_stale
from sparqlpkg.workspace.folder import Folder

_LATEST = 5_000  # requests


def slices_of(summary_folder: Path, source: Path, budget: int) -> list[WholeSlice]:
    """A summary's whole slices, as far as they fit. The most valued come last, and so are the last to leave."""
    built, summary = datetime.fromisoformat(read_manifest(summary_folder).built), read_summary(summary_folder)
    if summary.source is None or why_stale(summary.source, built, read_source(source)):
        return []
    matches: dict[Slice, list[Triple]] = {slice_: [] for slice_ in summary.whole}
    for triple in summary.triples:
        for slice_ in matches.keys() & around(triple):
            matches[slice_].append(triple)
    slices = []
    for slice_, triples in matches.items():
        if max(len(triples), 1) <= budget:
            slices.append(WholeSlice(slice_, built.timestamp(), len(triples), paged(triples), summary.facts))
            budget -= slices[-1].size
    return slices[::-1]


def latest_queries(folder: Folder, source: Identity) -> list[tuple[Family, ClientQuery]]:
    """The different queries among the workload's latest requests, each with its family."""
    texts = dict.fromkeys(request.asked.text for request in islice(reversed(folder.workload()), _LATEST))
    readings = ((read(request, source), request) for request in map(ClientQuery, texts))
    return [(reading.family, request) for reading, request in readings if reading.family]
