"""Choosing the wide slices to fetch, from the misses of each family of queries.

Slices are fetched when they would have spared clearly more requests than what they displace, and when the misses
to be expected cost the source more than the slices do.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from cachetools import LRUCache

from sparqlpkg.proxy.holdings import Holdings, is_shared
from sparqlpkg.proxy.jobs import NEVER, Fetch, Outcome, Survey, requests_to_fetch
from sparqlpkg.proxy.reading import Family
from sparqlpkg.proxy.shadow import ShadowCache
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.slices import Slice, around, is_language

ROWS_A_REQUEST = 100  # rows of a slice that cost the source about as much as a small query
FORESIGHT = 10  # traffic is expected to go on for at most so many times as long as it has been seen
MARGIN = 1.5  # by which new slices must beat what they displace, so that two never take turns

_MOST_FAMILIES = 2_000
_SURVEYED = 200  # families at a time
_LEAST_MISSES = 3  # of a family that is surveyed
_MISSES_A_SURVEY = 16
_LEEWAY = 1.1  # for an estimated size

_FEW = "Too few of its queries have missed to pay for a fetch."
_FETCHING = "Its slices are being fetched."
_WAITING = "Its slices will be fetched once the proxy has spared enough requests to pay for that."
_TOO_LARGE = "Its slices are larger than the budget, or cannot be fetched whole."
_OUTBID = "The budget is full, and what it holds spares more requests than this template's slices would."


@dataclass
class _Demand:
    example: ClientQuery
    since: float
    misses: float = 0  # of late, and only those that slices could have answered
    needs: frozenset[Slice] | None = None
    reason: str | None = _FEW  # why it is forwarded
    weighed_at: float = 0  # the misses at which it is weighed next
    surveyed_at: float = _LEAST_MISSES


class Families:
    def __init__(self, holdings: Holdings, shadow: ShadowCache) -> None:
        self._holdings, self._shadow = holdings, shadow
        self._demands: LRUCache[Family, _Demand] = LRUCache(_MOST_FAMILIES)
        self._all: dict[Family, _Demand] = {}  # the same, to go through without counting as a use
        self._due: dict[Family, _Demand] = {}
        self._sizes: dict[Slice, int] = {}
        self._sized_at = -math.inf
        self._unsurveyed = 0  # misses since the last survey, of families that are ready for one
        self._saving = 0  # the requests of a fetch that is waiting for credit

    @property
    def has_news(self) -> bool:
        return bool(self._due) or self._unsurveyed >= _MISSES_A_SURVEY

    def reason(self, family: Family) -> str | None:
        return demand.reason if (demand := self._all.get(family)) else None

    def needs(self, family: Family) -> frozenset[Slice] | None:
        return demand.needs if (demand := self._all.get(family)) else None

    def missed(self, family: Family, request: ClientQuery, now: float) -> None:
        if (demand := self._demands.get(family)) is None:
            if len(self._demands) == _MOST_FAMILIES:
                del self._all[self._demands.popitem()[0]]
            demand = self._demands[family] = self._all[family] = _Demand(request, now)
        if demand.needs is not None and not self._missing(demand, now):
            demand.reason = None  # not for want of slices
            return
        demand.since = demand.since if demand.misses else now
        demand.example, demand.misses = request, demand.misses + 1
        if demand.needs is None:
            self._unsurveyed += demand.misses >= demand.surveyed_at
        elif demand.misses >= demand.weighed_at:
            self._due[family] = demand

    def next_job(self, credit: float, now: float) -> Survey | Fetch | None:
        """`credit` is the number of requests that may be spent."""
        if now - self._sized_at > self._holdings.max_age:
            self.forget_sizes(now)
        if self._due and (fetch := self._best_fetch(credit, now)):
            return fetch
        if self._unsurveyed < _MISSES_A_SURVEY:
            return None
        if credit - self._saving < 2:  # a fetch that nobody asks for any more must not be waited for long
            self._unsurveyed, self._saving = _MISSES_A_SURVEY // 2, self._saving * 99 // 100
            return None
        self._unsurveyed = 0
        ready = [item for item in self._all.items() if item[1].needs is None]
        ready = sorted(
            (item for item in ready if item[1].misses >= item[1].surveyed_at),
            key=lambda item: -item[1].misses,
        )
        examples = {family: demand.example for family, demand in ready[:_SURVEYED]}
        return Survey(examples, dict(self._sizes), self._holdings.budget) if examples else None

    def learn(self, job: Survey | Fetch, outcome: Outcome, now: float) -> None:
        """After the outcome's slices have been added to the holdings."""
        self._sizes |= {one: size for one, size in outcome.sizes.items() if is_shared(one)}
        for family in job.examples if isinstance(job, Survey) else ():
            if demand := self._all.get(family):
                found = outcome.needs.get(family, outcome.error or _TOO_LARGE)
                demand.surveyed_at = 4 * demand.misses  # another example may fare better
                if isinstance(found, str):
                    demand.reason = found
                elif found <= self._sizes.keys():
                    demand.needs, self._due[family] = found, demand
        for family, demand in self._all.items():
            if demand.needs is not None and demand.misses and not self._missing(demand, now):
                demand.misses, demand.weighed_at, demand.reason = 0, 0, None
                self._due.pop(family, None)
            elif demand.reason == _FETCHING:
                demand.weighed_at, demand.reason = 2 * demand.misses, outcome.error or _TOO_LARGE
                if any(self._sizes[one] and job.sizes.get(one) == 0 for one in demand.needs or ()):
                    demand.needs = None  # an empty slice had spared it others

    def give_up(self, slices: Iterable[Slice]) -> None:
        """These cannot be held after all."""
        self._sizes |= dict.fromkeys(slices, NEVER)

    def forget_sizes(self, now: float) -> None:
        self._sizes, self._sized_at = {}, now
        self._due.clear()
        for demand in self._all.values():
            demand.needs, demand.surveyed_at = None, _LEAST_MISSES

    def halve(self, now: float) -> None:
        for demand in self._all.values():
            demand.misses, demand.weighed_at = demand.misses / 2, demand.weighed_at / 2
            demand.since = (demand.since + now) / 2
            demand.surveyed_at = max(demand.surveyed_at / 2, _LEAST_MISSES)

    def _missing(self, demand: _Demand, now: float) -> frozenset[Slice]:
        since = now - self._holdings.max_age
        return frozenset(one for one in demand.needs or () if not self._holdings.covers(one, since))

    def _best_fetch(self, credit: float, now: float) -> Fetch | None:
        wanting = [(one, self._missing(one, now)) for one in self._all.values() if one.needs and one.misses]
        offers = []
        for demand in self._due.values():
            demand.weighed_at = 1.1 * demand.misses + 1
            if missing := self._missing(demand, now):
                served = [
                    one for one, lacks in wanting if all(not missing.isdisjoint(around(s)) for s in lacks)
                ]
                offer = self._offer({one: self._sizes[one] for one in missing}, served or [demand], now)
                if isinstance(offer, str):
                    demand.reason = offer
                else:
                    offers.append((offer, demand))
        offers.sort(key=lambda item: item[0].worth / max(sum(item[0].sizes.values()), 1), reverse=True)
        self._due = {family: one for family, one in self._due.items() if any(one is d for _, d in offers[1:])}
        if not offers:
            return None
        fetch, demand = offers[0]
        if (requests := requests_to_fetch(fetch.sizes)) > credit + fetch.worth / FORESIGHT:
            demand.reason, self._saving = _WAITING, requests
            return None
        demand.reason, self._saving = _FETCHING, 0
        return fetch

    def _offer(self, sizes: Mapping[Slice, int], served: list[_Demand], now: float) -> Fetch | str:
        """The fetch, if it pays. Else the reason why not."""
        holdings = self._holdings
        size = sum(max(math.ceil(n * _LEEWAY) if is_language(one[2]) else n, 1) for one, n in sizes.items())
        gain = sum(demand.misses for demand in served)
        needed = {outer for demand in served for one in demand.needs or () for outer in around(one)}
        inside = {one for one in holdings.shared if not sizes.keys().isdisjoint(around(one))}
        room = holdings.room + sum(holdings.shared[one].size for one in inside)
        others = sorted(
            (item for item in holdings.shared.items() if item[0] not in needed and item[0] not in inside),
            key=lambda item: item[1].worth / item[1].size,
        )
        options, lost = [], 0.0
        for count in range(len(others) + 1):
            if room >= size:
                displaced = self._shadow.hits_between(room - size, holdings.room)
                options.append((lost + displaced, count, room))
                if not displaced:
                    break
            if count < len(others):
                room, lost = room + others[count][1].size, lost + others[count][1].worth
        if not options:
            return _TOO_LARGE
        loss, count, room = min(options)
        if gain <= MARGIN * loss:
            return _OUTBID
        seen = max(now - min(demand.since for demand in served), 1e-9)
        expected = (gain - loss) * min(FORESIGHT, holdings.max_age / seen)
        if expected <= cost_of(sizes) or gain < requests_to_fetch(sizes):
            return _FEW
        return Fetch(sizes, room, tuple(one for one, _ in others[:count]), gain)


def cost_of(sizes: Mapping[Slice, int]) -> float:
    """What fetching slices costs the source, in small queries."""
    return requests_to_fetch(sizes) + sum(sizes.values()) / ROWS_A_REQUEST
