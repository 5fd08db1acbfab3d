"""Summaries that are scored as they are: stored ones, packs, and RDF files from other tools."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from sparqlpkg.errors import SourceError
from sparqlpkg.methods.build import certify
from sparqlpkg.methods.custom import false_triples
from sparqlpkg.methods.method import Task
from sparqlpkg.sources.loading import load_files
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sources.source import Source
from sparqlpkg.summaries.files import Manifest, read_manifest, read_summary
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workload.times import bound
from sparqlpkg.workload.workload import Request

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Given:
    """One summary for everybody, under the user None, or one for each user."""

    label: str
    method: str
    budget: int
    summaries: Mapping[str | None, Summary] = field(repr=False)
    manifest: Manifest | None = None  # an RDF file has none

    def for_user(self, user: str | None) -> Summary | None:
        return self.summaries.get(None) or self.summaries.get(user)

    def may_have_seen(self, requests: Iterable[Request]) -> int | None:
        """How many requests lie in the period that it was built from. None if that is not known."""
        if self.manifest is None:
            return None
        recipe, built = self.manifest.recipe, datetime.fromisoformat(self.manifest.built)
        since, until = (bound(time, "The recipe") if time else None for time in (recipe.since, recipe.until))

        def in_period(time: datetime | None) -> bool:
            if time is None:
                return not since and not until
            return (not since or time >= since) and (not until or time < until) and time <= built

        return sum(in_period(request.time) for request in requests)

    def certified(self, task: Task) -> "Given":
        """An RDF file with its proofs, if the source has all its triples. The others have theirs."""
        if self.manifest is not None or task.source is None:
            return self
        summary = self.summaries[None]
        if false := false_triples(summary.triples, task.source):
            _log.warning(
                "%s: the source does not confirm %s of its triples, such as %s. So no answer counts as proven.",
                self.label,
                f"{len(false):,}",
                " ".join(false[0]),
            )
            return self
        return Given(self.label, self.method, self.budget, {None: certify(summary, task)})


def read_stored(label: str, folders: Sequence[Path], source: Source | None, personal: bool = False) -> Given:
    """The summaries in some folders. Unless they are `personal`, there is one, and it answers everybody."""
    manifests = list(map(read_manifest, folders))
    latest = max(manifests, key=lambda manifest: manifest.built)
    if source and latest.source and latest.source.location != source.identity.location:
        _log.warning(
            "%s was built from %s, and its proofs hold for that source.", label, latest.source.location
        )
    summaries = {
        manifest.recipe.user if personal else None: read_summary(folder)
        for manifest, folder in zip(manifests, folders, strict=True)
    }
    return Given(label, latest.recipe.method, max(one.budget for one in manifests), summaries, latest)


def read_rdf(file: Path, source: Source | None) -> Given:
    """Its budget is its size."""
    try:
        triples = load_files([file]).graph.matches(EVERYTHING)[0]
    except SourceError as error:
        raise SourceError(f"{file} is no summary: {str(error).partition(', so')[0].rstrip('.')}.") from error
    return Given(
        str(file),
        "file",
        len(triples),
        {None: Summary("subset", triples, source=source.identity if source else None)},
    )
