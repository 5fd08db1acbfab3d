"""Writing a pack: ``pack``."""

from __future__ import annotations

import os
from dataclasses import dataclass

from sparqlpkg import disk
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder


@dataclass(frozen=True)
class Packed:
    name: str
    file: str
    triples: int
    bytes: int
    answers: int = 0  # stored ones


def pack(self: BaseWorkspace, name: str, file: str | os.PathLike[str], *, user: str | None = None) -> Packed:
    """Write a summary with its proofs and stored answers as one file, which needs no workspace.

    Args:
        name: The summary's name.
        file: The pack to write.
        user: Whose personal summary is meant: a name, an IP address or its hash.
    """
    from sparqlpkg.summaries.pack import write_pack

    stored, path = Folder.open(self.path).summary(name, user), disk.output_path(file)
    write_pack(stored.path, path)
    return Packed(name, str(path), stored.manifest.triples, path.stat().st_size, stored.manifest.answers)
