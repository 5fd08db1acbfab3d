"""A workspace's source on disk: setting it, opening it, and checking it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg import disk
from sparqlpkg.disk import Damage
from sparqlpkg.errors import DamagedError, Error
from sparqlpkg.sources.endpoint.settings import Settings
from sparqlpkg.sources.source import Identity, Source

if TYPE_CHECKING:
    from sparqlpkg.sources.graph import CodedGraph

MANIFEST = "source.json"
_AGAIN = "Set the source again with `sparqlpkg source URL|FILE`."


def store_graph(path: Path, graph: CodedGraph, identity: Identity) -> None:
    from sparqlpkg.sources import files

    with disk.Generations(path).next() as folder:
        files.save(graph, folder)
        _write_manifest(folder, identity, digest=disk.digest(folder / files.TRIPLES))


def store_endpoint(path: Path, settings: Settings, identity: Identity) -> None:
    with disk.Generations(path).next() as folder:
        _write_manifest(folder, identity, settings=asdict(settings))


def open_source(path: Path) -> Source | None:
    """The source that was last set in a folder, if any."""
    generations = disk.Generations(path)
    while (folder := generations.current()) is not None:
        try:
            return _open(folder)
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
        if (folder := generations.current()) is None:
            return []
        try:
            identity, details = _manifest(folder)
        except DamagedError:
            return [Damage(folder / MANIFEST, f"It is damaged. {_AGAIN}", repaired=False)]
        if isinstance(details, str):
            return list(_check_files(folder, identity, details))
        from sparqlpkg.sources.endpoint.cache import CACHE_FILE, SliceCache

        intact = SliceCache(folder / CACHE_FILE).verify()
        return (
            [] if intact else [Damage(folder / CACHE_FILE, "It was damaged, and was emptied.", repaired=True)]
        )


def _check_files(folder: Path, identity: Identity, digest: str) -> Iterator[Damage]:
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
        _write_manifest(folder, identity, digest=disk.digest(triples))
        yield Damage(triples, "It was damaged, and was rewritten from its index.", repaired=True)
    for name in (files.GRAPH, files.STORE):
        if not files.is_intact(folder / name):
            files.rebuild(folder, name)
            yield Damage(folder / name, "It was damaged or missing, and was rebuilt.", repaired=True)


def _open(folder: Path) -> Source:
    identity, details = _manifest(folder)
    if isinstance(details, Settings):
        from sparqlpkg.sources.endpoint.source import EndpointSource

        return EndpointSource(folder, identity, details)
    from sparqlpkg.sources.files import FileSource

    return FileSource(folder, identity, details)


def _write_manifest(folder: Path, identity: Identity, **details: object) -> None:
    disk.write_json(folder / MANIFEST, {"identity": asdict(identity), **details})


def _manifest(folder: Path) -> tuple[Identity, str | Settings]:
    """The identity, with the digest of the triples or the settings of the endpoint."""
    try:
        manifest = disk.read_json(folder / MANIFEST)
        identity = Identity(**manifest["identity"] | {"graphs": tuple(manifest["identity"]["graphs"])})
        if identity.engine == "files":
            return replace(identity, fingerprint=str(manifest["digest"])), str(manifest["digest"])
        settings = Settings(**manifest["settings"])
        return replace(identity, fingerprint=settings.fingerprint), settings
    except (Error, FileNotFoundError, KeyError, TypeError, ValueError) as error:
        raise DamagedError(f"{folder / MANIFEST} is damaged. {_AGAIN}") from error
