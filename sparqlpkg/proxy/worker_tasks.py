"""What runs in the proxy's worker processes. One holds the slices, and others fetch them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from sparqlpkg.errors import SourceError
from sparqlpkg.proxy.jobs import Job, Outcome
from sparqlpkg.proxy.store import SliceStore
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Identity
from sparqlpkg.sources.stored import open_source
from sparqlpkg.sparql.parser import parse_query

if TYPE_CHECKING:
    from sparqlpkg.proxy.fetcher import Fetcher

Result = TypeVar("Result")

BATCH_SECONDS = 0.02  # after which no further call of a batch is started


class Storing:
    """The state of the process that holds the slices. A new process holds none, and so proves nothing."""

    def __init__(self) -> None:
        self._store = SliceStore(Identity())

    def open(self, source: Identity) -> None:
        self._store = SliceStore(source)
        parse_query("ASK {}")  # loading the grammar does not count against a query's time

    def call(self, dropped: Iterable[Slice], function: Callable[..., Result], *arguments: Any) -> Result:
        self._store.drop(dropped)
        return function(self._store, *arguments)

    def call_each(
        self, dropped: Iterable[Slice], calls: Iterable[tuple[Callable[..., Any], tuple[Any, ...]]]
    ) -> list[tuple[Exception | None, Any]]:
        """What the first few calls raise or give."""
        self._store.drop(dropped)
        outcomes: list[tuple[Exception | None, Any]] = []
        end = time.monotonic() + BATCH_SECONDS
        for function, arguments in calls:
            try:
                outcomes.append((None, function(self._store, *arguments)))
            except MemoryError:
                raise
            except Exception as error:
                outcomes.append((error, None))
            if time.monotonic() > end:
                break
        return outcomes


class Fetching:
    """The state of a process that carries out jobs."""

    def __init__(self) -> None:
        self._fetcher: Fetcher | None = None
        self._steps: Iterator[Outcome | None] = iter(())

    def open(self, source: Path, replies: Path) -> None:
        from sparqlpkg.proxy.fetcher import Fetcher

        if (opened := open_source(source)) is None:
            raise SourceError("The workspace has no source.")
        self._fetcher = Fetcher(opened, replies)
        parse_query("ASK {}")

    def start(self, job: Job) -> Outcome | None:
        """The outcome; or None if the job has paused, and must be told to `go_on`."""
        assert self._fetcher is not None
        self._steps = self._fetcher.steps(job)
        return self.go_on()

    def go_on(self) -> Outcome | None:
        return next(self._steps)
