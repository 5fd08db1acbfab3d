"""Summaries on disk.

    summaries/NAME/shared/GENERATION/           the shared summary
    summaries/NAME/users/HASH/GENERATION/       a user's; HASH stands for the user's name

A generation never changes. Its files are described in `sparqlpkg.summaries.files`.
"""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sparqlpkg import disk
from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.summaries.files import Manifest, Recipe, read_manifest, write_summary
from sparqlpkg.summaries.summary import Summary

_NAME = re.compile(r"\w[\w.-]*")


def check_name(name: str) -> str:
    if not _NAME.fullmatch(name) or len(name.encode()) > 100:
        raise UsageError(f"{name!r} cannot name a summary. Use up to 100 letters, digits, '-', '_' and '.'.")
    return name


@dataclass(frozen=True)
class Stored:
    """One generation of a summary. Its folder vanishes when it is replaced: then find it again."""

    path: Path
    manifest: Manifest


@dataclass(frozen=True)
class Shelf:
    path: Path

    def save(self, name: str, summary: Summary, recipe: Recipe, budget: int, built: str) -> Stored:
        generations = self._generations(name, recipe.user)
        with generations.next() as draft:
            manifest = write_summary(draft, name, summary, recipe, budget, built)
        return Stored(generations.current() or draft, manifest)

    def locate(self, name: str, user: str | None = None) -> Path:
        """The folder of the current generation. This reads no file, so a server can ask on every request."""
        if found := self._generations(name, user).current():
            return found
        if name not in (names := self.names()):
            known = f"There are: {', '.join(names)}." if names else "Build one with `sparqlpkg summarize`."
            raise NotFoundError(f"There is no summary {name!r}. {known}")
        if user is None:
            raise NotFoundError(f"The summary {name!r} is personal. Say whose with --user.")
        raise NotFoundError(f"The user {user!r} has no summary {name!r}.")

    def find(self, name: str, user: str | None = None) -> Stored:
        while True:
            if stored := _read(self.locate(name, user)):
                return stored

    def names(self) -> list[str]:
        folders = (folder for folder in self.path.glob("*") if _NAME.fullmatch(folder.name))
        return sorted(folder.name for folder in folders if any(self.current(folder.name)))

    def slots(self, name: str = "*") -> Iterator[disk.Generations]:
        """The places of the shared and the personal summaries of one name, or of all."""
        for pattern in ("shared", "users/*"):
            yield from map(disk.Generations, sorted(self.path.glob(f"{name}/{pattern}")))

    def current(self, name: str) -> Iterator[Path]:
        return filter(None, (slot.current() for slot in self.slots(check_name(name))))

    def under(self, name: str) -> Iterator[Stored]:
        """The shared summary of a name, then the personal ones."""
        return filter(None, map(_read, self.current(name)))

    def shared(self) -> list[Stored]:
        """The shared summaries, newest first."""
        paths = filter(None, (disk.Generations(slot).current() for slot in self.path.glob("[!.]*/shared")))
        return list(filter(None, map(_read, sorted(paths, key=lambda path: -int(path.name)))))

    def drop(self, name: str, user: str | None = None) -> int:
        """Remove a user's summary, or all of a name. Gives their number."""
        if user is None and (dropped := len(list(self.current(name)))):
            self._discard(self.path / name)
            return dropped
        self._discard(self.locate(name, user).parent)
        return 1

    def forget(self, user: str) -> int:
        """Remove all of a user's summaries. Gives their number."""
        slots = list(self.path.glob(f"[!.]*/users/{_hashed(user)}"))
        for slot in slots:
            self._discard(slot)
        return len(slots)

    def _discard(self, folder: Path) -> None:
        """Moving it away first makes a half-removed summary impossible."""
        with disk.locked(self.path):
            bin_ = self.path / f".dropped{disk.UNFINISHED}"
            disk.remove(bin_)
            folder.rename(bin_)
            disk.sync(folder.parent)
            disk.remove(bin_)

    def _generations(self, name: str, user: str | None) -> disk.Generations:
        return disk.Generations(
            self.path / check_name(name) / ("shared" if user is None else f"users/{_hashed(user)}")
        )


def _hashed(user: str) -> str:
    return hashlib.sha256(user.encode(errors="surrogatepass")).hexdigest()[:32]


def _read(path: Path) -> Stored | None:
    try:
        return Stored(path, read_manifest(path))
    except FileNotFoundError:
        return None
