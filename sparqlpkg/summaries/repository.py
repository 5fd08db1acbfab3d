"""Where summaries are saved, found and removed.

    summaries/NAME/shared/GENERATION/           the shared summary
    summaries/NAME/users/SET/HASH/GENERATION/   a user's; HASH stands for the user's name

A generation never changes, and `--each-user` replaces the whole SET in one step.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from sparqlpkg import disk
from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.summaries.files import Manifest, Recipe, read_manifest, read_summary, write_summary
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
class SummaryRepository:
    path: Path

    def save(self, name: str, summary: Summary, recipe: Recipe, budget: int, built: str) -> None:
        if recipe.user is None:
            return _save(self._shared(name), name, summary, recipe, budget, built)
        sets = self._sets(name)
        with disk.locked(sets.folder):
            if (users := sets.current()) is None:
                (users := sets.folder / "0").mkdir()
            return save_personal(users, name, summary, recipe, budget, built)

    def amend(self, name: str, change: Callable[[Summary], Summary]) -> None:
        """Change a shared summary, which keeps its recipe, its build time and its place among the newest."""
        with (slot := self._shared(name)).next(amending=True) as draft:
            if (current := slot.current()) is None:
                raise NotFoundError(f"The summary {name!r} was dropped just now. Run the command again.")
            old = read_manifest(current)
            write_summary(draft, name, change(read_summary(current)), old.recipe, old.budget, old.built)

    def new_users(self, name: str) -> AbstractContextManager[Path]:
        """Gives a folder for `save_personal`, which replaces all personal summaries of a name at the end."""
        return self._sets(name).next()

    def locate(self, name: str, user: str | None = None) -> Path:
        """The folder of the current generation. This reads no file, so a server can ask on every request."""
        if user is None:
            found = self._shared(name).current()
        else:
            users = self._sets(name).current()
            found = users and _personal(users, user).current()
        if found:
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
        folders = (folder for folder in self.path.glob("*/") if _NAME.fullmatch(folder.name))
        return sorted(folder.name for folder in folders if any(self.current(folder.name)))

    def current(self, name: str) -> Iterator[Path]:
        """The folders of the shared summary of a name, then of the personal ones."""
        if shared := self._shared(name).current():
            yield shared
        if users := self._sets(name).current():
            yield from filter(None, (disk.Generations(slot).current() for slot in users.glob("*/")))

    def under(self, name: str) -> Iterator[Stored]:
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
        """Remove all of a user's summaries, unfinished ones too. Gives their number."""
        slots = list(self.path.glob(f"*/users/*/{disk.name_for(user)}"))
        for slot in slots:
            self._discard(slot)
        return len(slots)

    def sweep(self) -> None:
        """Remove what killed writers left behind."""
        disk.remove(self.path / disk.DISCARDED)
        for pattern in ("[!.]*/shared", "[!.]*/users", "[!.]*/users/[!.]*/[!.]*"):
            for slot in list(self.path.glob(pattern)):
                with disk.locked(slot):
                    disk.Generations(slot).sweep()

    def _discard(self, folder: Path) -> None:
        with disk.locked(self.path):
            disk.discard(folder, self.path)

    def _shared(self, name: str) -> disk.Generations:
        return disk.Generations(self.path / check_name(name) / "shared")

    def _sets(self, name: str) -> disk.Generations:
        return disk.Generations(self.path / check_name(name) / "users")


def save_personal(users: Path, name: str, summary: Summary, recipe: Recipe, budget: int, built: str) -> None:
    _save(_personal(users, recipe.user or ""), name, summary, recipe, budget, built)


def _save(
    slot: disk.Generations, name: str, summary: Summary, recipe: Recipe, budget: int, built: str
) -> None:
    with slot.next() as draft:
        write_summary(draft, name, summary, recipe, budget, built)


def _personal(users: Path, user: str) -> disk.Generations:
    return disk.Generations(users / disk.name_for(user))


def _read(path: Path) -> Stored | None:
    try:
        return Stored(path, read_manifest(path))
    except FileNotFoundError:
        return None
