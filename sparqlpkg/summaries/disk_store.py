"""The Oxigraph store that a large summary has on disk. It is derived from the summary's files."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import pyoxigraph as ox

from sparqlpkg import disk
from sparqlpkg.engine import oxigraph
from sparqlpkg.sparql.terms import Triple
from sparqlpkg.summaries.files import TRIPLES, read_manifest, read_summary, verify
from sparqlpkg.summaries.spool import read_triples
from sparqlpkg.summaries.summary import DESCRIPTION, Summary

IN_MEMORY = 100_000  # triples; up to here, loading takes a moment and answers are quicker than from the disk
_CHUNK = 250_000  # triples that are loaded at once


def store_path(folder: Path) -> Path:
    return folder / f"store-masked-{ox.__version__}"


def fill(store: ox.Store, summary: Summary) -> ox.Store:
    for chunk in _chunks(summary.triples):
        oxigraph.add(store, chunk)
    oxigraph.add(store, summary.description, DESCRIPTION)
    return store


def _chunks(triples: Iterable[Triple]) -> Iterator[list[Triple]]:
    remaining = iter(triples)
    while chunk := list(islice(remaining, _CHUNK)):
        yield chunk


def open_store(folder: Path) -> ox.Store | None:
    """A large summary's store on disk. None for a small one, and where the store cannot be written or opened."""
    with suppress(OSError, RuntimeError):
        if build_store(folder):
            return ox.Store.read_only(str(store_path(folder)))
    return None


def build_store(folder: Path) -> bool:
    """Whether the summary is large enough for a store on disk, which then exists."""
    if read_manifest(folder).triples <= IN_MEMORY:
        return False
    if not store_path(folder).exists():
        with disk.replacing(store_path(folder)) as draft:
            verify(folder, read_manifest(folder))
            store = fill(ox.Store(str(draft)), read_summary(folder, triples=False))
            for chunk in _chunks(read_triples(folder / TRIPLES)):
                store.bulk_extend(oxigraph.quads(chunk))
            store.flush()
            store.optimize()
            del store  # closes it
    return True


def repair_store(folder: Path) -> Path | None:
    """Rebuild the store on disk if it does not hold what the summary's files do. Gives its path if so."""
    if not (path := store_path(folder)).exists():
        return None
    with suppress(OSError, RuntimeError):
        store, described = ox.Store.read_only(str(path)), read_summary(folder, triples=False).description
        chunks = map(oxigraph.quads, _chunks(read_triples(folder / TRIPLES)))
        quads = chain(oxigraph.quads(described, DESCRIPTION), chain.from_iterable(chunks))
        expected = len(fill(ox.Store(), read_summary(folder, triples=False))) + read_manifest(folder).triples
        if len(store) == expected and all(map(store.__contains__, quads)):
            return None
    disk.remove(path)
    build_store(folder)
    return path
