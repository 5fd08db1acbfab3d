"""Sharing worker processes among requests, so that queries which run away cannot hold up the rest."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

from sparqlpkg.engine.worker import KilledError, OvertimeError, Worker
from sparqlpkg.server.question import HttpError
from sparqlpkg.server.settings import Limits

Result = TypeVar("Result")

_EXPRESS_SECONDS = 0.5
_EXPRESS_LENGTH = 30_000  # characters
_REMEMBERED = 1_000  # queries that ended their worker


class Workers:
    """Processes start when they are first needed. Any thread's event loop may call.

    Beside the `count` ordinary workers there may be an express one. It gives a query only a moment, and one
    that needs more queues again for an ordinary worker.
    """

    def __init__(self, count: int, limits: Limits, *, express: bool = False) -> None:
        self._max_queue, self._longest_wait = limits.max_queue, max(limits.timeout, Limits.timeout)
        self._express = Worker(limits.memory << 20) if express else None
        ordinary = [Worker(limits.memory << 20) for _ in range(count)]
        self._all = [self._express, *ordinary] if self._express else ordinary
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

    async def run(
        self, function: Callable[..., Result], *arguments: object, text: str, timeout: float
    ) -> Result:
        """`text` is the query. One that is huge, or ended its worker before, is kept from the express worker."""
        key, killed = hash(text), False
        slow = self._express is not None and (key in self._slow or len(text) > _EXPRESS_LENGTH)
        while True:
            worker = await self._take(slow)
            hurried = worker is self._express and timeout > _EXPRESS_SECONDS
            try:
                return await worker.ask(
                    function, *arguments, timeout=_EXPRESS_SECONDS if hurried else timeout
                )
            except OvertimeError:
                if not hurried:
                    raise
                slow = True
            except KilledError as error:
                if killed:
                    raise HttpError(str(error), 503) from None
                killed = True  # a query changes nothing, so it is safe to run again
            finally:
                self._remember(key, slow=not (worker.running or killed))
                self._give(worker)

    def close(self) -> None:
        for worker in self._all:
            worker.close()

    async def _take(self, slow: bool) -> Worker:
        with self._lock:
            if self._idle and not (slow and self._idle[-1] is self._express):
                return self._idle.pop()
            # Slow queries get only half of the queue, or they could crowd out the quick ones.
            ahead = 2 * sum(other for other, _ in self._queue) if slow else len(self._queue)
            if ahead >= self._max_queue:
                raise _busy("Too many queries are waiting (--max-queue).")
            turn: Future[Worker] = Future()
            self._queue.append((slow, turn))
        try:
            async with asyncio.timeout(self._longest_wait):
                return await asyncio.wrap_future(turn)
        except (asyncio.CancelledError, TimeoutError) as error:
            with self._lock, suppress(ValueError):
                self._queue.remove((slow, turn))
            if turn.done() and not turn.cancelled():
                self._give(turn.result())
            if isinstance(error, TimeoutError):
                raise _busy("No worker came free in time (--workers).") from None
            raise

    def _remember(self, key: int, *, slow: bool) -> None:
        with self._lock:
            self._slow.pop(key, None)
            if slow:
                self._slow[key] = None
                if len(self._slow) > _REMEMBERED:
                    del self._slow[next(iter(self._slow))]

    def _give(self, worker: Worker) -> None:
        express = worker is self._express
        with self._lock:
            while entry := next((entry for entry in self._queue if not (express and entry[0])), None):
                self._queue.remove(entry)
                if entry[1].set_running_or_notify_cancel():
                    entry[1].set_result(worker)
                    return
            self._idle.insert(0 if express else len(self._idle), worker)


def _busy(message: str) -> HttpError:
    return HttpError(message, 503, {"Retry-After": "1"})
