"""Opening stored summaries in Oxigraph."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import pyoxigraph as ox

from sparqlpkg import disk
from sparqlpkg.summaries.files import read_manifest, read_summary
from sparqlpkg.summaries.local import LocalSummary, fill

IN_MEMORY = 100_000  # triples; up to here, loading takes a moment and answers are quicker than from the disk
OPEN_AT_ONCE = 32


def store_path(folder: Path) -> Path:
    return folder / f"store-{ox.__version__}"


@lru_cache(maxsize=OPEN_AT_ONCE)
def open_summary(folder: Path) -> LocalSummary:
    """A generation never changes, so its folder is the key. Raises `FileNotFoundError` once it is replaced."""
    with suppress(OSError, RuntimeError):  # a store that cannot be written or opened only costs time
        if build_store(folder):
            return LocalSummary(
                read_summary(folder, triples=False), ox.Store.read_only(str(store_path(folder)))
            )
    return LocalSummary(read_summary(folder))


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


def mend_store(folder: Path) -> Path | None:
    """Rebuild the store on disk if it does not hold what the summary's files do. Gives its path if so."""
    if not (path := store_path(folder)).exists():
        return None
    with suppress(OSError, RuntimeError):
        if set(ox.Store.read_only(str(path))) == set(fill(ox.Store(), read_summary(folder))):
            return None
    disk.remove(path)
    build_store(folder)
    return path
