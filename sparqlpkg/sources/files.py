"""A source that was loaded from files. Its folder holds:

- ``triples.nt.zst``, the truth: sorted N-Triples;
- ``graph-N/``, derived: the coded graph, which answers slices;
- ``store-V/``, derived: an Oxigraph store, which answers queries.

A derived folder is named after its layout, so a release with another layout builds its own.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyoxigraph as ox
import zstandard

from sparqlpkg import disk, progress
from sparqlpkg.engine.masks import masking
from sparqlpkg.engine.pool import WorkerPool
from sparqlpkg.errors import DamagedError, SourceError
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.memory import GraphSource
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.terms import Triple, ntriples_line

if TYPE_CHECKING:
    from sparqlpkg.engine.answer import Answer
    from sparqlpkg.sparql.algebra import Query

TRIPLES = "triples.nt.zst"
GRAPH = "graph-1"
STORE = "store-masked-" + ".".join(ox.__version__.split(".")[:2])
_DIGESTS = "digests.json"
_BLOCK = 100_000  # triples


class FileSource(GraphSource):
    def __init__(self, folder: Path, identity: Identity, digest: str) -> None:
        self.folder, self.digest = folder, digest
        try:
            graph = CodedGraph.open(self._derived(GRAPH))
        except (ValueError, EOFError, FileNotFoundError) as error:
            raise DamagedError(f"{folder / GRAPH} is damaged ({error}). Run `sparqlpkg check`.") from error
        super().__init__(graph, identity)
        self._workers = WorkerPool()

    def run(self, query: Query, *, timeout: float = 30, max_rows: int | None = None) -> Answer:
        if not self.folder.exists():
            raise SourceError("The workspace's source was replaced while it was in use. Start again.")
        query = self.identity.in_default_graph(query)
        with self._workers.borrow() as worker:
            return worker.call(_answer, self._derived(STORE), query, max_rows, timeout=timeout)

    def close(self) -> None:
        self._workers.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.folder, self.identity, self.digest)

    def _derived(self, name: str) -> Path:
        """A derived folder, rebuilt first if it is missing."""
        derived, triples = self.folder / name, self.folder / TRIPLES
        if not derived.exists():
            with disk.locked(self.folder.parent):
                if not derived.exists():
                    if disk.digest(triples) != self.digest:
                        raise DamagedError(f"{triples} is damaged. Run `sparqlpkg check`.")
                    rebuild(self.folder, name)
        return derived


def _answer(store: Path, query: Query, max_rows: int | None) -> Answer:
    from sparqlpkg.engine.oxigraph import answer

    return answer(_read_only(store), query, max_rows)


@cache
def _read_only(store: Path) -> ox.Store:
    try:
        return ox.Store.read_only(str(store))
    except (OSError, RuntimeError) as error:
        raise DamagedError(f"{store} is damaged ({error}). Run `sparqlpkg check`.") from None


def save(graph: CodedGraph, folder: Path) -> None:
    """Fill an empty folder."""
    write_triples(graph, folder / TRIPLES)
    _write_derived(folder / GRAPH, graph.save)
    rebuild(folder, STORE)


def write_triples(graph: CodedGraph, path: Path) -> None:
    compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
    with compressor.stream_writer(path.open("wb")) as file:
        for start in range(0, len(graph), _BLOCK):
            triples = graph.triples(np.arange(start, min(start + _BLOCK, len(graph))))
            file.write("".join(map(ntriples_line, triples)).encode())


def rebuild(folder: Path, name: str) -> None:
    """Make a derived folder anew from the triples."""
    disk.remove(folder / name)
    fill = _fill_store if name == STORE else _fill_graph
    _write_derived(folder / name, lambda draft: fill(folder / TRIPLES, draft))


def is_intact(derived: Path) -> bool:
    try:
        digests = disk.read_json(derived / _DIGESTS)
        return bool(digests) and all(disk.digest(derived / name) == known for name, known in digests.items())
    except (DamagedError, OSError):
        return False


def _write_derived(derived: Path, fill: Callable[[Path], None]) -> None:
    with disk.replacing(derived) as draft:
        fill(draft)
        disk.write_json(draft / _DIGESTS, {file.name: disk.digest(file) for file in sorted(draft.iterdir())})


def _fill_graph(triples: Path, folder: Path) -> None:
    def split(line: str) -> Triple:
        subject, predicate, rest = line.split(" ", 2)
        return subject, predicate, rest.removesuffix(" .\n")

    with zstandard.open(triples, "rt", encoding="utf-8", newline="\n") as lines:
        CodedGraph.of(map(split, lines)).save(folder)


def _fill_store(triples: Path, folder: Path) -> None:
    with progress.bar("Indexing for queries"), zstandard.open(triples, "rb") as file:
        store = ox.Store(str(folder))
        try:
            # Not `bulk_load`, which would give the blank nodes new labels.
            store.bulk_extend(ox.parse(masking(file), ox.RdfFormat.N_TRIPLES, lenient=True))
            store.flush()
        finally:
            del store  # this closes it
