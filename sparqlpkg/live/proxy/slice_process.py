"""The one process that holds the slices, since a query may crash Oxigraph or never end.

While it starts again, or is busy for long, it proves nothing, and requests go to the source.
"""

import asyncio
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from sparqlpkg.engine.worker import Worker, resident
from sparqlpkg.proxy.jobs import PAGE, WholeSlice
from sparqlpkg.proxy.store import SliceStore
from sparqlpkg.proxy.worker_tasks import Storing
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Identity

Result = TypeVar("Result")

LONGEST_QUERY = 5  # seconds, after which the source is likely to be quicker
_LONGEST_WAIT = 1  # seconds for which a query waits for its turn
_STORING = resident(Storing)


class SliceProcess:
    def __init__(self, source: Identity, memory: int) -> None:
        self._source, self._worker = source, Worker(memory)
        self._turn = asyncio.Lock()
        self._since = 0.0  # when the present call began
        self._dropped: list[Slice] = []  # it is told with the next call
        self._pid: int | None = None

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
        if not self._turn.locked():
            await self._turn.acquire()
        else:
            if time.monotonic() - self._since > _LONGEST_WAIT:
                return None
            try:
                async with asyncio.timeout(_LONGEST_WAIT):
                    await self._turn.acquire()
            except TimeoutError:
                return None
        try:
            with suppress(LostError):
                return await self._call(function, arguments, min(timeout, LONGEST_QUERY))
            return None
        finally:
            self._turn.release()

    def close(self) -> None:
        self._worker.close()

    async def _load_small(self, batch: list[WholeSlice]) -> None:
        if batch:
            await self._in_turn(SliceStore.load, *batch)
            batch.clear()

    async def _in_turn(self, function: Callable[..., None], *arguments: Any) -> None:
        async with self._turn:
            await self._call(function, arguments, None)

    async def _call(
        self, function: Callable[..., Result], arguments: Sequence[Any], timeout: float | None
    ) -> Result:
        if not self.running or self._worker.start()[0].pid != self._pid:
            self._pid = None
            raise LostError
        self._since, dropped, self._dropped = time.monotonic(), self._dropped, []
        return await self._worker.ask(Storing.call, _STORING, dropped, function, *arguments, timeout=timeout)


class LostError(Exception):
    """The process has ended, and must be opened and loaded again."""
