"""What ``proxy`` keeps on disk.

proxy/inbox, proxy/batch   the spool of queries for the workload, as under live/
proxy/held.sqlite          the slices and stored answers; a cache, which is dropped if it is damaged
proxy/purges/              one file for each purge that the proxy has yet to carry out
proxy/replies-*.sqlite     the source's replies, for the time of one fetch
"""

import os
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from sparqlpkg import disk
from sparqlpkg.errors import DamagedError, UsageError
from sparqlpkg.sources.names import resolve_node
from sparqlpkg.sparql.terms import Term
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.live_folder import LiveFolder


@dataclass(frozen=True)
class Purge:
    """With no field set, everything."""

    predicate: Term | None = None
    entity: Term | None = None
    traces: bool = False  # all that tells what somebody asked


def read_purge(predicate: str | None = None, entity: str | None = None) -> Purge:
    if predicate is not None and entity is not None:
        raise UsageError("Purge a predicate or an entity, not both at once.")
    predicate, entity = (None if name is None else resolve_node(name) for name in (predicate, entity))
    return Purge(predicate, entity)


class ProxyFolder(LiveFolder):
    def __init__(self, folder: Folder) -> None:
        self.folder, self.path = folder, folder.path / "proxy"
        self._spool, self._batch, self._dirty = self.path / "inbox", self.path / "batch", self.path / "due"
        self.held = self.path / "held.sqlite"
        self._purges = str(self.path / "purges")

    @property
    def has_records(self) -> bool:
        return self._spool.exists() or self._batch.exists()

    def prepare(self) -> None:
        self.path.mkdir(0o700, exist_ok=True)
        Path(self._purges).mkdir(exist_ok=True)

    def ask_to_purge(self, purge: Purge) -> None:
        """A running proxy does it before its next answer, and any other at its start."""
        self.prepare()
        disk.write_json(Path(self._purges, f"{time.time_ns()}-{os.getpid()}.json"), asdict(purge))

    def purges(self) -> list[tuple[Path, Purge]]:
        """Each with the file to remove once it is done. One that cannot be read purges everything."""
        found = []
        with suppress(FileNotFoundError):
            for name in os.listdir(self._purges):  # noqa: PTH208  every request asks, and making paths is slow
                if name.endswith(".json") and name[0] != ".":
                    file = Path(self._purges, name)
                    try:
                        found.append((file, Purge(**disk.read_json(file))))
                    except (DamagedError, TypeError):
                        found.append((file, Purge()))
        return found

    def _mark_dirty(self, user: str) -> None:
        """The proxy keeps no summary for each user."""
