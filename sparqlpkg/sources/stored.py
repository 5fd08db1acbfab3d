"""A workspace's source on disk: setting it, opening it, and checking it."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from sparqlpkg import disk
from sparqlpkg.disk import Damage
from sparqlpkg.errors import DamagedError, Error
from sparqlpkg.sources.endpoint.settings import Settings
from sparqlpkg.sources.source import Identity, Source

if TYPE_CHECKING:
    from sparqlpkg.sources.graph import CodedGraph

Result = TypeVar("Result")

MANIFEST = "source.json"
PREFIXES = "prefixes.json"  # beside the generations, since the workload outlasts a source
_AGAIN = "Set the source again with `sparqlpkg source URL|FILE`."


class StoredSource(NamedTuple):
    """What is known of a source without opening it."""

    identity: Identity
    settings: Settings | None  # None for files
    since: float  # when the files' triples became what they are, as a POSIX time


class SourceWatch:
    """A folder's source, read again only once it has changed. Asking costs two system calls."""

    def __init__(self, path: Path) -> None:
        self._path, self._prefixes = str(path), str(path / PREFIXES)
        self._state: object = None
        self._source: StoredSource | None = None

    def get(self) -> StoredSource | None:
        """None also if it is damaged, which opening it will report."""
        try:
            names = os.listdir(self._path)  # noqa: PTH208  every request asks, and making paths is slow
            generations = [name for name in names if name.isdecimal()]
            state = generations, PREFIXES in names and os.stat(self._prefixes).st_mtime_ns  # noqa: PTH116
            if state != self._state:
                self._source, self._state = read_source(Path(self._path)), state
        except (OSError, DamagedError):
            return None
        return self._source


def store_graph(path: Path, graph: CodedGraph, identity: Identity) -> None:
    from sparqlpkg.sources import files

    with disk.Generations(path).next() as folder:
        files.save(graph, folder)
        digest, since = disk.digest(folder / files.TRIPLES), time.time()
        with suppress(DamagedError):
            if (before := read_source(path)) and before.identity.fingerprint == digest:
                since = before.since
        _write_manifest(folder, identity, digest=digest, since=since)


def store_endpoint(path: Path, settings: Settings, identity: Identity) -> None:
    with disk.Generations(path).next() as folder:
        _write_manifest(folder, identity, settings=asdict(settings))


def add_prefixes(path: Path, prefixes: Mapping[str, str]) -> None:
    """Keep the prefixes of an ingest. They hold for any source of this folder that has none of the same name."""
    if prefixes:
        with disk.locked(path):
            disk.write_json(path / PREFIXES, {**_added_prefixes(path), **prefixes})


def own_prefixes(path: Path) -> dict[str, str]:
    """Those of a folder's source and its engine, and those that were added."""
    if (source := SourceWatch(path).get()) is None:
        return _added_prefixes(path)
    return {**source.identity.profile.prefixes, **dict(source.identity.prefixes)}


def open_source(path: Path) -> Source | None:
    """The source that was last set in a folder, if any."""
    return _of_current(path, _open)


def read_source(path: Path) -> StoredSource | None:
    return _of_current(path, _manifest)


def _of_current(path: Path, read: Callable[[Path], Result]) -> Result | None:
    generations = disk.Generations(path)
    while (folder := generations.current()) is not None:
        try:
            return read(folder)
        except (DamagedError, FileNotFoundError):
            if generations.current() == folder:  # else a writer replaced it just now
                raise
    return None


def check(path: Path) -> list[Damage]:
    """Find the damaged files of a folder's source, and rebuild those that can be. It asks no endpoint."""
    generations = disk.Generations(path)
    if not path.exists():
        return []
    with disk.locked(path):
        generations.sweep()
        try:
            _added_prefixes(path)
        except DamagedError:
            return [
                Damage(path / PREFIXES, "It is damaged. Delete it, and give --prefix again.", repaired=False)
            ]
        if (folder := generations.current()) is None:
            return []
        try:
            stored = _manifest(folder)
        except DamagedError:
            return [Damage(folder / MANIFEST, f"It is damaged. {_AGAIN}", repaired=False)]
        if stored.settings is None:
            return list(_check_files(folder, str(stored.identity.fingerprint)))
        from sparqlpkg.sources.endpoint.cache import CACHE_FILE, SliceCache

        intact = SliceCache(folder / CACHE_FILE).verify()
        return (
            [] if intact else [Damage(folder / CACHE_FILE, "It was damaged, and was emptied.", repaired=True)]
        )


def _check_files(folder: Path, digest: str) -> Iterator[Damage]:
    from sparqlpkg.sources import files
    from sparqlpkg.sources.graph import CodedGraph

    for entry in folder.iterdir():
        if entry.name not in (MANIFEST, files.TRIPLES, files.GRAPH, files.STORE):
            disk.remove(entry)  # of another layout, or left by a killed rebuild
    triples = folder / files.TRIPLES
    if not triples.exists() or disk.digest(triples) != digest:
        if not files.is_intact(folder / files.GRAPH):
            yield Damage(triples, f"It is damaged, and so is its index. {_AGAIN}", repaired=False)
            return
        with disk.replacing(triples) as draft:
            files.write_triples(CodedGraph.open(folder / files.GRAPH), draft)
        disk.write_json(
            folder / MANIFEST, disk.read_json(folder / MANIFEST) | {"digest": disk.digest(triples)}
        )
        yield Damage(triples, "It was damaged, and was rewritten from its index.", repaired=True)
    for name in (files.GRAPH, files.STORE):
        if not files.is_intact(folder / name):
            files.rebuild(folder, name)
            yield Damage(folder / name, "It was damaged or missing, and was rebuilt.", repaired=True)


def _open(folder: Path) -> Source:
    identity, settings, _ = _manifest(folder)
    if settings is not None:
        from sparqlpkg.sources.endpoint.source import EndpointSource

        return EndpointSource(folder, identity, settings)
    from sparqlpkg.sources.files import FileSource

    return FileSource(folder, identity, str(identity.fingerprint))


def _write_manifest(folder: Path, identity: Identity, **details: object) -> None:
    disk.write_json(folder / MANIFEST, {"identity": asdict(identity), **details})


def _added_prefixes(path: Path) -> dict[str, str]:
    try:
        return {name: str(iri) for name, iri in disk.read_json(path / PREFIXES).items()}
    except FileNotFoundError:
        return {}


def _manifest(folder: Path) -> StoredSource:
    try:
        manifest = disk.read_json(folder / MANIFEST)
        identity = Identity(**manifest["identity"] | {"graphs": tuple(manifest["identity"]["graphs"])})
        settings = None if identity.engine == "files" else Settings(**manifest["settings"])
        identity = replace(
            identity,
            prefixes=tuple((_added_prefixes(folder.parent) | dict(identity.prefixes)).items()),
            fingerprint=settings.fingerprint if settings else str(manifest["digest"]),
        )
        # A generation's number is the time, in microseconds, at which it was begun.
        return StoredSource(identity, settings, float(manifest.get("since", int(folder.name) / 1e6)))
    except (Error, FileNotFoundError, KeyError, TypeError, ValueError) as error:
        raise DamagedError(f"{folder / MANIFEST} is damaged. {_AGAIN}") from error
