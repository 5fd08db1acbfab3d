"""Carrying out the policy's jobs at the source, a few requests at a time."""

import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from sparqlpkg.errors import Error, ParseError, QueryError
from sparqlpkg.methods.demand.templates import instance_of
from sparqlpkg.proofs.footprint import Allowance, footprints
from sparqlpkg.proofs.plans import planner_for
from sparqlpkg.proxy.jobs import (
    NEVER,
    PAGE,
    Around,
    Fetch,
    Job,
    Outcome,
    Survey,
    WholeSlice,
    requests_to_fetch,
)
from sparqlpkg.proxy.store import UNNAMED, paged
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint.cache import SliceCache
from sparqlpkg.sources.endpoint.source import EndpointSource
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.requests import column_names, read_request
from sparqlpkg.sources.slices import EVERYTHING, Slice, is_language, is_wide, lies_in
from sparqlpkg.sources.source import Matches, Source
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.graph import query_graph
from sparqlpkg.sparql.rewrite import rename
from sparqlpkg.sparql.terms import is_blank

_NO_SLICES = "No set of slices would prove all its queries."


class _WithOwnReplies(EndpointSource):
    """The workspace's kept replies may be old, and a build may be relying on them."""

    def __init__(self, source: EndpointSource, replies: Path) -> None:
        super().__init__(source.folder, source.identity, source.settings)
        self._cache = SliceCache(replies)


class Fetcher:
    """For a source of files, an outcome has the requests that an endpoint would have been sent."""

    def __init__(self, source: Source, replies: Path, clock: Callable[[], float] = time.time) -> None:
        """An endpoint's replies are kept in the file `replies` for the time of a job."""
        self.source = _WithOwnReplies(source, replies) if isinstance(source, EndpointSource) else source
        self._clock = clock

    def run(self, job: Job) -> Outcome:
        *_, outcome = self.steps(job)
        assert outcome is not None
        return outcome

    def steps(self, job: Job) -> Iterator[Outcome | None]:
        """None wherever the job can pause, and then its outcome."""
        outcome, source = Outcome(), self.source
        source.forget_fetched()
        before, start = source.requests, time.perf_counter()
        try:
            if isinstance(job, Survey):
                self._survey(job, outcome)
            elif isinstance(job, Around):
                self._around(job, outcome)
            else:
                for _ in self._fetch(job, outcome):
                    outcome.seconds += time.perf_counter() - start
                    yield None
                    start = time.perf_counter()
        except Error as error:
            outcome.error = str(error).partition("\n")[0]
        outcome.seconds += time.perf_counter() - start
        if source.identity.engine != "files":
            outcome.requests = source.requests - before
        facts = source.reply_facts()
        outcome.slices = [one._replace(facts=one.facts | facts) for one in outcome.slices]
        source.forget_fetched()
        yield outcome

    def _survey(self, job: Survey, outcome: Outcome) -> None:
        identity, asked = self.source.identity, self._clock()
        templates = {}
        for family, request in job.examples.items():
            if isinstance(query := self._provable(request), str):
                outcome.needs[family] = query
            else:
                templates[family] = instance_of(query, query_graph(query))[0]
        read = (template.wide_slices(identity, {}) or () for template in templates.values())
        unknown = {_widest(one) for slices in read for one in slices}.difference(job.sizes)
        found = self.source.estimate(sorted(unknown, key=str), job.most) if unknown else {}
        outcome.sizes = {one: NEVER if size is None else size for one, size in found.items()}
        shares = sum(is_language(one[2]) and size > 0 for one, size in outcome.sizes.items())
        outcome.requests = len({is_wide(one) for one in unknown}) + shares
        sizes = {**job.sizes, **outcome.sizes}
        for family, template in templates.items():
            slices = {_widest(one) for one in template.wide_slices(identity, sizes) or ()}
            needs = frozenset(one for one in slices if not lies_in(one, slices - {one}))
            outcome.needs[family] = needs if needs and needs <= sizes.keys() else _NO_SLICES
        outcome.slices = [WholeSlice(one, asked, 0) for one, size in outcome.sizes.items() if not size]

    def _provable(self, request: ClientQuery) -> Query | str:
        """The query whose slices a proof needs, or why no slices would do."""
        identity = self.source.identity
        planner = planner_for(identity, self.source.reply_facts())
        try:
            parsed = read_request(request, identity.known_prefixes)
            if column_names(parsed, request.text, identity.profile) is None:
                return UNNAMED
            return planner.plan(parsed.query).caveat or planner.walked(parsed.query)
        except (ParseError, QueryError) as error:
            return str(error)

    def _fetch(self, job: Fetch, outcome: Outcome) -> Iterator[None]:
        """The small slices come first: if one cannot be had, the large ones are of no use."""
        outcome.requests = requests_to_fetch(job.sizes)
        large = [one for one, size in job.sizes.items() if size >= PAGE and is_wide(one)]
        self._together([one for one in job.sizes if one not in large], job.most, outcome)
        for slice_ in large:
            if job.worth and NEVER in outcome.sizes.values():
                return
            room = job.most - sum(one.size for one in outcome.slices)
            one, whole, sound = WholeSlice(slice_, self._clock(), 0), False, True
            for matches in self.source.pages(slice_):
                one, whole, sound = _extended(one, matches), matches.whole, sound and self._is_sound(matches)
                if one.triples > room or not sound:
                    whole = False
                    break
                yield None
            outcome.sizes[slice_] = one.triples if whole else 2 * one.triples if one.triples > room else NEVER
            outcome.slices += [one] * whole

    def _around(self, job: Around, outcome: Outcome) -> None:
        asked = self._clock()
        self._together(job.sides, job.most, outcome)
        outcome.requests = requests_to_fetch(outcome.sizes.fromkeys(job.sides, 0))
        queries = [
            rename(query, {node: job.node})
            for request, node in job.joins
            if not isinstance(query := self._provable(request), str)
        ]
        room = job.most - sum(one.size for one in outcome.slices)
        held = {one.slice for one in outcome.slices}
        for found in footprints(queries, self.source, [Allowance(room)] * len(queries)) if room > 0 else ():
            further = {one: size for one, size in found.reads.items() if not lies_in(one, held)}
            if found.finished and (size := sum(max(size, 1) for size in further.values())) <= room:
                self._together(further, room, outcome, asked)  # the source has kept these replies
                held, room = held | further.keys(), room - size
        outcome.requests += requests_to_fetch(dict.fromkeys(held.difference(job.sides), 0))

    def _together(
        self, slices: Iterable[Slice], most: int, outcome: Outcome, asked: float | None = None
    ) -> None:
        """Fetch as many as fit in `most` triples, the smallest first."""
        asked = self._clock() if asked is None else asked
        counts = self.source.count(slices)
        sizes = {one: NEVER if size is None else size for one, size in counts.items()}
        fitting = []
        for slice_ in sorted(sizes, key=sizes.__getitem__):
            if (most := most - max(sizes[slice_], 1)) >= 0:
                fitting.append(slice_)
        for slice_, matches in self.source.fetch(fitting).items():
            if matches.whole and self._is_sound(matches):
                outcome.slices.append(_extended(WholeSlice(slice_, asked, 0), matches))
            else:
                sizes[slice_] = NEVER
        outcome.sizes |= sizes

    def _is_sound(self, matches: Matches) -> bool:
        """Most engines' blank nodes mean nothing outside one reply."""
        stable = self.source.identity.stable_blanks
        return stable or not any(is_blank(s) or is_blank(o) for s, _, o in matches.triples)


def _widest(slice_: Slice) -> Slice:
    """No index has the triples of one language, so a slice with no predicate is the whole graph."""
    return slice_ if slice_[1] else EVERYTHING


def _extended(one: WholeSlice, matches: Matches) -> WholeSlice:
    triples = matches.triples
    return one._replace(
        triples=one.triples + len(triples),
        pages=one.pages + paged(triples),
        facts=one.facts | Facts.of(triples),
    )
