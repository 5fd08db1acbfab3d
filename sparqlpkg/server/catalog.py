"""Finding the summary that a request means, if the caller may see it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from starlette.requests import Request

from sparqlpkg.disk import Generations
from sparqlpkg.errors import Error, NotFoundError, UsageError
from sparqlpkg.server.auth import Caller
from sparqlpkg.summaries.files import read_manifest
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.live_folder import LiveFolder, check_user

if TYPE_CHECKING:
    from sparqlpkg.workload.persistent import PersistentWorkload

LISTED = 200  # summaries in one listing
_FRESH = 0.02  # seconds for which "the newest" is not looked up again


class Catalog:
    """The summaries of a workspace. It asks the disk each time, so new ones are served at once."""

    def __init__(self, folder: Folder, name: str | None, user: str | None, live: LiveFolder | None) -> None:
        self.folder, self.live = folder, live
        self._repository, self._name = folder.repository(), name
        self._user = None if user is None else folder.user(user)
        self._newest: tuple[float, str | None] = 0.0, None
        if name is not None:
            self._repository.find(name, self._user)

    def default(self, caller: Caller) -> Path:
        """The summary that `serve` names, else the newest shared one."""
        if (name := self._name or self._newest_shared()) is None:
            raise NotFoundError("There is no shared summary yet. Build one with `sparqlpkg summarize`.")
        return self.named(caller, name, self._user)

    def named(self, caller: Caller, name: str, user: str | None) -> Path:
        user = None if user is None else self.folder.user(user)
        caller.require(user)
        try:
            return self._repository.locate(name, user)
        except (NotFoundError, UsageError):  # the repository's message would tell of other users' summaries
            whose = "shared summary" if user is None else "summary of this user"
            hint = " A personal one needs ?user=USER." if user is None else ""
            raise NotFoundError(f"There is no {whose} named {name!r}.{hint}") from None

    def live_user(self, caller: Caller, name: str) -> str:
        """The user of a live endpoint, as the workspace stores them."""
        user = self.folder.user(check_user(name))
        caller.require(user)
        if self.live is None:
            raise NotFoundError("This server has no live summaries. Start it with --learn.")
        return user

    def learned(self, user: str) -> Path | None:
        """A user's live summary. A new user starts from the crowd's, if there is one."""
        assert self.live is not None
        return self.live.summary(user) or self.shared_subset() or self.live.summary(None)

    def shared_subset(self) -> Path | None:
        """The summary at /sparql, if it is shared and can prove answers."""
        with suppress(Error, FileNotFoundError):
            if read_manifest(found := self.default(Caller())).kind == "subset":
                return found
        return None

    def chosen(self, request: Request) -> Path:
        """The summary of ``?name=NAME[&user=USER]`` or ``?live=1&user=USER``."""
        caller, parameters = request.scope["caller"], request.query_params
        if not parameters.get("live"):
            return self.named(caller, parameters.get("name", ""), parameters.get("user") or None)
        if found := self.learned(self.live_user(caller, parameters.get("user", ""))):
            return found
        raise NotFoundError("Nothing has been learned for this user yet.")

    def workload(self, request: Request) -> PersistentWorkload | None:
        """The records that the caller may see, narrowed by ``?user=``."""
        caller: Caller = request.scope["caller"]
        if user := request.query_params.get("user") or caller.user:
            caller.require(self.folder.user(user))
            return self.folder.workload().select(user=self.folder.user(user))
        return self.folder.workload() if caller.owner else None

    def listing(self, caller: Caller, user: str | None) -> tuple[list[dict[str, Any]], int]:
        """The shared summaries, then the personal ones that the caller may see; and how many more there are."""
        user = self.folder.user(user) if user else caller.user
        caller.require(user)
        default = None
        with suppress(Error):
            default = self.default(caller)
        places = self._places(user, everyone=caller.owner and user is None)
        entries = (_entry(path, default=path == default, live=live) for path, live in islice(places, LISTED))
        return list(filter(None, entries)), sum(1 for _ in places)

    def _places(self, user: str | None, *, everyone: bool) -> Iterator[tuple[Path, bool]]:
        shared = [path for _, path in self._shared()]
        yield from ((path, False) for path in shared)
        if self.live and (everyone or user is not None):
            found = self.live.summaries() if everyone else filter(None, [self.live.summary(user)])
            yield from ((path, True) for path in found)
        for name in self._repository.names():
            if everyone:
                yield from ((path, False) for path in self._repository.current(name) if path not in shared)
            elif user is not None:
                with suppress(NotFoundError):
                    yield self._repository.locate(name, user), False

    def _shared(self) -> list[tuple[str, Path]]:
        """Names and folders, newest first. This reads no manifest and lists no users."""
        slots = (
            (slot.parent.name, Generations(slot).current())
            for slot in self._repository.path.glob("[!.]*/shared")
        )
        return sorted(((name, path) for name, path in slots if path), key=lambda found: -int(found[1].name))

    def _newest_shared(self) -> str | None:
        if time.monotonic() > self._newest[0]:
            self._newest = time.monotonic() + _FRESH, next((name for name, _ in self._shared()), None)
        return self._newest[1]


class PackCatalog(Catalog):
    """One unpacked pack, and no workspace."""

    def __init__(self, path: Path, folder: Folder) -> None:
        super().__init__(folder, None, None, None)
        self._path, self._manifest = path, read_manifest(path)

    def default(self, caller: Caller) -> Path:
        caller.require(self._manifest.recipe.user)
        return self._path

    def named(self, caller: Caller, name: str, user: str | None) -> Path:
        if name != self._manifest.name or user not in (None, self._manifest.recipe.user):
            raise NotFoundError(f"There is no summary named {name!r}: this server has one pack.")
        return self.default(caller)

    def workload(self, request: Request) -> None:
        return None

    def _places(self, user: str | None, *, everyone: bool) -> Iterator[tuple[Path, bool]]:
        if everyone or self._manifest.recipe.user in (None, user):
            yield self._path, False


def _entry(path: Path, *, default: bool, live: bool) -> dict[str, Any] | None:
    try:
        manifest = read_manifest(path)
    except (Error, FileNotFoundError):
        return None
    user = manifest.recipe.user
    if live:
        endpoint = f"users/{quote(user or '', safe='')}/sparql"
    else:
        endpoint = f"summaries/{quote(manifest.name, safe='')}/sparql"
        endpoint += "" if user is None else f"?user={quote(user, safe='')}"
    return {
        "name": manifest.name,
        "user": user,
        "method": manifest.recipe.method,
        "kind": manifest.kind,
        "triples": manifest.triples,
        "budget": manifest.budget,
        "built": manifest.built,
        "generation": path.name,
        "endpoint": endpoint,
        "live": live,
        "default": default,
    }
