"""Comparing a sample of the proven answers with the source's own, in the background."""

import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import NamedTuple

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.oxigraph import Results, as_answer
from sparqlpkg.errors import Error
from sparqlpkg.live.proxy.learner import Learner
from sparqlpkg.live.proxy.slice_process import LONGEST_QUERY
from sparqlpkg.live.proxy.state import ProxyState
from sparqlpkg.proxy.jobs import requests_to_fetch
from sparqlpkg.proxy.policy import DIFFERS
from sparqlpkg.proxy.reading import Reading
from sparqlpkg.proxy.store import SliceStore
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.summaries.stored_answers import StoredAnswer

log = logging.getLogger(__name__)

Theirs = StoredAnswer | str  # the source's answer, or what it did instead
Ask = Callable[[ClientQuery, Reading], Awaitable[Theirs | None]]  # None if the source is down

_MOST_WAITING = 256
_SUSPECT = (
    "An answer differed from the source's. Its slices are being fetched again, to see if the data changed."
)


class _Compared(NamedTuple):
    difference: str | None
    used: tuple[Slice, ...]


class Checker:
    def __init__(self, state: ProxyState, learner: Learner, ask: Ask) -> None:
        self._state, self._learner, self._ask = state, learner, ask
        self._waiting: deque[tuple[ClientQuery, Reading, Theirs | None]] = deque()

    @property
    def busy(self) -> bool:
        return "checking" in self._state.tasks

    def check(self, request: ClientQuery, reading: Reading, theirs: Theirs | None = None) -> None:
        """`theirs` spares the request, where the source has just answered it."""
        if len(self._waiting) < _MOST_WAITING:
            self._waiting.append((request, reading, theirs))
        else:
            self._state.policy.unchecked(reading)
        self._state.tasks.start("checking", self._work)

    async def _work(self) -> None:
        while self._waiting:
            request, reading, theirs = self._waiting.popleft()
            if reading.template in self._state.policy.barred:
                continue
            theirs = theirs or await self._ask(request, reading)
            if theirs is None or (found := await self._compare(request, theirs)) is None:
                self._state.policy.unchecked(reading)
                continue
            self._state.policy.checked(reading)
            if found.difference:
                await self._find_the_cause(request, reading, theirs, found)

    async def _find_the_cause(
        self, request: ClientQuery, reading: Reading, theirs: Theirs, found: _Compared
    ) -> None:
        """The data has not changed if the source answers alike before and after the slices are fetched again."""
        state, policy, start = self._state, self._state.policy, time.time()
        policy.barred[reading.template] = _SUSPECT
        try:
            if not isinstance(theirs, str):
                job = policy.refetch(found.used)
                if requests_to_fetch(job.sizes) <= policy.credit or reading.template not in policy.suspected:
                    await self._learner.run(job)
                policy.suspected.add(reading.template)
                state.holdings.drop_slices(
                    [one for one in found.used if not state.holdings.covers(one, start)]
                )
                state.changed()
            again = await self._ask(request, reading)
            second = None if again is None else await self._compare(request, again)
        finally:
            policy.barred.pop(reading.template, None)
        if second is None or (second.difference and second.difference != found.difference):
            policy.unchecked(reading)
        elif second.difference:
            log.warning(
                "The template %s is forwarded from now on. %s %s",
                reading.template,
                DIFFERS,
                second.difference,
            )
            policy.barred[reading.template] = f"{DIFFERS} {second.difference}"
            state.save()

    async def _compare(self, request: ClientQuery, theirs: Theirs) -> _Compared | None:
        since = time.time() - self._state.holdings.max_age
        try:
            return await self._state.ask(_compare, request, theirs, since, timeout=LONGEST_QUERY)
        except Error:
            return None


def _compare(store: SliceStore, request: ClientQuery, theirs: Theirs, since: float) -> _Compared | None:
    """Runs where the slices are. None if there is nothing to compare."""
    from sparqlpkg.evaluation.comparison import difference

    def read(query: Query, results: Results | Answer) -> tuple[Query, Answer]:
        return query, as_answer(results, query.form)

    proof = store.prove(request, read, since)
    if isinstance(proof, str):
        return None
    if isinstance(theirs, str):
        return _Compared(theirs, proof.used)
    if (answer := theirs.answer(store.source)) is None:
        return None
    query, ours = proof.result
    names = tuple(f"?{proof.column_names.get(name[1:], name[1:])}" for name in ours.variables)
    # A proven page has the same rows in any order, so under LIMIT too they must be the source's.
    whole = replace(query, limit=None, offset=0)
    return _Compared(difference(whole, replace(ours, variables=names), answer), proof.used)
