"""What the proxy holds, kept in step between the policy, the process that has the slices, and the disk."""

import asyncio
import logging
import re
import time
from collections.abc import Callable, Coroutine, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from sparqlpkg.engine.worker import KilledError
from sparqlpkg.errors import QueryError
from sparqlpkg.live.proxy.database import Database
from sparqlpkg.live.proxy.slice_process import LostError, SliceProcess
from sparqlpkg.proxy.holdings import AnswerId, HeldAnswer, overlap
from sparqlpkg.proxy.jobs import Job, Outcome, WholeSlice
from sparqlpkg.proxy.policy import DIFFERS, Policy
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Identity
from sparqlpkg.workspace.proxy_folder import ProxyFolder, Purge

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_SAVED_AFTER = 0.2  # seconds; what came later than this before a crash is asked for again
_WORTHS_SAVED_EVERY = 10  # seconds
_READ_AT_ONCE = 1_000  # slices


class Purged(NamedTuple):
    answers: int
    slices: int


class Tasks:
    """Background tasks. An event loop holds a task only weakly, and hides what it raises."""

    def __init__(self) -> None:
        self._running: dict[object, asyncio.Task[None]] = {}

    def __contains__(self, name: object) -> bool:
        return name in self._running

    def start(self, name: object, work: Callable[[], Coroutine[Any, Any, None]]) -> asyncio.Task[None]:
        """Unless the task of that name is running."""
        if (task := self._running.get(name)) is None or task.done() or task.get_loop().is_closed():
            task = self._running[name] = asyncio.create_task(work())
            task.add_done_callback(lambda _: self._ended(name, task))
        return task

    async def stop(self) -> None:
        tasks = [task for task in self._running.values() if task.get_loop() is asyncio.get_running_loop()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _ended(self, name: object, task: asyncio.Task[None]) -> None:
        if self._running.get(name) is task:
            del self._running[name]
        if not task.cancelled() and (error := task.exception()):
            log.error("The proxy's background work (%s) failed: %r", name, error)


class ProxyState:
    def __init__(
        self, folder: ProxyFolder, source: Identity, budget: int, max_age: float, memory: int
    ) -> None:
        self.folder, self.source, self.tasks = folder, source, Tasks()
        self.policy, self.process = Policy(budget, max_age), SliceProcess(source, memory)
        self.holdings = self.policy.holdings
        self.epoch = 0  # rises with each purge; what was asked of the source before one is not kept
        self._database = Database(folder.held)
        restored = self._database.open(
            repr((source.fingerprint, source.engine, source.graphs, source.prefixes))
        )
        self.notes: dict[str, Any] = restored.notes  # they are saved with the next change
        self._facts = restored.facts
        self._saved: tuple[object, ...] = ()
        self._changes: dict[Any, HeldAnswer | WholeSlice | None] = {}
        self._loading = asyncio.Lock()
        self._worths_saved = time.monotonic()
        self.policy.barred.update(self.notes.get("barred", {}))
        for slice_, held in restored.slices.items():
            if not self.holdings.add_slice(slice_, held):
                self._changes[slice_] = None
        for id, answer in restored.answers.items():
            if not self.holdings.add_answer(id, answer):
                self._changes[id] = None
        self._note_drops()

    async def start(self) -> None:
        """Load the held slices into a process that has none."""
        async with self._loading:
            if self.process.running:
                return
            self.save()
            await self.process.open()
            slices = sorted(self.holdings.slices, key=lambda one: self.holdings.slices[one].time)
            for at in range(0, len(slices), _READ_AT_ONCE):
                wanted = slices[at : at + _READ_AT_ONCE]
                found = await asyncio.wrap_future(self._database.read(wanted))
                lost = set(wanted).difference((one.slice for one in found), self._changes)
                self.holdings.drop_slices(lost)
                await self._load([one._replace(facts=self._facts) for one in found])
            self.changed()

    async def ask(self, function: Callable[..., Result], *arguments: Any, timeout: float) -> Result | None:
        """As `SliceProcess.ask`; None also if there was a purge in the meantime."""
        epoch = self.epoch
        try:
            result = await self.process.ask(function, *arguments, timeout=timeout)
        except KilledError:
            result = None
        finally:
            if not self.process.running:
                self.tasks.start("loading", self.start)
        return result if epoch == self.epoch else None

    def keep_answer(self, id: AnswerId, answer: HeldAnswer) -> None:
        kept = self.holdings.add_answer(id, answer)
        self._note_drops()
        if kept and id in self.holdings.answers:
            self._changes[id] = answer
        self.changed()

    async def keep_slices(self, job: Job, outcome: Outcome) -> None:
        slices = self.policy.done(job, outcome, time.time())
        self._note_drops()
        for facts in {id(one.facts): one.facts for one in slices}.values():
            self._facts |= facts
        self._changes.update({one.slice: one for one in slices})
        self.save()
        async with self._loading:
            await self._load(slices)

    def changed(self) -> None:
        """Call it after anything that may have changed the holdings."""
        self._note_drops()
        if self._changes and "saving" not in self.tasks:
            self.tasks.start("saving", self._save_soon)

    def save(self, *, wait: bool = False) -> None:
        self._note_drops()
        changes, self._changes, worths, notes = self._changes, {}, {}, {}
        barred = {name: why for name, why in self.policy.barred.items() if why.startswith(DIFFERS)}
        if (noted := (self._facts, barred, dict(self.notes))) != self._saved:
            self._saved, notes = noted, self.notes | {"facts": self._facts.to_json(), "barred": barred}
        if wait or time.monotonic() > self._worths_saved + _WORTHS_SAVED_EVERY or _has_slices(changes):
            worths = {slice_: held.worth for slice_, held in self.holdings.shared.items()}
            self._worths_saved = time.monotonic()
        written = self._database.write(changes, worths, notes)
        if wait:
            written.result()

    def purge(self, purge: Purge) -> Purged:
        """It blocks until the disk has the change."""
        holdings = self.holdings
        self.epoch += 1
        self.save()
        slices = self._purged_slices(purge)
        answers = [id for id, answer in holdings.answers.items() if _is_purged(answer, purge)]
        holdings.drop_slices(slices)
        for id in answers:
            holdings.drop_answer(id)
        self.policy.purged(time.time(), everything=purge == Purge(), traces=purge.traces)
        self.save(wait=True)
        return Purged(len(answers), len(slices))

    def purge_as_asked(self) -> None:
        """Carry out the purges that other processes have asked for."""
        for file, purge in self.folder.purges():
            self.purge(purge)
            file.unlink(missing_ok=True)

    async def close(self) -> None:
        await self.tasks.stop()
        self.process.close()
        self.save(wait=True)
        self._database.close()

    def _purged_slices(self, purge: Purge) -> list[Slice]:
        holdings = self.holdings
        if purge.traces:
            return [one for one in holdings.slices if one not in holdings.shared]
        naming = self._database.naming(purge.entity).result() if purge.entity else ()
        named = set(holdings.slices if naming is None else naming)
        return [one for one in holdings.slices if one in named or _touches([one], purge)]

    async def _load(self, slices: Sequence[WholeSlice]) -> None:
        """A slice that is dropped while it is on its way must not stay in the process."""

        def is_held(one: WholeSlice) -> bool:
            return (held := self.holdings.slices.get(one.slice)) is not None and held.time == one.time

        try:
            await self.process.load([one for one in slices if is_held(one)])
        except (LostError, KilledError):
            self.tasks.start("loading", self.start)
        except QueryError as error:
            log.warning(
                "Slices were dropped, as they could not be loaded. Lower --budget, or raise --memory. %s",
                error,
            )
            self.holdings.drop_slices(one.slice for one in slices)
            self.policy.families.give_up(one.slice for one in slices)
            self.changed()
        self.process.drop(one.slice for one in slices if not is_held(one))

    def _note_drops(self) -> None:
        if dropped := self.holdings.dropped:
            self._changes.update(dict.fromkeys(dropped))
            self.process.drop(key for key in dropped if len(key) == 3 and key not in self.holdings.slices)
            dropped.clear()

    async def _save_soon(self) -> None:
        try:
            await asyncio.sleep(_SAVED_AFTER)
        finally:
            self.save()


def _has_slices(changes: Iterable[Any]) -> bool:
    return any(len(key) == 3 for key in changes)


def _touches(slices: Iterable[Slice], purge: Purge) -> bool:
    """Whether they can hold a triple with the predicate, or with the entity as its subject or as their object."""
    purged = purge.entity, purge.predicate, None
    return any(overlap(one, purged) or (purge.entity and one[2] == purge.entity) for one in slices)


def _is_purged(answer: HeldAnswer, purge: Purge) -> bool:
    """An entity is looked for by the last part of its IRI, which is there however a format writes it."""
    if _touches(answer.reads, purge):
        return True
    words = re.findall(r"[A-Za-z0-9]+", purge.entity or "")
    return bool(words) and words[-1].encode() in answer.stored.body
