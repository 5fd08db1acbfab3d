"""Dividing the budget between wide slices and single queries, before any of them is fetched."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sparqlpkg.methods.demand.choice import Bundle, densest_first
from sparqlpkg.methods.demand.estimates import Estimates
from sparqlpkg.methods.demand.forecast import Floats
from sparqlpkg.methods.demand.new_nodes import MOST_NODES
from sparqlpkg.sources.slices import Slice, around, lies_in

_NOT_COUNTED: Slice = ("", "", "")  # stands for the slices of a family that has no wide ones
_SINGLY = 0.95  # single queries count for less, as they take more requests to fetch and serve no surprise
_ROUNDS = 3
_STEPS = 25  # a plan is scored each time that its wide slices have grown by such a part of the budget


@dataclass(frozen=True)
class Plan:
    """Wide slices, and the single queries that fit beside them if those are taken by gain per triple."""

    wide: tuple[Slice, ...]  # the most valued first
    size: int  # of those together
    gain: float  # expected, of the whole plan
    price: float  # the gain per triple of the last single query; 0 if all fit
    queries: Floats  # for each family, the number of its single queries
    costs: Floats  # and what one of them takes of the budget


def make_plan(estimates: Estimates, budget: int) -> Plan:
    """What a wide slice saves depends on the single queries, and they on the wide slices. So it takes rounds."""
    planner = _Planner(estimates, budget)
    empty = [slice_ for slice_, size in estimates.sizes.items() if not size]
    plans = [planner.scored(dict.fromkeys(empty), 0)]
    while len(plans) <= _ROUNDS and (len(plans) == 1 or plans[-1].wide != plans[-2].wide):
        plans.append(planner.improved(plans[-1], empty))
    return max(reversed(plans), key=lambda plan: round(plan.gain, 9))


class _Planner:
    def __init__(self, estimates: Estimates, budget: int) -> None:
        self.families, self.sizes, self.budget = estimates.families, estimates.sizes, budget
        self.numbers = {slice_: number for number, slice_ in enumerate(self.sizes)}
        self.chances = np.array([family.chance * family.worth for family in self.families])
        offers: list[
            tuple[int, float, float]
        ] = []  # single queries: their family, each one's gain, their number
        for at, family in enumerate(self.families):
            offers += [
                (at, gain * family.worth, count) for gain, count in Counter(family.instances.values()).items()
            ]
            if new := family.population:
                offers.append((at, family.unseen * family.worth * new.density, min(new.nodes, MOST_NODES)))
        owners, self.gains, self.counts = np.array(offers).reshape(-1, 3).T
        self.owners = owners.astype(np.intp)
        # For each wide slice that a family needs: the family, the slice, and one query's cost within the slice.
        needs = [
            (at, self.numbers.get(slice_, -1), family.cost_within.get(slice_, 0))
            for at, family in enumerate(self.families)
            for slice_ in family.wide or family.all_wide or [_NOT_COUNTED]
        ]
        needers, needed, self.within = np.array(needs).reshape(-1, 3).T
        self.needers, self.needed = needers.astype(np.intp), needed.astype(np.intp)
        self.full_costs = np.array([family.cost for family in self.families])

    def scored(self, wide: Collection[Slice], size: int) -> Plan:
        held = np.array([*(lies_in(slice_, wide) for slice_ in self.sizes), False])[self.needed]
        covered = self._by_family(self.needers, ~held) == 0
        costs = np.maximum(self.full_costs - self._by_family(self.needers, self.within * held), 1)
        densities = np.where(covered[self.owners], 0, self.gains / costs[self.owners])
        order = np.argsort(-densities, kind="stable")[: np.count_nonzero(densities)]
        cost, count = costs[self.owners[order]], self.counts[order]
        taken = np.clip((self.budget - size - np.cumsum(cost * count)) / cost + count, 0, count)
        price = next(iter(densities[order][taken < count]), 0)
        gain = self.chances[covered].sum() + _SINGLY * taken @ self.gains[order]
        return Plan(tuple(wide), size, gain, price, self._by_family(self.owners[order], taken), costs)

    def improved(self, plan: Plan, free: list[Slice]) -> Plan:
        """The best plan that takes wide slices in the order of what they would add to this one's single queries."""
        wide = dict.fromkeys(free)
        held: Counter[Slice] = Counter()  # the triples of each slice that those in `wide` hold
        size, scored_at, plans = 0, 0, []
        for slices in self._ranked(plan):
            new = [one for one in slices if not lies_in(one, wide)]
            more = sum(max(self.sizes[one] - held[one], 0) for one in new)
            if not new or size + more > self.budget:
                continue
            if size + more - scored_at > self.budget / _STEPS:
                plans.append(self.scored(wide, scored_at := size))
            for one in new:
                held.update(dict.fromkeys(around(one), max(self.sizes[one] - held[one], 0)))
                wide[one] = None
            size += more
        return max([self.scored(wide, size), *reversed(plans)], key=lambda plan: round(plan.gain, 9))

    def _ranked(self, plan: Plan) -> list[tuple[Slice, ...]]:
        """A family's slices together gain the queries that are not kept singly. Each makes the others cheaper."""
        worthwhile = self.gains >= plan.price * plan.costs[self.owners]
        missed = self.chances - self._by_family(self.owners, self.gains * self.counts * worthwhile)
        queries = self._by_family(self.owners, self.counts * worthwhile)
        saved = np.bincount(self.needed + 1, self.within * queries[self.needers], len(self.sizes) + 1)[1:]
        gains: Counter[tuple[Slice, ...]] = Counter()
        for slice_, triples in zip(self.sizes, saved.tolist(), strict=True):
            gains[slice_,] += triples * max(plan.price, 1e-15)
        for family, gain in zip(self.families, missed.tolist(), strict=True):
            gains[tuple(sorted(family.wide or (), key=self.numbers.__getitem__))] += gain
        bundles = [
            Bundle(np.array([self.numbers[one] for one in slices], np.int32), gain, slices)
            for slices, gain in gains.items()
            if slices and gain > 1e-18 and max(map(self.sizes.__getitem__, slices)) <= self.budget
        ]
        sizes = np.array(list(self.sizes.values())) + 0.01
        return [bundles[at].slices for at in densest_first(bundles, sizes)] if bundles else []

    def _by_family(self, owners: np.ndarray, values: np.ndarray) -> Floats:
        return np.bincount(owners, values, len(self.families)).astype(np.float64)
