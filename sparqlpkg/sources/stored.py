"""A workspace's source on disk: setting it, opening it, and checking it."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparqlpkg import disk
from sparqlpkg.errors import DamagedError
from sparqlpkg.sources.source import Identity, Source

if TYPE_CHECKING:
    from sparqlpkg.sources.graph import CodedGraph

MANIFEST = "source.json"


@dataclass(frozen=True)
class Damage:
    file: Path
    problem: str  # with the remedy, unless it is repaired
    repaired: bool


def store_graph(path: Path, graph: CodedGraph, identity: Identity) -> None:
    from sparqlpkg.sources import files

    with disk.Generations(path).next() as folder:
        files.save(graph, folder)
        digest = disk.digest(folder / files.TRIPLES)
        disk.write_json(folder / MANIFEST, {"identity": asdict(identity), "digest": digest})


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


def _open(folder: Path) -> Source:
    identity, _ = _manifest(folder)
    from sparqlpkg.sources.files import FileSource

    return FileSource(folder, identity)


def _manifest(folder: Path) -> tuple[Identity, dict[str, Any]]:
    try:
        manifest = disk.read_json(folder / MANIFEST)
        fields = manifest["identity"]
        return Identity(**fields | {"graphs": tuple(fields["graphs"])}), manifest
    except (DamagedError, FileNotFoundError, KeyError, TypeError) as error:
        raise DamagedError(
            f"{folder / MANIFEST} is damaged. Set the source again with `sparqlpkg source URL|FILE`."
        ) from error
