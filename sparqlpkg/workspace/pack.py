"""Writing a pocket copy: ``pack``."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.errors import UsageError
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from sparqlpkg.workspace import Workspace


@dataclass(frozen=True)
class Packed:
    name: str
    file: str
    triples: int
    bytes: int


def pack(self: Workspace, name: str, file: str | os.PathLike[str], *, user: str | None = None) -> Packed:
    """Write a summary, proofs included, as one file that `query` and `serve` take without a workspace."""
    from sparqlpkg.summaries.pack import write_pack

    stored, path = Folder.open(self.path).summary(name, user), Path(file)
    if path.is_dir() or not path.parent.is_dir():
        raise UsageError(f"Cannot write {path}: name a file in a folder that exists.")
    write_pack(stored.path, path)
    return Packed(name, str(path), stored.manifest.triples, path.stat().st_size)
