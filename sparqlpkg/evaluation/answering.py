"""Running test queries on a summary, in a process that is stopped when one of them takes too long."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.oxigraph import as_answer
from sparqlpkg.engine.worker import Worker, resident
from sparqlpkg.errors import QueryError
from sparqlpkg.proofs.pages import is_settled
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.summaries.open_summaries import OpenSummaries
from sparqlpkg.summaries.summary import Summary

_BATCH = 32  # queries sent at once
_BATCH_SECONDS = 0.25  # after which no further query of a batch is started, so that each has its whole time


class LocalAnswer(NamedTuple):
    answer: Answer | None  # None if the query failed, was stopped or was not run
    proven: bool = False
    local: bool = False  # `serve --fallback` would not forward it: it is proven, and its page is settled


class Answerer:
    """Runs queries in one worker, which keeps the last summary loaded."""

    def __init__(self, worker: Worker | None = None) -> None:
        self._worker = worker or Worker()
        self._summary: Summary | None = None

    def replies(
        self,
        summary: Summary,
        queries: Sequence[tuple[Query, int]],
        timeout: float,
        proven_only: bool = False,
    ) -> Iterator[LocalAnswer]:
        """Each query comes with the most rows to read of its answer. `proven_only` runs no others."""
        done, suspects = 0, 0  # the queries before `suspects` go one by one, to find which stopped a batch
        while done < len(queries):
            if summary is not self._summary and summary != self._summary:
                self._summary = None
                self._worker.call(OpenSummaries.hold, resident(OpenSummaries), summary, timeout=None)
            self._summary = summary
            batch = queries[done : done + (1 if done < suspects else _BATCH)]
            limit = timeout + _BATCH_SECONDS * (len(batch) > 1)
            try:
                replies = self._worker.call(
                    _reply, resident(OpenSummaries), batch, proven_only, timeout=limit
                )
            except QueryError:
                self._summary = None
                replies, suspects = ([LocalAnswer(None)], 0) if len(batch) == 1 else ([], done + len(batch))
            done += len(replies)
            yield from replies

    def close(self) -> None:
        self._worker.close()


def _reply(
    summaries: OpenSummaries, queries: Sequence[tuple[Query, int]], proven_only: bool
) -> list[LocalAnswer]:
    replies, end = [], time.monotonic() + _BATCH_SECONDS
    for query, max_rows in queries:
        try:
            verdict, answer = summaries.held.run(
                query, partial(as_answer, form=query.form, max_rows=max_rows), proven_only=proven_only
            )
            proven = verdict.kind == "complete"
            replies.append(LocalAnswer(answer, proven, proven and is_settled(query, summaries.held.answer)))
        except QueryError:
            replies.append(LocalAnswer(None))
        if time.monotonic() > end:
            break
    return replies
