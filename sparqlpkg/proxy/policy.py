"""The proxy's policy. It is told how each request was answered, and says what to fetch and what to check.

Every request of its own is spent out of a *credit*: what it has spared the source, compared with a plain cache of
the same size, plus a small loan. So on traffic that it cannot foresee, it soon stops trying.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

from cachetools import LRUCache

from sparqlpkg.proxy.families import Families, cost_of
from sparqlpkg.proxy.holdings import AnswerId, HeldAnswer, HeldSlice, Holdings, is_shared
from sparqlpkg.proxy.jobs import Around, Fetch, Job, Outcome, Survey, WholeSlice
from sparqlpkg.proxy.reading import Family, Reading
from sparqlpkg.proxy.shadow import ShadowCache
from sparqlpkg.proxy.visits import Visits
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.slices import Slice

DEFAULT_BUDGET = 500_000
DEFAULT_MAX_AGE = 86_400.0

LOAN, LEAST_LOAN = 0.015, 10  # a share of the plain cache's requests, and a number of requests
HALF_LIFE = 20_000  # requests, after which misses and uses count half; or --max-age, if that comes first
RENEWED_AT = 0.75  # of --max-age
FIRST_CHECKS, CHECKED_EVERY = 2, 256  # of a template's proven answers
DIFFERS = "An answer differed from the source's, on data that had not changed."

_REVIEWED_EVERY = 1_000  # requests
_MOST_TEMPLATES = 10_000
_LONGEST_EXAMPLE = 3_000  # characters
_MOST_AROUND = 2_000  # triples at a node
_UNPARSED = "Its text is not SPARQL that sparqlpkg can read, so only repeats are answered here."
_CHANGING = "Its answer changes by itself, as with NOW or RAND."
_UNPROVABLE = "The source may read it otherwise than the standard does, so only repeats are answered here."
_FAILED = "The source failed it, or cut its answer."
_HEAVY = "Its queries take too long, or too much memory, to be answered here."
_UNSETTLED = "LIMIT or OFFSET picks its rows by an order that only the source knows."


@dataclass
class Template:
    example: str | None = None
    answers: Counter[str] = field(default_factory=Counter)  # by kind
    checked: int = 0
    heavy: int = 0  # queries that were too much for the store
    new: int = 0  # proven answers that a plain cache would not have had
    family: Family | None = None  # of the latest miss
    reason: str | None = None  # why that one was forwarded, unless it was for want of slices
    doubt: str | None = None  # why the latest proof failed


class Policy:
    def __init__(self, budget: int, max_age: float) -> None:
        self.holdings, self.shadow = Holdings(budget, max_age), ShadowCache(budget, max_age)
        self.templates: LRUCache[str, Template] = LRUCache(_MOST_TEMPLATES)
        self.barred: dict[str, str] = {}  # the templates that are never proven, each with the reason
        self.suspected: set[str] = set()  # the templates of which an answer has differed
        self.requests: Counter[str] = Counter()  # to the source, by purpose
        self.families, self._visits = Families(self.holdings, self.shadow), Visits()
        self._heavy: dict[str, str | None] = {}  # by template, the key of a query that was too much
        self._count = self._halved_at = self._logged = 0
        self._halved_time: float | None = None

    @property
    def credit(self) -> float:
        """A check is left out, as it costs what forwarding its query would have."""
        loan = max(LEAST_LOAN, LOAN * (self.shadow.misses + self._logged))
        return self.shadow.misses + loan - self.requests["forwarding"] - self.requests["fetching"]

    def may_prove(self, reading: Reading, since: float, stored: HeldAnswer | None = None) -> bool:
        """Whether a proof is worth trying, from slices fetched at that time or later.

        A `stored` answer gives way only to shared slices that are newer, once its template has been checked.
        """
        covers, name = self.holdings.covers, reading.template
        if not self.holdings.slices or name in self.barred or self._heavy.get(name) == reading.key:
            return False
        if stored is None:
            return any(all(covers(one, since) for one in opening) for opening in reading.openings)
        needs = reading.family and self.families.needs(reading.family)
        if not needs or not all(covers(one, stored.time) for one in needs):
            return False
        return (
            name in self.templates and self.templates[name].new > 0 and reading.is_settled(stored.stored.rows)
        )

    def proven(
        self,
        request: ClientQuery,
        reading: Reading,
        client: Hashable,
        used: Iterable[Slice],
        rows: int,
        now: float,
    ) -> bool:
        """A request was answered from the slices `used`. Gives whether to check that answer."""
        new = not self.shadow.holds(reading.key, now)
        self.shadow.request(reading.key, max(rows, 1), now, needs_room=False)
        narrow = False
        for slice_ in used:
            self.holdings.use_slice(slice_, now)
            narrow |= not is_shared(slice_)
        if new and narrow:
            self._visits.proven(reading, client)
        template = self._note(request, reading, "complete", now)
        if not new and template.new:
            return False
        template.new += 1
        return template.new <= FIRST_CHECKS or template.new % CHECKED_EVERY == 0

    def unproven(self, reading: Reading, reason: str) -> None:
        if template := self.templates.get(reading.template):
            template.doubt = reason.replace("the summary does", "the proxy did")

    def checked(self, reading: Reading) -> None:
        if template := self.templates.get(reading.template):
            template.checked += 1

    def unchecked(self, reading: Reading) -> None:
        """A check came to nothing. A template that has had none gets another."""
        if (template := self.templates.get(reading.template)) and not template.checked:
            template.new = min(template.new, FIRST_CHECKS - 1)

    def too_heavy(self, reading: Reading) -> None:
        """A query has ended the process that holds the slices. Once may be chance, and so may one in a hundred."""
        if template := self.templates.get(reading.template):
            template.heavy += 1
        if template and template.heavy >= 2 + template.answers["complete"] // 100:
            self.barred[reading.template] = _HEAVY
        self._heavy[reading.template] = reading.key

    def cached(
        self, request: ClientQuery, reading: Reading, id: AnswerId | None, size: int, now: float
    ) -> None:
        """A request got a stored answer or, without an `id`, the answer that another was waiting for."""
        if id:
            self.holdings.use_answer(id)
        self.shadow.request(reading.key, size, now)
        self._note(request, reading, "cached", now)

    def forwarding(
        self, request: ClientQuery, reading: Reading, client: Hashable, now: float
    ) -> Around | None:
        """A request is about to go to the source. Gives what to fetch at the same time."""
        if not self._could_prove(reading) or self.shadow.holds(reading.key, now):
            return None
        most = min(self.holdings.room, _MOST_AROUND)
        return self._visits.missed(request, reading, client, self.credit, most)

    def forwarded(
        self,
        request: ClientQuery,
        reading: Reading,
        size: int | None,
        rows: int,
        now: float,
        forced: bool = False,
    ) -> None:
        """The source has answered. `size` is None if that answer may not be stored; a `forced` one was no miss."""
        self.requests["forwarding"] += 1
        self.shadow.request(reading.key, size, now, forced=forced)
        template = self._note(request, reading, "forwarded", now)
        template.family, template.reason = reading.family, _why_unprovable(reading, size, rows)
        if reading.family and not template.reason and not forced and self._could_prove(reading):
            self.families.missed(reading.family, request, now)

    def reason(self, name: str, template: Template) -> str | None:
        """Why a template's latest miss was forwarded."""
        found = self.barred.get(name) or template.reason
        return found or (template.family and self.families.reason(template.family)) or template.doubt

    def expect(self, asked: Iterable[tuple[Family, ClientQuery]], now: float) -> None:
        """Take queries from a log as misses of late."""
        for family, request in asked:
            self.families.missed(family, request, now)
            self._logged += 1

    def purged(self, now: float, *, everything: bool, traces: bool) -> None:
        """The data may have changed. With `traces`, forget what was asked."""
        self.shadow.clear()
        self.families.forget_sizes(now)
        if everything:
            self.barred.clear()
        if traces:
            self.families, self._visits = Families(self.holdings, self.shadow), Visits()
            self.barred = {
                name: DIFFERS if why.startswith(DIFFERS) else why for name, why in self.barred.items()
            }
            for template in self.templates.values():
                template.example = template.doubt = None

    def next_job(self, now: float) -> Survey | Fetch | None:
        return self.families.next_job(self.credit, now) if self.families.has_news else None

    def renewal(self, now: float) -> Fetch | None:
        """The slices that will soon be too old, and whose uses have paid for them."""
        holdings, max_age = self.holdings, self.holdings.max_age
        old = {
            slice_: held
            for slice_, held in holdings.slices.items()
            if held.uses and RENEWED_AT * max_age <= now - held.time <= max_age
        }
        narrow = {slice_: held for slice_, held in old.items() if slice_ not in holdings.shared}
        for group in (*({slice_: held} for slice_, held in old.items() if slice_ not in narrow), narrow):
            if group and sum(held.uses for held in group.values()) > cost_of(_sizes(group)):
                return self.refetch(group)
        return None

    def refetch(self, slices: Iterable[Slice]) -> Fetch:
        """The job that fetches held slices again. It is asked for once, even if it fails."""
        held = {one: self.holdings.slices[one] for one in slices if one in self.holdings.slices}
        for one in held.values():
            one.uses = 0
        return Fetch(_sizes(held), self.holdings.room + sum(h.size for s, h in held.items() if is_shared(s)))

    def done(self, job: Job, outcome: Outcome, now: float) -> list[WholeSlice]:
        """Take in what a job has brought. Gives the slices that are held."""
        self.requests["fetching"] += outcome.requests
        slices, worth = outcome.slices, job.worth if isinstance(job, Fetch) else 0
        if isinstance(job, Fetch):
            if len(slices) == len(job.sizes):
                self.holdings.drop_slices(job.replaces)
            elif job.worth:  # a part proves nothing
                slices = []
        for one in slices:
            self.holdings.add_slice(one.slice, HeldSlice(one.time, one.size, worth))
        if isinstance(job, Around):
            self._visits.fetched(job, outcome.requests)
        else:
            self.families.learn(job, outcome, now)
        held = self.holdings.slices
        return [one for one in slices if one.slice in held and held[one.slice].time == one.time]

    def _could_prove(self, reading: Reading) -> bool:
        return reading.family is not None and reading.template not in self.barred

    def _note(self, request: ClientQuery, reading: Reading, kind: str, now: float) -> Template:
        if (template := self.templates.get(reading.template)) is None:
            template = self.templates[reading.template] = Template()
        template.example = template.example or request.text[:_LONGEST_EXAMPLE]
        template.answers[kind] += 1
        self._count += 1
        if self._count % _REVIEWED_EVERY == 0:
            self._review(now)
        return template

    def _review(self, now: float) -> None:
        """Drop the shared slice that is worth least, if stored answers would make more of its room."""
        holdings = self.holdings
        if holdings.shared:
            slice_, held = min(holdings.shared.items(), key=lambda item: item[1].worth / item[1].size)
            if held.worth < self.shadow.hits_between(holdings.room, holdings.room + held.size):
                holdings.drop_slices([slice_])
        self._halved_time = self._halved_time or now
        if self._count - self._halved_at >= HALF_LIFE or now - self._halved_time > holdings.max_age:
            self._halved_at, self._halved_time = self._count, now
            self.shadow.halve()
            self.families.halve(now)
            for held in holdings.shared.values():
                held.worth /= 2


def _sizes(slices: Mapping[Slice, HeldSlice]) -> dict[Slice, int]:
    return {slice_: held.size for slice_, held in slices.items()}


def _why_unprovable(reading: Reading, size: int | None, rows: int) -> str | None:
    if reading.key is None:
        return _CHANGING
    if size is None:
        return _FAILED
    if reading.family is None:
        return _UNPARSED if reading.form is None else _UNPROVABLE
    return None if reading.is_settled(rows) else _UNSETTLED
