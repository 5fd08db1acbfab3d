"""The layout of a workspace on disk, and its format version."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg import disk
from sparqlpkg.errors import DamagedError, Error, NotFoundError

if TYPE_CHECKING:
    from sparqlpkg.sources.source import Source
    from sparqlpkg.summaries.repository import Stored, SummaryRepository
    from sparqlpkg.workload.persistent import PersistentWorkload

FORMAT = 2  # it reads all that format 1 holds as it is, so only the number is migrated


@dataclass(frozen=True)
class Folder:
    """A workspace of a format that this release knows."""

    path: Path
    salt: str  # for hashing IP addresses

    @classmethod
    def open(cls, path: Path, *, create: bool = False) -> Folder:
        marker = path / "workspace.json"
        if not marker.exists():
            if not create:
                raise NotFoundError(
                    f"There is no workspace at {path}. Start one with `sparqlpkg source` or `sparqlpkg ingest`, "
                    "or name another with -w."
                )
            with disk.locked(path):
                if not marker.exists():
                    disk.write_json(marker, {"format": FORMAT, "salt": os.urandom(16).hex()})
        stored = disk.read_json(marker)
        version, salt = stored.get("format"), stored.get("salt")
        if isinstance(version, int) and version > FORMAT:
            raise Error(
                f"The workspace {path} has format {version}; this release reads {FORMAT}. Upgrade sparqlpkg."
            )
        if version not in range(1, FORMAT + 1) or not isinstance(salt, str):
            raise DamagedError(
                f"{marker} does not describe a sparqlpkg workspace. Name another folder with -w."
            )
        folder = cls(path, salt)
        if create:
            folder.upgrade()
        return folder

    def upgrade(self) -> None:
        """Raise the format before a write, so that an earlier release refuses what it would misread."""
        marker = self.path / "workspace.json"
        if (stored := disk.read_json(marker))["format"] != FORMAT:
            disk.write_json(marker, stored | {"format": FORMAT})

    @property
    def source_path(self) -> Path:
        return self.path / "source"

    @property
    def workload_path(self) -> Path:
        return self.path / "workload"

    def optional_source(self) -> Source | None:
        from sparqlpkg.sources.stored import open_source

        return open_source(self.source_path)

    def source(self) -> Source:
        source = self.optional_source()
        if source is None:
            raise NotFoundError("This workspace has no source. Set one with `sparqlpkg source URL|FILE`.")
        return source

    def source_prefixes(self) -> dict[str, str]:
        """Those that the source adds to the usual ones, or gives another meaning."""
        from sparqlpkg.sources.stored import own_prefixes

        return own_prefixes(self.source_path)

    def workload(self) -> PersistentWorkload:
        from sparqlpkg.workload.persistent import PersistentWorkload

        return PersistentWorkload(self.workload_path, self.salt)

    def user(self, name: str) -> str:
        """A user as the workspace stores them: an IP address becomes its hash."""
        from sparqlpkg.workload.users import stored_user

        return stored_user(name, self.salt)

    def repository(self) -> SummaryRepository:
        from sparqlpkg.summaries.repository import SummaryRepository

        return SummaryRepository(self.path / "summaries")

    def summary(self, name: str, user: str | None) -> Stored:
        return self.repository().find(name, None if user is None else self.user(user))
