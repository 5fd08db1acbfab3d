"""The one process that holds the slices, since a query may crash Oxigraph or never end.

While it starts again, or is busy for long, it proves nothing, and requests go to the source. Queries that wait
together are sent together, which costs both processes far less than a trip for each.
"""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from sparqlpkg.engine.worker import Worker, resident
from sparqlpkg.errors import QueryError
from sparqlpkg.proxy.jobs import PAGE, WholeSlice
from sparqlpkg.proxy.store import SliceStore
from sparqlpkg.proxy.worker_tasks import BATCH_SECONDS, Storing
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Identity

Result = TypeVar("Result")

LONGEST_QUERY = 5  # seconds, after which the source is likely to be quicker
_LONGEST_WAIT = 1  # seconds for which a query waits for its turn
_ALONE_FOR = 600  # seconds after a query has ended the process, so that the next to do so can be named
_STORING = resident(Storing)


class _Question(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    timeout: float
    answer: asyncio.Future[Any]


class SliceProcess:
    def __init__(self, source: Identity, memory: int) -> None:
        self._source, self._worker = source, Worker(memory)
        self._turn = asyncio.Lock()
        self._since = 0.0  # when the present call began
        self._dropped: list[Slice] = []  # it is told with the next call
        self._pid: int | None = None
        self._waiting: list[_Question] = []
        self._together: list[_Question] = []  # those that are under way, if they are several
        self._asking: asyncio.Task[None] | None = None
        self._alone_until = 0.0

    @property
    def running(self) -> bool:
        """False once it has lost its slices."""
        return self._pid is not None and self._worker.running

    async def open(self) -> None:
        """Start with no slices."""
        async with self._turn:
            self._since, self._dropped = time.monotonic(), []
            await self._worker.ask(Storing.open, _STORING, self._source, timeout=None)
            self._pid = self._worker.start()[0].pid

    def drop(self, slices: Iterable[Slice]) -> None:
        self._dropped += slices

    async def load(self, slices: Sequence[WholeSlice]) -> None:
        """A page at a time, so that queries are answered in between. Calls must not overlap."""
        batch: list[WholeSlice] = []
        size = 0
        for one in slices:
            if len(one.pages) > 1:
                await self._load_small(batch)
                await self._in_turn(SliceStore.begin, one.slice)
                for page in one.pages:
                    await self._in_turn(SliceStore.add, page)
                await self._in_turn(SliceStore.finish, one._replace(pages=()))
            else:
                batch.append(one)
                if (size := size + one.size + 10) > PAGE:
                    await self._load_small(batch)
                    size = 0
        await self._load_small(batch)

    async def ask(self, function: Callable[..., Result], *arguments: Any, timeout: float) -> Result | None:
        """What `function(store, *arguments)` gives. None if the process cannot be asked just now."""
        if not self.running or (self._turn.locked() and time.monotonic() - self._since > _LONGEST_WAIT):
            return None
        answer: asyncio.Future[Result | None] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Question(function, arguments, min(timeout, LONGEST_QUERY), answer))
        if self._asking is None or self._asking.done():
            self._asking = asyncio.create_task(self._ask_all())
        return await answer

    def close(self) -> None:
        if self._asking and not self._asking.get_loop().is_closed():
            self._asking.cancel()
        self._worker.close()

    async def _ask_all(self) -> None:
        try:
            while self._waiting:
                async with self._turn:
                    count = 1 if time.monotonic() < self._alone_until else len(self._waiting)
                    batch, self._waiting = self._waiting[:count], self._waiting[count:]
                    if batch:
                        await self._ask_together(batch)
        finally:
            self._give_up()

    async def _ask_together(self, batch: list[_Question]) -> None:
        several = len(batch) > 1
        self._together = batch if several else []
        timeout = max(one.timeout for one in batch) + BATCH_SECONDS * several
        outcomes: list[tuple[Exception | None, Any]] = [(None, None)] * len(batch)
        try:
            outcomes = await self._call(Storing.call_each, [[one[:2] for one in batch]], timeout)
        except LostError:
            pass
        except QueryError as error:
            self._alone_until = time.monotonic() + _ALONE_FOR
            outcomes = outcomes if several else [(error, None)]
        finally:
            self._together = []
            self._waiting[:0] = [one for one in batch[len(outcomes) :] if not one.answer.done()]
            for one, (failure, result) in zip(batch, outcomes, strict=False):
                if not one.answer.done():
                    one.answer.set_exception(failure) if failure else one.answer.set_result(result)

    def _give_up(self) -> None:
        """Let the queries that wait for another go to the source."""
        waiting, self._waiting = self._waiting, []
        for one in (*waiting, *self._together):
            if not one.answer.done():
                one.answer.set_result(None)

    async def _load_small(self, batch: list[WholeSlice]) -> None:
        if batch:
            await self._in_turn(SliceStore.load, *batch)
            batch.clear()

    async def _in_turn(self, function: Callable[..., None], *arguments: Any) -> None:
        async with self._turn:
            await self._call(Storing.call, (function, *arguments), None)

    async def _call(
        self, function: Callable[..., Result], arguments: Sequence[Any], timeout: float | None
    ) -> Result:
        if not self.running or self._worker.start()[0].pid != self._pid:
            self._pid = None
            raise LostError
        self._since, dropped, self._dropped = time.monotonic(), self._dropped, []
        overdue = asyncio.get_running_loop().call_later(_LONGEST_WAIT, self._give_up)
        try:
            return await self._worker.ask(function, _STORING, dropped, *arguments, timeout=timeout)
        finally:
            overdue.cancel()


class LostError(Exception):
    """The process has ended, and must be opened and loaded again."""
