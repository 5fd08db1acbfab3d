"""Verifying a workspace: ``check``."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sparqlpkg import disk
from sparqlpkg.disk import Damage
from sparqlpkg.errors import DamagedError, Error
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.summaries import live_info, show


@dataclass(frozen=True)
class Checked:
    ok: bool  # nothing is damaged any more
    damaged: tuple[Damage, ...]
    rebuilt: tuple[Damage, ...]
    stale: dict[str, str] = field(default_factory=dict)  # why each summary of another source is so, by name


def check(self: BaseWorkspace) -> Checked:
    """Find damaged files, rebuild those that are derived, and clear away what killed commands left."""
    from sparqlpkg.sources.stored import check as check_source

    folder = Folder.open(self.path)
    found = [*check_source(folder.source_path), *_workload(folder), *_summaries(folder), *_service(folder)]
    damaged = tuple(damage for damage in found if not damage.repaired)
    return Checked(
        not damaged, damaged, tuple(damage for damage in found if damage.repaired), _stale(self, folder)
    )


def _stale(workspace: BaseWorkspace, folder: Folder) -> dict[str, str]:
    infos = [live_info(folder, None)]
    for name in folder.repository().names():
        with suppress(Error):  # a damaged one is reported as such
            infos.append(show(workspace, name))
    return {info.name: info.stale for info in infos if info and info.stale}


def _workload(folder: Folder) -> Iterator[Damage]:
    try:
        checked = folder.workload().check()
    except DamagedError as error:
        yield Damage(folder.workload_path, str(error), repaired=False)
        return
    remedy = "It holds logged queries. Restore it from a backup, or ingest the logs into a new workspace."
    yield from (Damage(file, remedy, repaired=False) for file in checked.damaged)
    yield from (Damage(file, "It was missing or damaged.", repaired=True) for file in checked.rebuilt)


def _summaries(folder: Folder) -> Iterator[Damage]:
    repository = folder.repository()
    repository.sweep()
    for name in repository.names():
        for path in repository.current(name):
            yield from _summary(path)


def _summary(path: Path) -> Iterator[Damage]:
    from sparqlpkg.summaries.disk_store import repair_store
    from sparqlpkg.summaries.files import read_manifest, verify

    try:
        verify(path, read_manifest(path))
        if store := repair_store(path):
            yield Damage(store, "It was damaged.", repaired=True)
    except DamagedError as error:
        yield Damage(path, str(error).removeprefix(f"{path}/"), repaired=False)
    except FileNotFoundError:  # it was replaced just now
        return


def _service(folder: Folder) -> Iterator[Damage]:
    from sparqlpkg.workspace.live_folder import LiveFolder
    from sparqlpkg.workspace.tokens import Tokens

    try:
        Tokens(folder.path).users()
    except DamagedError as error:
        yield Damage(folder.path / "access", str(error), repaired=False)
    for path in LiveFolder(folder).summaries():
        if not all(damage.repaired for damage in _summary(path)):
            disk.remove(path)
            yield Damage(path, "It was damaged, and is learned again from the user's records.", repaired=True)
