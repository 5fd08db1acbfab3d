"""The protocol `replay`: a log goes through the proxy's own policy, in order and from cold.

No time passes in a replay. So nothing grows old, and what the policy fetches is there for the next request.
"""

import math
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from sparqlpkg import progress
from sparqlpkg.engine import oxigraph
from sparqlpkg.engine.worker import Worker, resident
from sparqlpkg.errors import NotFoundError, ParseError, QueryError, UsageError
from sparqlpkg.evaluation.plan import Plan
from sparqlpkg.evaluation.results import Evaluation, Result
from sparqlpkg.methods import DEFAULT_METHOD
from sparqlpkg.proxy.fetcher import Fetcher
from sparqlpkg.proxy.holdings import HeldAnswer
from sparqlpkg.proxy.jobs import Job, WholeSlice
from sparqlpkg.proxy.policy import DEFAULT_MAX_AGE, Policy
from sparqlpkg.proxy.reading import Reader, Reading
from sparqlpkg.proxy.store import Proof, SliceStore
from sparqlpkg.proxy.worker_tasks import Storing
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Source
from sparqlpkg.summaries.stored_answers import StoredAnswer
from sparqlpkg.workload.workload import Workload

T = TypeVar("T")
Rows = Callable[[ClientQuery], int | None]  # of the source's answer; None if it fails or is cut

_NOW = 0.0
_REMEMBERED = 200_000  # sizes of answers


def run_replay(plan: Plan, workload: Workload, source: Source | None) -> Evaluation:
    if list(plan.methods) != [DEFAULT_METHOD] or plan.summaries or plan.settings or plan.focus:
        raise UsageError("A replay scores the proxy, and so takes no --method, --summary, --set or --focus.")
    if source is None:
        raise NotFoundError("A replay needs a source. Set one with `sparqlpkg source URL|FILE`.")
    workload = workload if plan.user is None else workload.of_user(plan.user)
    if not len(workload):
        raise NotFoundError("The workload has no query to replay. Add a log with `sparqlpkg ingest`.")

    @lru_cache(_REMEMBERED)
    def rows(request: ClientQuery) -> int | None:
        try:
            answer = source.ask(request, timeout=plan.timeout, max_rows=max(plan.budgets))
        except (ParseError, QueryError):
            return None
        return None if answer.cut else len(answer.rows)

    results, unparsed = [], len(workload.unparsed())
    for budget in plan.budgets:
        with TemporaryDirectory() as folder, Worker() as worker:
            fetcher = Fetcher(source, Path(folder, "replies"), clock=lambda: _NOW)
            replay = Replay(Policy(budget, DEFAULT_MAX_AGE), fetcher, rows, worker, plan.timeout)
            start = time.perf_counter()
            with progress.bar(f"Replaying at a budget of {budget:,}", len(workload)) as advance:
                for request in workload:
                    replay.request(ClientQuery(request.asked.text), request.user)
                    advance(1)
            results.append(replay.result(unparsed, time.perf_counter() - start, plan.seed))
    return Evaluation(plan.protocol, tuple(results), len(workload) + unparsed)


class Replay:
    def __init__(self, policy: Policy, fetcher: Fetcher, rows: Rows, worker: Worker, timeout: float) -> None:
        self.policy, self._fetcher, self._rows = policy, fetcher, rows
        self._worker, self._timeout = worker, timeout
        self._source = fetcher.source.identity
        self._reader = Reader(self._source)
        self._slices: dict[Slice, WholeSlice] = {}  # for a worker that starts again
        self._dropped: list[Slice] = []  # the worker is told with the next call
        self._counts = {"complete": 0, "cached": 0, "forwarded": 0}
        self._most = 0

    def request(self, request: ClientQuery, user: str | None) -> str:
        """Gives the kind of its answer."""
        kind = self._answer(request, self._reader.read(request), user)
        self._counts[kind] += 1
        while job := self.policy.next_job(_NOW):
            self._run(job)
        self._drop()
        self._most = max(self._most, self.policy.holdings.used)
        return kind

    def result(self, unparsed: int, seconds: float, seed: int) -> Result:
        """A record that did not parse counts as forwarded, by the proxy and by the plain cache."""
        counts, total = self._counts, sum(self._counts.values()) + unparsed
        return Result(
            method="proxy",
            label="proxy",
            budget=self.policy.holdings.budget,
            triples=self._most,
            scored=total,
            seconds=round(seconds, 3),
            proven=counts["complete"] / total,
            local=(counts["complete"] + counts["cached"]) / total,
            cache_local=1 - (self.policy.shadow.misses + unparsed) / total,
            source_requests=self.policy.requests.total() + unparsed,
            cache_requests=self.policy.shadow.misses + unparsed,
            options={},
            seed=seed,
        )

    def _answer(self, request: ClientQuery, reading: Reading, user: str | None) -> str:
        policy, id = self.policy, (reading.key or "", "")
        held = policy.holdings.answers.get(id)
        if policy.may_prove(reading, -math.inf, held) and (proof := self._prove(request, reading)):
            policy.holdings.drop_answer(id)
            policy.requests["checking"] += policy.proven(
                request, reading, user, proof.used, proof.result, _NOW
            )
            return "complete"
        if held:
            policy.cached(request, reading, id, held.size, _NOW)
            return "cached"
        job, rows = policy.forwarding(request, reading, user, _NOW), self._rows(request)
        if rows is not None and reading.key and reading.form:
            held = HeldAnswer(StoredAnswer(reading.form, "", b"", rows), _NOW, ())
            policy.holdings.add_answer(id, held)
        policy.forwarded(request, reading, held and held.size, rows or 0, _NOW)
        if job:
            self._run(job)
        return "forwarded"

    def _prove(self, request: ClientQuery, reading: Reading) -> Proof[int] | None:
        try:
            proof = self._call(_count, request, timeout=self._timeout)
        except QueryError:
            self.policy.too_heavy(reading)
            return None
        if isinstance(proof, str):
            self.policy.unproven(reading, proof)
            return None
        return proof

    def _run(self, job: Job) -> None:
        held = self.policy.done(job, self._fetcher.run(job), _NOW)
        self._drop()
        for one in held:
            self._call(SliceStore.load, one)
            self._slices[one.slice] = one

    def _drop(self) -> None:
        dropped = self.policy.holdings.dropped
        for key in dropped:
            if len(key) == 3 and self._slices.pop(key, None) is not None:
                self._dropped.append(key)
        dropped.clear()

    def _call(self, function: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
        worker, storing = self._worker, resident(Storing)
        if not worker.running:
            worker.call(Storing.open, storing, self._source, timeout=None)
            worker.call(Storing.call, storing, (), SliceStore.load, *self._slices.values(), timeout=None)
        dropped, self._dropped = self._dropped, []
        result: T = worker.call(Storing.call, storing, dropped, function, *arguments, timeout=timeout)
        return result


def _count(store: SliceStore, request: ClientQuery) -> Proof[int] | str:
    return store.prove(request, lambda _, results: oxigraph.count(results), -math.inf)
