"""The Oxigraph store that a large summary has on disk. It is derived from the summary's files."""

from contextlib import suppress
from pathlib import Path

import pyoxigraph as ox

from sparqlpkg import disk
from sparqlpkg.engine import oxigraph
from sparqlpkg.summaries.files import read_manifest, read_summary
from sparqlpkg.summaries.summary import DESCRIPTION, Summary

IN_MEMORY = 100_000  # triples; up to here, loading takes a moment and answers are quicker than from the disk


def store_path(folder: Path) -> Path:
    return folder / f"store-masked-{ox.__version__}"


def fill(store: ox.Store, summary: Summary) -> ox.Store:
    oxigraph.add(store, summary.triples)
    oxigraph.add(store, summary.description, DESCRIPTION)
    return store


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
            store = fill(ox.Store(str(draft)), read_summary(folder))
            store.flush()
            store.optimize()
            del store  # closes it
    return True


def repair_store(folder: Path) -> Path | None:
    """Rebuild the store on disk if it does not hold what the summary's files do. Gives its path if so."""
    if not (path := store_path(folder)).exists():
        return None
    with suppress(OSError, RuntimeError):
        if set(ox.Store.read_only(str(path))) == set(fill(ox.Store(), read_summary(folder))):
            return None
    disk.remove(path)
    build_store(folder)
    return path
