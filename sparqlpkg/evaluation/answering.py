"""Running test queries on a summary, in a process that is stopped when one of them takes too long."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.worker import Worker
from sparqlpkg.errors import QueryError
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.summaries.local import LocalSummary
from sparqlpkg.summaries.summary import Summary

_BATCH = 32  # queries sent at once
_BATCH_SECONDS = 0.25  # after which no further query of a batch is started, so that each has its whole time

_loaded: list[LocalSummary] = []  # in the worker: its one summary


class Reply(NamedTuple):
    answer: Answer | None  # None if the query failed or was stopped
    proven: bool = False


class Answerer:
    """Keeps the last summary loaded."""

    def __init__(self) -> None:
        self._worker = Worker()
        self._summary: Summary | None = None

    def replies(
        self, summary: Summary, queries: Sequence[tuple[Query, int]], timeout: float
    ) -> Iterator[Reply]:
        """Each query comes with the most rows to read of its answer."""
        done, suspects = 0, 0  # the queries before `suspects` go one by one, to find which stopped a batch
        while done < len(queries):
            if summary is not self._summary and summary != self._summary:
                self._summary = None
                self._worker.call(_load, summary, timeout=None)
            self._summary = summary
            batch = queries[done : done + (1 if done < suspects else _BATCH)]
            limit = timeout + _BATCH_SECONDS * (len(batch) > 1)
            try:
                replies = self._worker.call(_reply, batch, timeout=limit)
            except QueryError:
                self._summary = None
                replies, suspects = ([Reply(None)], 0) if len(batch) == 1 else ([], done + len(batch))
            done += len(replies)
            yield from replies

    def close(self) -> None:
        self._worker.close()


def _load(summary: Summary) -> None:
    _loaded.clear()
    _loaded.append(LocalSummary(summary))


def _reply(queries: Sequence[tuple[Query, int]]) -> list[Reply]:
    (local,) = _loaded
    replies, end = [], time.monotonic() + _BATCH_SECONDS
    for query, max_rows in queries:
        try:
            replies.append(Reply(local.answer(query, max_rows), local.verdict(query).mark == "complete"))
        except QueryError:
            replies.append(Reply(None))
        if time.monotonic() > end:
            break
    return replies
