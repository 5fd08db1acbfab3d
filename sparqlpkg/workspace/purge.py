"""Having the proxy drop what it holds: ``purge``."""

from __future__ import annotations

from dataclasses import dataclass

from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder


@dataclass(frozen=True)
class Purged:
    """With neither field, it is everything."""

    predicate: str | None
    entity: str | None


def purge(self: BaseWorkspace, *, predicate: str | None = None, entity: str | None = None) -> Purged:
    """Have the proxy drop slices and stored answers: before its next answer if it runs, or else at its start.

    Args:
        predicate: Only what may have read this predicate.
        entity: Only what may have read this entity's triples, or names it.
    """
    from sparqlpkg.workspace.proxy_folder import ProxyFolder, read_purge

    asked = read_purge(predicate, entity)
    ProxyFolder(Folder.open(self.path)).ask_to_purge(asked)
    return Purged(asked.predicate, asked.entity)
