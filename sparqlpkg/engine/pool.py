"""Sharing worker processes among threads and requests, so that queries which run away cannot hold up the rest."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import TypeVar

from sparqlpkg.engine.worker import DEFAULT_MEMORY, KilledError, OvertimeError, Worker
from sparqlpkg.errors import Error

Result = TypeVar("Result")

_FAST_LANE_SECONDS = 0.5
_FAST_LANE_LENGTH = 30_000  # characters
_REMEMBERED = 1_000  # queries that ended their worker


class BusyError(Error):
    """No worker is free, and the caller should try again in a moment."""


class WorkerPool:
    """Workers whose processes start when they are first needed. Any thread, or its event loop, may call.

    Beside the `count` ordinary workers there may be a fast lane: one worker that gives a query only a moment.
    A query that needs more queues again for an ordinary worker.
    """

    def __init__(
        self,
        count: int | None = None,
        memory: int = DEFAULT_MEMORY,
        *,
        max_queue: float = math.inf,
        longest_wait: float | None = None,
        fast_lane: bool = False,
    ) -> None:
        self._max_queue, self._longest_wait = max_queue, longest_wait
        self._fast_lane = Worker(memory) if fast_lane else None
        ordinary = [Worker(memory) for _ in range(count or max(2, os.cpu_count() or 1))]
        self._all = [self._fast_lane, *ordinary] if self._fast_lane else ordinary
        self._idle = list(self._all)  # the last one is the warmest
        self._queue: deque[tuple[bool, Future[Worker]]] = deque()
        self._slow: dict[int, None] = {}  # the oldest first
        self._lock = threading.Lock()

    @property
    def busy(self) -> int:
        return len(self._all) - len(self._idle)

    @property
    def waiting(self) -> int:
        return len(self._queue)

    @contextmanager
    def borrow(self) -> Iterator[Worker]:
        """An ordinary worker that no other thread is using. This blocks until there is one."""
        worker = self._request(slow=True)
        if isinstance(turn := worker, Future):
            try:
                worker = turn.result()
            except BaseException:
                self._withdraw(True, turn)
                raise
        assert isinstance(worker, Worker)
        try:
            yield worker
        finally:
            self._give(worker)

    async def run(
        self, function: Callable[..., Result], *arguments: object, text: str, timeout: float
    ) -> Result:
        """Call a function on the query `text`. One that is huge, or ended its worker before, skips the fast lane."""
        key, killed = hash(text), False
        slow = self._fast_lane is not None and (key in self._slow or len(text) > _FAST_LANE_LENGTH)
        while True:
            worker = await self._take(slow)
            hurried = worker is self._fast_lane and timeout > _FAST_LANE_SECONDS
            try:
                return await worker.ask(
                    function, *arguments, timeout=_FAST_LANE_SECONDS if hurried else timeout
                )
            except OvertimeError:
                if not hurried:
                    raise
                slow = True
            except KilledError:
                if killed:
                    raise
                killed = True  # a query changes nothing, so it is safe to run again
            finally:
                self._remember(key, slow=not (worker.running or killed))
                self._give(worker)

    def close(self) -> None:
        for worker in self._all:
            worker.close()

    def _request(self, slow: bool) -> Worker | Future[Worker]:
        """An idle worker, or else a place in the queue."""
        with self._lock:
            if self._idle and not (slow and self._idle[-1] is self._fast_lane):
                return self._idle.pop()
            # Slow queries get only half of the queue, or they could crowd out the quick ones.
            ahead = 2 * sum(other for other, _ in self._queue) if slow else len(self._queue)
            if ahead >= self._max_queue:
                raise BusyError("Too many queries are waiting (--max-queue).")
            turn: Future[Worker] = Future()
            self._queue.append((slow, turn))
            return turn

    async def _take(self, slow: bool) -> Worker:
        import asyncio

        if isinstance(turn := self._request(slow), Worker):
            return turn
        try:
            async with asyncio.timeout(self._longest_wait):
                return await asyncio.wrap_future(turn)
        except (asyncio.CancelledError, TimeoutError) as error:
            self._withdraw(slow, turn)
            if isinstance(error, TimeoutError):
                raise BusyError("No worker came free in time (--workers).") from None
            raise

    def _withdraw(self, slow: bool, turn: Future[Worker]) -> None:
        """Leave the queue, and pass on a worker that came just too late."""
        with self._lock, suppress(ValueError):
            self._queue.remove((slow, turn))
        if turn.done() and not turn.cancelled():
            self._give(turn.result())

    def _remember(self, key: int, *, slow: bool) -> None:
        with self._lock:
            self._slow.pop(key, None)
            if slow:
                self._slow[key] = None
                if len(self._slow) > _REMEMBERED:
                    del self._slow[next(iter(self._slow))]

    def _give(self, worker: Worker) -> None:
        fast = worker is self._fast_lane
        with self._lock:
            while entry := next((entry for entry in self._queue if not (fast and entry[0])), None):
                self._queue.remove(entry)
                if entry[1].set_running_or_notify_cancel():
                    entry[1].set_result(worker)
                    return
            self._idle.insert(0 if fast else len(self._idle), worker)
