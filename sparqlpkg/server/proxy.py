"""Answering as the proxy: by a proof, from a stored answer, or from the source."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Hashable
from pathlib import Path
from typing import NamedTuple

import pyoxigraph as ox
from cachetools import LRUCache

from sparqlpkg.engine.formats import GRAPH_FORMATS, RESULT_FORMATS
from sparqlpkg.engine.pool import WorkerPool
from sparqlpkg.errors import Error, QueryError
from sparqlpkg.live.proxy.checker import Checker, Theirs
from sparqlpkg.live.proxy.learner import Learner, SourceLoad
from sparqlpkg.live.proxy.state import ProxyState
from sparqlpkg.proxy.holdings import AnswerId, HeldAnswer
from sparqlpkg.proxy.reading import Reader, Reading, read
from sparqlpkg.server.forwarding import CUT, SANDBOX, Forwarding
from sparqlpkg.server.http_caching import Directives
from sparqlpkg.server.messages import HttpError, QueryRequest, QueryResponse
from sparqlpkg.server.metrics import Metrics
from sparqlpkg.server.negotiation import media_type
from sparqlpkg.server.proxy_tasks import proven_body
from sparqlpkg.server.settings import Limits
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint.forwarder import is_quick_to_read
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.stored import StoredSource
from sparqlpkg.sparql.algebra import Form
from sparqlpkg.summaries.stored_answers import StoredAnswer
from sparqlpkg.workspace.proxy_folder import ProxyFolder

_READINGS = 4 << 20  # characters of the queries whose readings are kept
_OVERHEAD = 200  # as which a reading itself counts
_LARGEST_IN_LOOP = 100_000  # bytes of an answer that is counted or converted in the event loop
_DOWN = "The source did not answer."
_OLD = f"{_DOWN} This answer is older than allowed."


class ProxySettings(NamedTuple):
    budget: int
    max_age: float
    limits: Limits
    fail_if_down: bool


class Answered(NamedTuple):
    response: QueryResponse
    time: float  # when the source was asked for what it rests on
    status: str  # the parameters of Cache-Status


class _Forwarded(NamedTuple):
    response: QueryResponse | None  # None if the source is down
    time: float
    held: HeldAnswer | None = None  # if it may be stored


class Proxy:
    """The proxy of one source."""

    def __init__(
        self,
        folder: ProxyFolder,
        source: StoredSource,
        summary: Path | None,
        settings: ProxySettings,
        metrics: Metrics,
    ) -> None:
        limits = settings.limits
        self.source, self.settings, self._metrics = source, settings, metrics
        self.state = ProxyState(
            folder, source.identity, settings.budget, settings.max_age, limits.memory << 20
        )
        self.state.notes["budget"] = settings.budget
        self.policy = self.state.policy
        self._pool = WorkerPool(
            2, limits.memory << 20, max_queue=limits.max_queue, longest_wait=limits.timeout
        )
        self.forwarding = Forwarding(folder.folder, self._pool, limits, metrics)
        self._checking = Forwarding(folder.folder, self._pool, limits, metrics, metrics.checking_requests.inc)
        load = SourceLoad(
            lambda: self.forwarding.breaker.is_open, lambda: self.forwarding.waiting > 0, self._count
        )
        self._learner = Learner(self.state, load, summary)
        self._checker = Checker(self.state, self._learner, self._own_answer)
        self._readings: LRUCache[ClientQuery, tuple[Reading, int]] = LRUCache(_READINGS, lambda item: item[1])
        self._reader = Reader(source.identity)
        self._flights: dict[AnswerId, tuple[asyncio.Future[_Forwarded], int]] = {}
        self._started = False
        self.answers: Counter[str] = Counter()  # by kind, and "failed"

    @property
    def busy(self) -> bool:
        return self._learner.busy or self._checker.busy

    async def start(self) -> None:
        self.state.purge_as_asked()
        await asyncio.shield(self.state.tasks.start("starting", self._learner.start))
        self._started = True

    async def close(self) -> None:
        await self.state.close()
        self._learner.close()
        await self._checking.close()
        await self.forwarding.close()
        await self._learner.store_records()

    async def answer(self, request: QueryRequest, client: Hashable, asked: Directives) -> Answered:
        if not self._started:
            await self.start()
        self.state.purge_as_asked()
        reading = await self._read(request.query)
        try:
            if not asked.no_cache:
                max_age = min(self.settings.max_age, asked.max_age)
                found = await self._local(request, reading, client, max_age)
                if not found and await self._learner.await_fetch(reading):
                    found = await self._local(request, reading, client, max_age)
                if found:
                    return found
            if asked.only_if_cached:
                raise HttpError("The proxy does not have this answer (Cache-Control: only-if-cached).", 504)
            return await self._from_source(request, reading, client, asked)
        finally:
            self.state.changed()
            self._learner.wake()

    async def _read(self, query: ClientQuery) -> Reading:
        if known := self._readings.get(query):
            return known[0]
        if not is_quick_to_read(query.text):
            timeout = self.settings.limits.timeout
            reading = await self._pool.run(read, query, self.source.identity, text="", timeout=timeout)
        else:
            reading = self._reader.read(query)
        size = sum(map(len, (query.text, *query.default_graphs, *query.named_graphs))) + _OVERHEAD
        if size < _READINGS:
            self._readings[query] = reading, size
        return reading

    async def _local(
        self, request: QueryRequest, reading: Reading, client: Hashable, max_age: float
    ) -> Answered | None:
        policy, now = self.policy, time.time()
        since = now - max_age
        stored = self._stored(request, reading, since)
        if policy.may_prove(reading, since, stored and stored[1]) and (
            proof := await self._prove(request, reading, since)
        ):
            proven, proof_time, used, rows = proof
            if stored:
                policy.holdings.drop_answer(stored[0])
            if policy.proven(request.query, reading, client, used, rows, now):
                self._checker.check(request.query, reading)
            return Answered(proven, proof_time, "hit; detail=complete")
        if (stored := stored and self._stored(request, reading, since)) and (
            response := await self._written(request, reading, *stored)
        ):
            policy.cached(request.query, reading, stored[0], stored[1].size, now)
            return Answered(response, stored[1].time, "hit; detail=cached")
        return None

    async def _prove(
        self, request: QueryRequest, reading: Reading, since: float
    ) -> tuple[QueryResponse, float, tuple[Slice, ...], int] | None:
        if (format := request.format_for(reading.form)) is None:
            return None
        limits, state = self.settings.limits, self.state
        arguments = tuple(request.query), format, since, limits.max_result
        try:
            proof = await state.ask(proven_body, *arguments, timeout=limits.timeout)
        except QueryError:
            self.policy.too_heavy(reading)
            return None
        if isinstance(proof, str):
            self.policy.unproven(reading, proof)
        if proof is None or isinstance(proof, str) or reading.template in self.policy.barred:
            return None
        body, proof_time, used, rows = proof
        if not all(map(state.holdings.slices.__contains__, used)):
            return None
        return QueryResponse("complete", media_type(format), body), proof_time, used, rows

    def _stored(
        self, request: QueryRequest, reading: Reading, since: float
    ) -> tuple[AnswerId, HeldAnswer] | None:
        """The answer in the format that is asked for; else one in another, from which that may be written."""
        answers, key = self.state.holdings.answers, reading.key
        if key is None:
            return None
        others = GRAPH_FORMATS if reading.form in ("construct", "describe") else RESULT_FORMATS
        for format in (_format(request, reading), *(others if reading.form else ())):
            if (held := answers.get((key, format))) and held.time >= since:
                return (key, format), held
        return None

    async def _written(
        self, request: QueryRequest, reading: Reading, id: AnswerId, held: HeldAnswer
    ) -> QueryResponse | None:
        stored, format = held.stored, _format(request, reading)
        if id[1] == format:
            return QueryResponse("cached", stored.content_type, stored.body, headers=(SANDBOX,))
        if len(stored.body) > _LARGEST_IN_LOOP:
            body = await asyncio.to_thread(stored.written, format, self.source.identity)
        else:
            body = stored.written(format, self.source.identity)
        return None if body is None else QueryResponse("cached", media_type(format), body)

    async def _from_source(
        self, request: QueryRequest, reading: Reading, client: Hashable, asked: Directives
    ) -> Answered:
        """Requests for one answer share one request to the source, unless they want a fresh one."""
        id, policy = (reading.key or "", _format(request, reading)), self.policy
        why = "request" if asked.no_cache else "stale" if id in self.state.holdings.answers else "miss"
        flight, epoch = self._flights.get(id, (None, None))
        if flight and epoch == self.state.epoch and not asked.no_cache:
            await asyncio.wait([flight])
            if flight.cancelled():
                return await self._from_source(request, reading, client, asked)
            response, when, held = flight.result()
            if response and held:
                policy.cached(request.query, reading, id, held.size, when)
                response = response._replace(kind="cached")
            status = f"fwd={why}; collapsed"
        else:
            response, when, held = await self._lead(request, reading, client, asked, id)
            status = f"fwd={why}; stored" if held and not asked.no_store else f"fwd={why}"
        if response is None:
            return await self._while_down(request, reading, asked)
        return Answered(response, when, status)

    async def _lead(
        self, request: QueryRequest, reading: Reading, client: Hashable, asked: Directives, id: AnswerId
    ) -> _Forwarded:
        state, policy = self.state, self.policy
        epoch, flight = state.epoch, asyncio.get_running_loop().create_future()
        if reading.key:
            self._flights[id] = flight, epoch
        try:
            if not asked.no_cache and (job := policy.forwarding(request.query, reading, client, time.time())):
                self._learner.fetch_around(job)
            forwarded = response, when, held = await self._forward(self.forwarding, request, reading)
            if held and not asked.no_store and epoch == state.epoch:
                self._keep(id, held, asked.no_cache)
            if response:
                rows = held.stored.rows if held else 0
                policy.forwarded(request.query, reading, held and held.size, rows, when, asked.no_cache)
            if held and asked.no_cache and policy.may_prove(reading, when - self.settings.max_age):
                self._checker.check(request.query, reading, held.stored)
            flight.set_result(forwarded)
            return forwarded
        except Exception as error:
            flight.set_exception(error)
            flight.exception()  # there may be nobody else to read it
            raise
        finally:
            flight.cancel()
            if self._flights.get(id, (None,))[0] is flight:
                del self._flights[id]

    def _keep(self, id: AnswerId, held: HeldAnswer, forced: bool) -> None:
        """A renewed or `forced` answer supersedes those to its query in every format."""
        holdings = self.state.holdings
        if (earlier := holdings.answers.get(id)) and earlier.time > held.time:
            return
        for format in (*RESULT_FORMATS, *GRAPH_FORMATS) if earlier or forced else ():
            holdings.drop_answer((id[0], format))
        self.state.keep_answer(id, held)

    async def _forward(self, forwarding: Forwarding, request: QueryRequest, reading: Reading) -> _Forwarded:
        when, start = time.time(), time.perf_counter()
        response = await forwarding.reply(self.source, request)
        self._metrics.source_seconds.inc(time.perf_counter() - start)
        if response is None or response.status != 200 or CUT in response.headers or reading.key is None:
            return _Forwarded(response, when)
        arguments = reading.form or _form_of(response.media_type), response.media_type, response.body
        if len(response.body) > _LARGEST_IN_LOOP:
            stored = await asyncio.to_thread(StoredAnswer.of_reply, *arguments)
        else:
            stored = StoredAnswer.of_reply(*arguments)
        return _Forwarded(response, when, HeldAnswer(stored, when, reading.reads) if stored else None)

    async def _while_down(self, request: QueryRequest, reading: Reading, asked: Directives) -> Answered:
        """The newest answer that is held, however old."""
        found = []
        if not self.settings.fail_if_down:
            stored = self._stored(request, reading, -math.inf)
            if stored and (response := await self._written(request, reading, *stored)):
                found.append((stored[1].time, response))
            if self.policy.may_prove(reading, -math.inf) and (
                proof := await self._prove(request, reading, -math.inf)
            ):
                found.append((proof[1], proof[0]))
        if not found:
            raise HttpError(f"{_DOWN} The proxy has no answer to this query that it may give.", 502)
        when, response = max(found, key=lambda item: item[0])
        return Answered(response._replace(kind="partial", reason=_OLD), when, "hit; detail=stale")

    async def _own_answer(self, query: ClientQuery, reading: Reading) -> Theirs | None:
        try:
            response, _, held = await self._forward(
                self._checking, QueryRequest(query, "json", "ntriples"), reading
            )
        except Error:
            return None
        self.policy.requests["checking"] += 1
        if response is None or held:
            return held and held.stored
        if response.status >= 400:
            return f"The source fails it with status {response.status}."
        return "The source cuts its answer."

    def _count(self, requests: int, seconds: float) -> None:
        self._metrics.learning_requests.inc(requests)
        self._metrics.source_seconds.inc(seconds)


def _format(request: QueryRequest, reading: Reading) -> str:
    """What decides the type of the source's reply."""
    return (reading.form and request.format_for(reading.form)) or request.accept


def _form_of(content_type: str) -> Form:
    """For a text that does not parse. It only decides how the answer's rows are counted."""
    return (
        "construct" if ox.RdfFormat.from_media_type(content_type) and "json" not in content_type else "select"
    )
