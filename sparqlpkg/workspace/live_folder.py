"""What ``serve --learn`` keeps on disk.

live/inbox       the spool: queries that were answered and are not yet in the workload, as JSON Lines
live/batch       the spool while it is being stored
live/due/HASH    names a dirty user, whose summary is behind their records
live/era         the epoch, which changes whenever someone is forgotten or summaries are refreshed
live/users/HASH/ the generations of a user's summary; derived from the workload
live/crowd/      those of the summary that a new user starts from, if no shared one will do
"""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path

from sparqlpkg import disk
from sparqlpkg.errors import DamagedError, UsageError
from sparqlpkg.summaries.files import Recipe, read_manifest, write_summary
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workload.record import Record
from sparqlpkg.workspace.folder import Folder

LIVE = "live"  # the name of every live summary


def check_user(name: str) -> str:
    """A name that can stand in /users/USER/sparql. On disk it is only ever a hash."""
    if not name.strip(". ") or len(name) > 200 or not name.isprintable() or "/" in name or "\\" in name:
        raise UsageError(
            f"{name[:200]!r} cannot name a user. Use up to 200 printable characters, and no slash."
        )
    return name


def json_line(record: Record, **more: object) -> bytes:
    fields = record._asdict() | {"time": record.time and record.time.isoformat()} | more
    return json.dumps({name: value for name, value in fields.items() if value is not None}).encode()


class LiveFolder:
    def __init__(self, folder: Folder) -> None:
        self.folder, self.path = folder, folder.path / "live"
        self._spool, self._batch, self._dirty = self.path / "inbox", self.path / "batch", self.path / "due"

    def receive(self, record: Record) -> None:
        """Keep a query. A line starts with its line break, so one that was cut short spoils no other."""
        line = b"\n" + json_line(record)
        while True:
            try:
                descriptor = os.open(self._spool, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
            except FileNotFoundError:
                self.path.mkdir(exist_ok=True)
                continue
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                with suppress(FileNotFoundError):  # it became the batch just now
                    if os.path.samestat(os.fstat(descriptor), self._spool.stat()):
                        if os.write(descriptor, line) < len(line):
                            raise OSError(f"There is no room left for {self._spool}.")
                        return
            finally:
                os.close(descriptor)

    def store(self) -> None:
        """Move the spool into the workload. After a crash, doing it again loses and doubles nothing."""
        with disk.locked(self.path):
            self._store()

    def dirty(self) -> list[tuple[str, str]]:
        """The users with something to learn, each with a version for `mark_clean`."""
        users = []
        for file in self._dirty.glob("[!.]*"):
            try:
                entry = disk.read_json(file)
                users.append((entry["user"], entry["ticket"]))
            except FileNotFoundError:
                continue
            except (DamagedError, KeyError):  # the user's next query makes it anew
                file.unlink(missing_ok=True)
        return users

    def mark_clean(self, user: str, version: str) -> None:
        """The user is up to date, unless more records came since the version was given."""
        with disk.locked(self.path), suppress(FileNotFoundError):
            if disk.read_json(entry := self._dirty / disk.name_for(user))["ticket"] == version:
                entry.unlink()

    def epoch(self) -> str:
        with suppress(FileNotFoundError):
            return (self.path / "era").read_text()
        return ""

    def publish(self, summary: Summary, recipe: Recipe, budget: int, built: str, epoch: str) -> bool:
        """Refuses a summary that was begun in an earlier epoch: it may tell of someone forgotten, or be outdated."""
        with disk.locked(self.path):
            if current := self.epoch() == epoch:
                with _slot(self.path, recipe.user).next() as draft:
                    write_summary(draft, LIVE, summary, recipe, budget, built)
            return current

    def summary(self, user: str | None) -> Path | None:
        """The folder of a user's summary or, for None, of the crowd's."""
        return _slot(self.path, user).current()

    def summaries(self) -> Iterator[Path]:
        slots = map(disk.Generations, sorted(self.path.glob("users/*")))
        return filter(None, (slot.current() for slot in slots))

    def users(self) -> set[str]:
        """The keys of those who have a summary or are waiting for one."""
        return {path.name for path in (*self.path.glob("users/*"), *self._dirty.glob("[!.]*"))}

    def forget(self, user: str) -> tuple[int, bool]:
        """Erase a user's records and live summary. Gives the number of records, and whether they had one."""
        if not self.path.exists():
            return self.folder.workload().forget(user), False
        with disk.locked(self.path):
            self._store()
            self._next_epoch()
            disk.remove(self._dirty / disk.name_for(user))
            had_one = self.summary(user) is not None
            for slot in (_slot(self.path, user), _slot(self.path, None)):
                disk.discard(slot.folder, self.path)
            return self.folder.workload().forget(user), had_one

    def relearn(self, user: str | None = None) -> None:
        """Drop a user's summary, or else everyone's, and have it learned again from the records."""
        if not self.path.exists():
            return
        with disk.locked(self.path):
            self._next_epoch()
            for path in list(self.summaries() if user is None else filter(None, [self.summary(user)])):
                with suppress(DamagedError):  # the user's next query marks them
                    self._mark_dirty(str(read_manifest(path).recipe.user))
                disk.discard(path.parent, self.path)
            disk.discard(_slot(self.path, None).folder, self.path)

    def _next_epoch(self) -> None:
        with disk.replacing(self.path / "era") as draft:
            draft.write_text(os.urandom(12).hex())

    def _mark_dirty(self, user: str) -> None:
        self._dirty.mkdir(exist_ok=True)
        disk.write_json(self._dirty / disk.name_for(user), {"user": user, "ticket": os.urandom(8).hex()})

    def _store(self) -> None:
        if self._batch.exists():
            self._store_batch(interrupted=True)
        if self._spool.exists():
            with self._spool.open("rb") as spool:
                fcntl.flock(spool, fcntl.LOCK_EX)
                self._spool.rename(self._batch)
            self._store_batch(interrupted=False)

    def _store_batch(self, *, interrupted: bool) -> None:
        records = []
        with self._batch.open("rb") as lines:
            for line in lines:
                with suppress(ValueError, TypeError, KeyError):
                    fields = json.loads(line)
                    records.append(Record(**fields | {"time": datetime.fromisoformat(fields["time"])}))
        if records and not (
            interrupted and self._is_stored(records[0])
        ):  # a batch goes in whole or not at all
            self.folder.workload().append(records, self.folder.source_prefixes())
        self._dirty.mkdir(exist_ok=True)
        for draft in self._dirty.glob(f".*{disk.UNFINISHED}"):
            disk.remove(draft)
        for user in {record.user for record in records if record.user}:
            self._mark_dirty(user)
        self._batch.unlink()

    def _is_stored(self, record: Record) -> bool:
        """Its user and its time, to the microsecond, tell a record from all others."""
        assert record.time is not None
        moment = self.folder.workload().select(
            record.user, record.time, record.time + timedelta(microseconds=1)
        )
        return moment.totals().queries > 0


@lru_cache(maxsize=1024)  # every live request asks, and making a path is slow
def _slot(live: Path, user: str | None) -> disk.Generations:
    return disk.Generations(live / ("crowd" if user is None else f"users/{disk.name_for(user)}"))
