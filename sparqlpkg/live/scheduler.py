"""Getting live queries to the learning process. A request only pays for one line in a file."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from sparqlpkg import disk
from sparqlpkg.engine.worker import DEFAULT_MEMORY, Worker, resident
from sparqlpkg.errors import LimitError
from sparqlpkg.live.config import LearningConfig
from sparqlpkg.live.recent_queries import Backlog, RecentQueries
from sparqlpkg.live.worker_tasks import Learning
from sparqlpkg.workload.record import Record
from sparqlpkg.workspace.live_folder import LiveFolder

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5, 15.0  # the first and the longest wait after a failure
_NICENESS = 5  # enough to give way to answers, without starving on a busy machine
_LAST_SECONDS = 5  # for learning at the end; what is left then is learned after the next start
_REST, _LONGEST_REST = 10, 2.0  # under steady load, rest so many times as long as a round took, up to seconds


class Scheduler:
    """Has the learning process run rounds. That process, and our thread, exist only while there is work."""

    def __init__(
        self, config: LearningConfig, max_users: int, memory: int, count_requests: Callable[[int], object]
    ) -> None:
        self._config, self._max_users, self._count_requests = config, max_users, count_requests
        self.models = 0  # in memory
        self._live = LiveFolder(config.folder)
        self._recent = RecentQueries(config)
        self._worker = Worker(max(memory, DEFAULT_MEMORY))
        self._users, self._counted = self._live.users(), time.monotonic()
        self._newcomers: set[str] = set()  # admitted, but perhaps not yet on the disk
        self._submitted = self._learned = 0
        self._trouble: str | None = None
        self._thread: threading.Thread | None = None
        self._woken, self._stopping, self._lock = threading.Event(), threading.Event(), threading.Lock()

    @property
    def pending(self) -> int:
        """The queries that are not yet learned. What an earlier run left counts as one."""
        return self._submitted - self._learned

    @property
    def state(self) -> Literal["idle", "busy", "waiting"]:
        return "idle" if not self.pending else "waiting" if self._trouble else "busy"

    def admit(self, user: str) -> None:
        key = disk.name_for(user)
        if key in self._users or key in self._newcomers:
            return
        if self._is_full() and time.monotonic() > self._counted + 1:  # `forget` may have made room
            if not self.pending:
                self._newcomers.clear()
            self._users, self._counted = self._live.users(), time.monotonic()
            self._newcomers -= self._users
        if self._is_full() and key not in self._users:
            raise LimitError(f"The server has its {self._max_users:,} live users (--max-users).")
        self._newcomers.add(key)

    def submit(self, record: Record) -> None:
        try:
            self._live.receive(record)
        except OSError as error:
            self._report(f"A query was answered but could not be kept: {error}")
        else:
            self._recent.enter(self._live.epoch())
            self._recent.add(record.user or "", self._submitted + 1, record.query)
            self.start()

    def backlog(self, user: str) -> Backlog | None:
        """The user's latest queries, if some are not yet learned."""
        self._recent.enter(self._live.epoch())
        return self._recent.backlog(user, self._learned)

    def start(self) -> None:
        """Have one more round, which also takes up what an earlier run left."""
        with self._lock:
            self._submitted += 1
            self._woken.set()
            if self._thread is None:
                self._stopping.clear()
                self._thread = threading.Thread(target=self._run, name="sparqlpkg-scheduler", daemon=True)
                self._thread.start()

    def stop(self) -> None:
        """Learn for a last moment, and see every query into the workload."""
        deadline = time.monotonic() + _LAST_SECONDS
        while self.state == "busy" and time.monotonic() < deadline:
            time.sleep(0.02)
        self._stopping.set()
        self._woken.set()
        while (thread := self._thread) is not None:
            self._worker.kill()
            thread.join(0.05)
        if self.pending:
            try:
                with self._worker:
                    self._worker.call(self._live.store, timeout=2 * _LAST_SECONDS)
            except Exception as error:
                log.warning("The last queries will join the workload at the next start: %s", error)

    def _is_full(self) -> bool:
        return len(self._users) + len(self._newcomers) >= self._max_users

    def _run(self) -> None:
        retry = _RETRY_SECONDS[0]
        while True:
            self._woken.clear()
            submitted, start = self._submitted, time.monotonic()
            if not self._stopping.is_set() and self._round():
                self._learned, retry = submitted, _RETRY_SECONDS[0]
                if self.pending:  # they come faster than one by one, so let a batch gather
                    self._stopping.wait(min(_REST * (time.monotonic() - start), _LONGEST_REST))
                elif not self._stopping.is_set():
                    self._woken.wait(self._config.idle_seconds)
            elif self._trouble:
                self._stopping.wait(_RETRY_SECONDS[0])
                if not self._stopping.is_set():
                    self._woken.wait(retry - _RETRY_SECONDS[0])
                retry = min(2 * retry, _RETRY_SECONDS[1])
            with self._lock:
                if self._stopping.is_set() or not (self.pending or self._woken.is_set()):
                    self._worker.close()
                    self.models = 0
                    self._thread = None
                    return

    def _round(self) -> bool:
        """Whether all is learned."""
        try:
            with suppress(OSError):  # answers come first
                os.setpriority(os.PRIO_PROCESS, self._worker.start()[0].pid, _NICENESS)
            progress = self._worker.call(Learning.run_round, resident(Learning), self._config, timeout=None)
        except Exception as error:
            if not self._stopping.is_set():
                self._report(f"Learning failed, and will be tried again: {error}")
            return False
        self.models = progress.models
        self._count_requests(progress.requests)
        self._report(progress.trouble and f"Learning has to wait, and keeps the queries: {progress.trouble}")
        return not progress.dirty

    def _report(self, trouble: str | None) -> None:
        if trouble and not self._trouble:
            log.warning(trouble)
        self._trouble = trouble
