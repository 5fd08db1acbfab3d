"""Running the policy's jobs in the background, in processes of their own."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sparqlpkg.engine.worker import DEFAULT_MEMORY, Worker, resident
from sparqlpkg.errors import Error
from sparqlpkg.live.proxy import seeding
from sparqlpkg.live.proxy.state import ProxyState
from sparqlpkg.proxy.jobs import PAGE, Around, Fetch, Job, Outcome
from sparqlpkg.proxy.reading import Reading
from sparqlpkg.proxy.worker_tasks import Fetching
from sparqlpkg.sources.slices import Slice, lies_in
from sparqlpkg.sparql.terms import Term

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_AWAITED_FOR = 2  # seconds from its start, during which requests wait for a small fetch that will answer them
_MOST_WAITING = 8  # jobs around nodes
_LONGEST_STEP = 900  # seconds
_LONGEST_GIVING_WAY = 5  # seconds before each page
_STORED_EVERY = 30  # seconds between moves of recorded queries into the workload
_FETCHING = resident(Fetching)


class SourceLoad(NamedTuple):
    """How the learner sees the source, and reports to it."""

    is_down: Callable[[], bool]
    has_queue: Callable[[], bool]  # clients' queries are waiting for a connection
    spent: Callable[[int, float], object]  # takes requests and seconds


class _Awaited(NamedTuple):
    task: asyncio.Task[None]
    deadline: float


class _Lane:
    """A process that runs one job at a time, on one connection."""

    def __init__(self, state: ProxyState, name: str) -> None:
        self.turn, self.worker = asyncio.Lock(), Worker(DEFAULT_MEMORY)
        self._paths = state.folder.folder.source_path, state.folder.path / f"replies-{name}.sqlite"

    async def open(self) -> None:
        if not self.worker.running:
            try:
                await self.worker.ask(Fetching.open, _FETCHING, *self._paths, timeout=_LONGEST_STEP)
            except BaseException:
                self.worker.close()
                raise

    async def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        await self.open()
        return await self.worker.ask(function, *arguments, timeout=_LONGEST_STEP)


class Learner:
    """Fetching around a node has a lane of its own, as a client is about to ask for it."""

    def __init__(self, state: ProxyState, load: SourceLoad, summary: Path | None) -> None:
        self._state, self._load, self._summary = state, load, summary
        self._wide, self._near = _Lane(state, "wide"), _Lane(state, "near")
        self._nodes: dict[Term, _Awaited] = {}
        self._fetch: tuple[frozenset[Slice], _Awaited] | None = None
        self._seeded = False

    @property
    def busy(self) -> bool:
        tasks = self._state.tasks
        return bool(self._nodes) or any(name in tasks for name in ("learning", "seeding", "loading"))

    async def start(self) -> None:
        """Take in the workspace's summary, and start the processes, so that no request waits for that."""
        await asyncio.gather(self._state.start(), self._open(self._near), self._open(self._wide))
        if self._summary is not None and self._state.notes.get("summary") != str(self._summary):
            await self._seed_slices(self._summary)
        if not self._seeded:
            self._seeded = True
            self._state.tasks.start("seeding", self._seed_misses)

    def wake(self) -> None:
        """Call it after each request."""
        tasks = self._state.tasks
        if "upkeep" not in tasks:
            tasks.start("upkeep", self._keep_up)
        if self._state.policy.families.has_news and "learning" not in tasks:
            tasks.start("learning", self._learn)

    def fetch_around(self, job: Around) -> None:
        if job.node not in self._nodes and len(self._nodes) < _MOST_WAITING and not self._load.is_down():
            task = self._state.tasks.start(("around", job.node), lambda: self._run(job, self._near))
            self._nodes[job.node] = _Awaited(task, time.monotonic() + _AWAITED_FOR)
            task.add_done_callback(lambda _: self._nodes.pop(job.node))

    async def await_fetch(self, reading: Reading) -> bool:
        """Wait a moment for a fetch that may answer a request. Gives whether there was one."""
        awaited = self._nodes.get(reading.node or "")
        if awaited is None and self._fetch and reading.family:
            needs = self._state.policy.families.needs(reading.family) or ()
            awaited = self._fetch[1] if any(lies_in(one, self._fetch[0]) for one in needs) else None
        if awaited is None or (left := awaited.deadline - time.monotonic()) <= 0:
            return False
        await asyncio.wait([awaited.task], timeout=left)
        return True

    async def run(self, job: Job) -> None:
        await self._run(job, self._wide)

    async def store_records(self) -> None:
        """Move the recorded queries into the workload, in a process that ends with that."""
        if self._state.folder.has_records:
            try:
                with Worker(DEFAULT_MEMORY) as worker:
                    await worker.ask(self._state.folder.store, timeout=_LONGEST_STEP)
            except (Error, OSError) as error:
                log.warning("The latest queries will join the workload later: %s", error)

    def close(self) -> None:
        self._wide.worker.close()
        self._near.worker.close()

    async def _open(self, lane: _Lane) -> None:
        async with lane.turn:
            with suppress(Error):  # its first job will say so
                await lane.open()

    async def _learn(self) -> None:
        policy, tasks = self._state.policy, self._state.tasks
        while not self._load.is_down() and (
            job := policy.renewal(time.time()) or policy.next_job(time.time())
        ):
            task = tasks.start("fetching", partial(self.run, job))
            if isinstance(job, Fetch) and sum(job.sizes.values()) <= PAGE:
                self._fetch = frozenset(job.sizes), _Awaited(task, time.monotonic() + _AWAITED_FOR)
            try:
                await task
            finally:
                self._fetch = None

    async def _run(self, job: Job, lane: _Lane) -> None:
        state = self._state
        async with lane.turn:
            epoch = state.epoch
            try:
                outcome = await lane.call(Fetching.start, _FETCHING, job)
                while outcome is None:
                    await self._give_way()
                    outcome = await lane.call(Fetching.go_on, _FETCHING)
            except (Error, OSError) as error:
                outcome = Outcome(error=str(error))
                lane.worker.close()
        self._load.spent(outcome.requests, outcome.seconds)
        if epoch != state.epoch:
            outcome = Outcome(requests=outcome.requests, error="A purge came between.")
        await state.keep_slices(job, outcome)

    async def _give_way(self) -> None:
        deadline = time.monotonic() + _LONGEST_GIVING_WAY
        while self._load.has_queue() and time.monotonic() < deadline:
            await asyncio.sleep(0.02)

    async def _keep_up(self) -> None:
        state, stored = self._state, time.monotonic()
        while True:
            await asyncio.sleep(min(max(state.holdings.max_age / 32, 0.02), _STORED_EVERY))
            state.purge_as_asked()
            state.tasks.start("learning", self._learn)
            if time.monotonic() >= stored + _STORED_EVERY:
                stored = time.monotonic()
                state.tasks.start("recording", self.store_records)

    async def _seed_slices(self, summary: Path) -> None:
        state = self._state
        try:
            async with self._wide.turn:
                slices = await self._wide.call(
                    seeding.slices_of, summary, state.folder.folder.source_path, state.holdings.budget
                )
        except (Error, OSError) as error:
            log.warning("The proxy starts without the workspace's summary: %s", error)
            return
        state.notes["summary"] = str(summary)
        new = [one for one in slices if not state.holdings.covers(one.slice, one.time)]
        await state.keep_slices(Fetch({}, 0), Outcome(new))

    async def _seed_misses(self) -> None:
        state = self._state
        await self.store_records()
        if not state.folder.folder.workload_path.exists():
            return
        with Worker(DEFAULT_MEMORY) as worker:
            asked = await worker.ask(seeding.latest_queries, state.folder.folder, state.source, timeout=None)
        state.policy.expect(asked, time.time())
        self.wake()
