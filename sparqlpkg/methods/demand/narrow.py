"""Walking single queries, the most promising first, and offering their triples as bundles."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import chain
from math import ceil, log

import numpy as np

from sparqlpkg.methods.demand.choice import Bundle
from sparqlpkg.methods.demand.estimates import Estimates
from sparqlpkg.methods.demand.source_cache import CodedFootprint, SourceCache
from sparqlpkg.methods.demand.templates import INCOMING, OUTGOING, QueryInstance
from sparqlpkg.proofs.footprint import BATCH, Allowance
from sparqlpkg.sources.graph import Ids
from sparqlpkg.sources.slices import Slice, lies_in
from sparqlpkg.sources.source import HUB_CAP
from sparqlpkg.sparql.terms import Term

LEEWAY = 4  # a query may read so many times the triples that its gain pays for
COUNTED = 4  # times as many queries as can be read are counted at their anchors, to find the cheap ones
NEAR = 2  # a query about a node of which something has been read is taken to be so many times cheaper
BATCHES = 4  # after each, the queries that are left are ranked anew
_SMALLEST_BATCH = 16
_MORE_REPLIES = 5
WHOLE_NODE = 0.3  # of the requests about a node, the share that need all of its triples


def reach(room: int, budget: int, spare: float) -> int:
    """The triples to read in order to choose `room` of them: the share `spare` more, or a few more replies.

    Only reading shows which queries share triples. That matters most where they get most of the budget.
    """
    for_sharing = min(2 * room, _MORE_REPLIES * HUB_CAP) * room // max(budget, 1)
    return room + max(int(room * spare), min(10 * room, HUB_CAP), for_sharing)


class NarrowOffers:
    """Bundles of the triples that lie outside the `wide` slices."""

    def __init__(
        self, cache: SourceCache, wide: Container[Slice], room: int, reach: int, estimates: Estimates
    ) -> None:
        self.cache, self.wide, self.room, self.reach = cache, wide, room, reach
        self.proof, self.answer_worth = estimates.proof, estimates.answer_worth
        self.families = {family.template.family: family for family in estimates.families}
        self.walked: dict[QueryInstance, CodedFootprint] = {}
        self._needs: dict[QueryInstance, tuple[Slice, ...]] = {}  # of the queries that can be proven
        self._slices: dict[Slice, Ids] = {}
        self._outside: dict[int, bool] = {}  # for each triple that was read
        self._subjects: set[Term] = set()  # of those
        self._read = 0  # those of them that are outside

    def walk(
        self, chances: Mapping[QueryInstance, float], price: float, most: int, until: float = 1
    ) -> Iterator[float]:
        """Walk the `most` promising queries, `until` that share of the reach is read. Yields it after each batch."""
        instances = [instance for instance in chances if instance not in self.walked]
        owners = [self.families[template.family] for template, _ in instances]
        costs = np.array([family.cost for family in owners])
        gains = np.array([chances[one] * family.worth for one, family in zip(instances, owners, strict=True)])
        order = np.argsort(-gains / costs, kind="stable")[:most]
        counted = order[: np.searchsorted(np.cumsum(costs[order]), COUNTED * self.reach) + 1]
        counted = counted[costs[counted] > LEEWAY]  # the others are too cheap to be worth telling apart
        costs[counted] *= self._relative_sizes([instances[at] for at in counted.tolist()])
        while len(order) and (left := until * self.reach - self._read) > 0:
            near = np.array([instances[at][1] in self._subjects for at in order.tolist()])
            ranks = np.argsort(-gains[order] / costs[order] * np.where(near, NEAR, 1), kind="stable")
            order = order[ranks]
            fitting = np.searchsorted(np.cumsum(costs[order[:BATCH]]), min(left, self.reach / BATCHES)) + 1
            count = max(int(fitting), _SMALLEST_BATCH)
            batch, order = order[:count].tolist(), order[count:]
            allowances = {
                instances[at]: self._allowance(instances[at], gains[at], costs[at], price) for at in batch
            }
            self._take(self.cache.walk(allowances))
            yield min(self._read / self.reach, 1)

    def bundles(self, chances: Mapping[QueryInstance, float]) -> list[Bundle]:
        answers: list[Bundle] = []
        proofs: dict[tuple[Slice, ...], float] = defaultdict(float)
        for instance, footprint in self.walked.items():
            chance, slices = chances[instance], self._needs.get(instance)
            if instance[0] in (OUTGOING, INCOMING):
                for slice_, share in self._node_shares(slices[0]) if slices else ():
                    proofs[slice_,] += chance * share
                continue
            if slices:
                proofs[slices] += chance * self.families[instance[0].family].proof
            if self.answer_worth:
                answers += self._parts(instance, footprint, chance * self.answer_worth)
        return [*answers, *(Bundle(self._items(slices), gain, slices) for slices, gain in proofs.items())]

    def _items(self, slices: Sequence[Slice]) -> Ids:
        if len(slices) == 1:
            return self._slices[slices[0]]
        numbers = np.concatenate([self._slices[slice_] for slice_ in slices])
        return np.array(list(dict.fromkeys(numbers.tolist())), np.int32)

    def _relative_sizes(self, instances: Sequence[QueryInstance]) -> np.ndarray:
        """The size of the slices at each query's anchor, over the mean of its family."""
        slices = [template.slices_at(node) for template, node in instances]
        sizes = self.cache.sizes(dict.fromkeys(chain(*slices)), HUB_CAP)
        totals = np.array([1 + sum(min(sizes[one], HUB_CAP) for one in some) for some in slices], float)
        numbers: dict[str, int] = {}
        families = np.array([numbers.setdefault(one.family, len(numbers)) for one, _ in instances], np.intp)
        relative: np.ndarray = totals / (np.bincount(families, totals) / np.bincount(families))[families]
        return relative

    def _allowance(self, instance: QueryInstance, gain: float, cost: float, price: float) -> Allowance:
        """A power of 4, so that walks can be reused and capped reads share requests."""
        paid_for = gain / price if price else self.room
        triples = min(LEEWAY * max(paid_for, cost, 16), max(self.room, min(HUB_CAP, self.reach)))
        partly = (
            self.proof < 1
            and instance[0].divisible
            and paid_for > cost
            and instance[0] not in (OUTGOING, INCOMING)
        )
        return Allowance(4 ** ceil(log(max(triples, 1), 4)), partly)

    def _take(self, walked: Mapping[QueryInstance, CodedFootprint]) -> None:
        self.walked |= walked
        needs = {
            instance: tuple(slice_ for slice_ in footprint.reads if not lies_in(slice_, self.wide))
            for instance, footprint in walked.items()
            if footprint.finished
        }
        new = dict.fromkeys(
            slice_ for slices in needs.values() for slice_ in slices if slice_ not in self._slices
        )
        self._slices |= {slice_: self._narrowed(ids) for slice_, ids in self.cache.read(new).items()}
        self._needs |= {
            one: slices for one, slices in needs.items() if all(s in self._slices for s in slices)
        }
        for footprint in walked.values() if self.answer_worth else ():
            self._narrowed(footprint.used)

    def _node_shares(self, slice_: Slice) -> Iterator[tuple[Slice, float]]:
        """A node's triples in one direction stand for any request about it, so each predicate's are offered too."""
        by_predicate: dict[Slice, list[int]] = defaultdict(list)
        for number in self._slices[slice_].tolist():
            by_predicate[slice_[0], self.cache.triples[number][1], slice_[2]].append(number)
        yield slice_, WHOLE_NODE * self.proof
        for part, numbers in by_predicate.items():
            self._slices.setdefault(part, np.array(numbers, np.int32))
            yield part, ((1 - WHOLE_NODE) * self.proof + min(self.answer_worth, 1)) / len(by_predicate)

    def _parts(self, instance: QueryInstance, footprint: CodedFootprint, gain: float) -> Iterator[Bundle]:
        """The first rows earn more F1 than the last, so an answer is offered in growing parts."""
        template, rows = instance[0], len(footprint.solutions)
        if (
            not footprint.finished and rows > len(footprint.used) / 2
        ):  # the unread triples would give rows too
            rows = max(rows, *footprint.reads.values())
        full = min(rows, template.enough or rows)
        fitting = min(full, int(np.searchsorted(footprint.solutions, self.room, side="right")))
        parts = {1, full // 8, full // 3, fitting} if template.divisible else {full}
        earned = 0.0
        for part in sorted(part for part in parts if 0 < part <= fitting):
            f1 = 2 * part / (part + full)
            used = footprint.used[: footprint.solutions[part - 1]] if template.divisible else footprint.used
            yield Bundle(self._narrowed(used), gain * (f1 - earned))
            earned = f1

    def _narrowed(self, numbers: Ids) -> Ids:
        listed, outside = numbers.tolist(), self._outside
        for number in listed:
            if number not in outside:
                outside[number] = not lies_in(self.cache.triples[number], self.wide)
                self._subjects.add(self.cache.triples[number][0])
                self._read += outside[number]
        kept = [number for number in listed if outside[number]]
        return numbers if len(kept) == len(listed) else np.array(kept, np.int32)
