"""Looking at stored summaries: ``list``, ``show``, ``export`` and ``drop``."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparqlpkg.errors import DamagedError, UsageError, with_own_errors
from sparqlpkg.tabular import Table, Tabular, table_of
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    import rdflib

    from sparqlpkg.sources.stored import StoredSource
    from sparqlpkg.summaries.repository import Stored

DRAWINGS = ("dot", "svg")


@dataclass(frozen=True)
class MissedTemplate:
    id: str
    share: float  # of all requests: those of this template that are not proven
    title: str
    reason: str


@dataclass(frozen=True)
class LogShare:
    """What a summary proves of the log that it was built from. `evaluate` tells that of unseen requests."""

    proven: float
    requests: int  # that were tried: all, or a random sample
    missed: tuple[MissedTemplate, ...]


@dataclass(frozen=True)
class CoveredQuery:
    outcome: str  # proven, stored or failed
    file: str | None  # for a query file: its name, and the line if it has several queries
    query: str  # its start, on one line
    reason: str | None  # why it is not proven


@dataclass(frozen=True)
class Coverage(Tabular):
    """What became of each distinct query in a build with --cover."""

    proven: int
    stored: int
    failed: int
    queries: tuple[CoveredQuery, ...]

    def _table(self) -> Table:
        return table_of(self.queries)


@dataclass(frozen=True)
class SummaryInfo(Tabular):
    """One summary; or, if `users` is set, the personal summaries of a name, with the sizes of the largest."""

    name: str
    method: str
    kind: str
    budget: int
    triples: int
    slices: int  # those that are whole
    bits: float | None
    ratio: float | None
    user: str | None
    users: int | None
    focus: tuple[str, ...]
    options: dict[str, Any]
    seed: int
    source: str | None
    built: str
    version: str
    notes: tuple[str, ...]
    path: str | None  # the folder of its files, or the pack
    stale: str | None = None  # why its proofs are not about the present source
    logged: LogShare | None = None  # after a build of one subset
    answers: int | None = None  # in a cover: the stored ones
    answer_rows: int | None = None  # and what they take of the budget
    covered: Coverage | None = None  # after a build of one cover
    _pack: str | None = None  # the file, if it is a pack

    @with_own_errors
    def to_rdflib(self) -> rdflib.Graph:
        """The summary's default graph."""
        import rdflib

        from sparqlpkg.summaries.files import TRIPLES
        from sparqlpkg.summaries.pack import unpacked

        if self._pack is not None:
            with unpacked(self._pack) as folder:
                return rdflib.Graph().parse(folder / TRIPLES, format="nt")
        if self.path is None:
            raise UsageError(
                f"{self.name!r} holds a summary for each user. Pick one with show(name, user=…)."
            )
        return rdflib.Graph().parse(Path(self.path, TRIPLES), format="nt")


@dataclass(frozen=True)
class Estimate(Tabular):
    """What a build would cost the source."""

    name: str
    method: str
    budget: int
    requests: int  # to the source
    triples: int  # that they fetch


@dataclass(frozen=True)
class Listing(Tabular):
    summaries: tuple[SummaryInfo, ...]

    def _table(self) -> Table:
        return table_of(self.summaries, without=("options", "path"))


@dataclass(frozen=True)
class Exported:
    name: str
    format: str
    text: str


@dataclass(frozen=True)
class Dropped:
    name: str
    dropped: int


def list_summaries(self: BaseWorkspace) -> Listing:
    """The summaries by name, with the personal ones of a name as one entry."""
    if not self.path.exists():
        return Listing(())
    folder = Folder.open(self.path)
    repository, source, entries = folder.repository(), _source_of(folder), []
    for name in repository.names():
        stored = list(repository.under(name))
        entries += [info_of(one, source) for one in stored if one.manifest.recipe.user is None]
        if personal := [one for one in stored if one.manifest.recipe.user is not None]:
            entries.append(info_of_users(personal, source))
    return Listing(tuple(entries))


def show(self: BaseWorkspace, name: str | os.PathLike[str], *, user: str | None = None) -> SummaryInfo:
    """How a summary was built, and how large it is.

    Args:
        name: A summary's name, or the path of a pack.
        user: Whose personal summary is meant: a name, an IP address or its hash.
    """
    from sparqlpkg.summaries.files import read_manifest
    from sparqlpkg.summaries.pack import is_pack, unpacked
    from sparqlpkg.summaries.repository import Stored

    if is_pack(name := os.fspath(name)):
        with unpacked(name) as copy:
            info = info_of(Stored(copy, read_manifest(copy)))
        return replace(info, path=(file := str(Path(name).absolute())), _pack=file)
    folder = Folder.open(self.path)
    first = next(folder.repository().under(name), None)
    if user is None and first and first.manifest.recipe.user is not None:
        return info_of_users(list(folder.repository().under(name)), _source_of(folder))
    return info_of(folder.summary(name, user), _source_of(folder))


def export(
    self: BaseWorkspace, name: str | os.PathLike[str], *, format: str = "ntriples", user: str | None = None
) -> Exported:
    """A summary as RDF, or drawn. Only ``nquads`` and ``trig`` include the named graph that describes it.

    Args:
        name: A summary's name, or the path of a pack.
        format: ``ntriples``, ``turtle``, ``rdfxml``, ``jsonld``, ``nquads``, ``trig``, ``dot`` or ``svg``.
        user: Whose personal summary is meant: a name, an IP address or its hash.
    """
    from sparqlpkg.engine.formats import DATASET_FORMATS, GRAPH_FORMATS, format_name, serialize_rdf
    from sparqlpkg.summaries.files import read_summary
    from sparqlpkg.summaries.summary import DESCRIPTION

    format = "rdfxml" if format_name(format) == "xml" else format_name(format)
    if format not in (known := [*GRAPH_FORMATS, *DATASET_FORMATS, *DRAWINGS]):
        raise UsageError(f"There is no format {format!r}. Choose from {', '.join(known)}.")
    with summary_folder(self, name := os.fspath(name), user) as folder:
        summary = read_summary(folder)
    if format in DRAWINGS:
        from sparqlpkg.drawing.draw import draw

        return Exported(name, format, draw(summary, "dot" if format == "dot" else "svg"))
    named = [(*triple, DESCRIPTION) for triple in summary.description] if format in DATASET_FORMATS else []
    return Exported(name, format, serialize_rdf([*sorted(summary.triples), *named], format).decode())


def drop(self: BaseWorkspace, name: str, *, user: str | None = None) -> Dropped:
    """Remove a user's summary, or else every summary of that name.

    Args:
        name: The summary's name.
        user: Whose personal summary is meant: a name, an IP address or its hash.
    """
    folder = Folder.open(self.path)
    return Dropped(name, folder.repository().drop(name, None if user is None else folder.user(user)))


def summary_folder(workspace: BaseWorkspace, name: str, user: str | None) -> AbstractContextManager[Path]:
    """The files of a summary or of a pack. A pack needs no workspace."""
    from sparqlpkg.summaries.pack import is_pack, unpacked

    return (
        unpacked(name) if is_pack(name) else nullcontext(Folder.open(workspace.path).summary(name, user).path)
    )


def live_info(folder: Folder, user: str | None) -> SummaryInfo | None:
    """Of a user's live summary, or else of everyone's. None if there is none."""
    from sparqlpkg.summaries.files import read_manifest
    from sparqlpkg.summaries.repository import Stored
    from sparqlpkg.workspace.live_folder import LiveFolder

    live, found = LiveFolder(folder), []
    for path in live.summaries() if user is None else filter(None, [live.summary(folder.user(user))]):
        with suppress(DamagedError, FileNotFoundError):
            found.append(Stored(path, read_manifest(path)))
    if not found:
        return None
    return info_of_users(found, _source_of(folder)) if user is None else info_of(found[0], _source_of(folder))


def info_of(stored: Stored, source: StoredSource | None = None) -> SummaryInfo:
    from sparqlpkg.summaries.files import COVER
    from sparqlpkg.summaries.staleness import why_stale

    manifest, recipe = stored.manifest, stored.manifest.recipe
    return SummaryInfo(
        name=manifest.name,
        method=recipe.method,
        kind=manifest.kind,
        budget=manifest.budget,
        triples=manifest.triples,
        slices=manifest.slices,
        bits=manifest.bits,
        ratio=manifest.ratio,
        user=recipe.user,
        users=None,
        focus=recipe.focus,
        options=recipe.options,
        seed=recipe.seed,
        source=manifest.source.location if manifest.source else None,
        built=manifest.built,
        version=manifest.version,
        notes=manifest.notes,
        path=str(stored.path),
        stale=why_stale(manifest.source, datetime.fromisoformat(manifest.built), source),
        answers=manifest.answers if recipe.method == COVER else None,
        answer_rows=manifest.answer_rows if recipe.method == COVER else None,
    )


def info_of_users(personal: Sequence[Stored], source: StoredSource | None = None) -> SummaryInfo:
    largest = info_of(
        max(personal, key=lambda stored: (stored.manifest.triples, stored.manifest.recipe.user))
    )
    stale = next(filter(None, (info_of(one, source).stale for one in personal)), None)
    return replace(largest, user=None, users=len(personal), path=None, stale=stale)


def _source_of(folder: Folder) -> StoredSource | None:
    from sparqlpkg.sources.stored import SourceWatch

    return SourceWatch(folder.source_path).get()
