"""From evidence to bundles: sets of triples, each with what holding all of it is expected to gain."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, islice

import numpy as np

from sparqlpkg.methods.demand.choice import Bundle
from sparqlpkg.methods.demand.counters import blend, top
from sparqlpkg.methods.demand.evidence import Evidence, Weights, weights_of
from sparqlpkg.methods.demand.source_cache import SURROUNDINGS_CAP, CodedFootprint, SourceCache
from sparqlpkg.methods.demand.templates import AnchorEdge, AnchoredTemplate, QueryInstance, edge_slice
from sparqlpkg.proofs.slices import named_slices
from sparqlpkg.sources.slices import EVERYTHING, Slice
from sparqlpkg.sources.source import HUB_CAP
from sparqlpkg.sparql.terms import Term, is_blank, is_typed

GUESSES = 6  # for each triple of the budget: asks that nobody has made yet, and that are walked all the same
MOST_GUESSES = 40_000
MOST_NODES = 20_000  # whose surroundings are read to make those guesses
LOOK_BEYOND = 10  # times the budget that is read to choose from
UNANSWERED = 0.02  # what proving an empty answer is worth, beside a real one


class Forecast:
    def __init__(self, cache: SourceCache, budget: int, proof: float) -> None:
        """`proof` is the share of an answer's worth that only a proven answer earns."""
        self.cache, self.budget, self.proof = cache, budget, proof
        self.reach = max(LOOK_BEYOND * budget, 1_000)

    def bundles(self, evidence: Evidence, weights: Weights) -> list[Bundle]:
        novel = evidence.recurring(weights)
        stray = sum(
            chance
            for template, chance in novel.items()
            if not (template.anchor_edge and template.anchor_edge[0])
        )
        nodes = evidence.likely_nodes(self.cache, weights, stray)

        # The two ways of guessing share the effort by their weights.
        guesses = min(GUESSES * self.budget, MOST_GUESSES)
        by_node, by_template = sum(nodes.values()), sum(novel.values()) - stray
        related = round(guesses * by_node / (by_node + by_template or 1))
        newcomers = self._newcomers(novel, evidence, guesses - related)
        chances = _added(self._repeats(evidence, weights), self._related(nodes, evidence, related), newcomers)
        self.cache.walk(chances)

        proofs: dict[tuple[Slice, ...], float] = defaultdict(float)
        for instance, chance in chances.items():
            proofs[_reads(instance, self.cache.footprints[instance])] += chance * self.proof
        for (template, _), chance in newcomers.items():
            novel[template] -= chance
        wide: dict[tuple[Slice, ...], float] = defaultdict(float)
        for template, chance in novel.items():  # all its other newcomers are served by whole predicates
            wide[tuple(sorted(template.wide, key=str))] += max(chance, 0.0)
        answers = [
            bundle for instance, chance in chances.items() for bundle in self._answers(instance, chance)
        ]
        return [*answers, *self._whole(proofs), *self._whole(wide)]

    def _repeats(self, evidence: Evidence, weights: Weights) -> dict[QueryInstance, float]:
        asked = evidence.answered.total() + evidence.unanswered.total()
        # An ask that came once is unlikely to come again.
        empty = {
            instance: UNANSWERED * (count - 0.9) / asked for instance, count in evidence.unanswered.items()
        }
        return top(_added(blend(evidence.repeats, weights_of(weights, "repeat")), empty), 2 * self.reach)

    def _related(
        self, nodes: Mapping[Term, float], evidence: Evidence, count: int
    ) -> dict[QueryInstance, float]:
        """Known questions about the nodes that past queries point to."""
        likely = top(nodes, min(count // 2, MOST_NODES))
        self.cache.look_around(likely)
        guesses: dict[QueryInstance, float] = {}
        costs: dict[QueryInstance, int] = {}
        for node, chance in likely.items():
            surroundings = self.cache.surroundings[node]
            for template, share in evidence.templates_for(surroundings).items():
                if template.anchor_edge is not None and template not in evidence.sprawling:
                    triples = surroundings.anchor_edges[template.anchor_edge]
                    guesses[template, node] = chance * share
                    costs[template, node] = triples if triples < SURROUNDINGS_CAP else HUB_CAP
        ranked = list(
            top({instance: chance / costs[instance] for instance, chance in guesses.items()}, count)
        )
        affordable = bisect_right(list(accumulate(map(costs.__getitem__, ranked))), 3 * self.reach)
        return {instance: guesses[instance] for instance in ranked[:affordable]}

    def _newcomers(
        self, novel: Mapping[AnchoredTemplate, float], evidence: Evidence, count: int
    ) -> dict[QueryInstance, float]:
        """Questions that keep coming with new nodes, about the nodes that offer most answers for fewest triples."""
        anchor_edges: dict[AnchorEdge, dict[AnchoredTemplate, float]] = defaultdict(dict)
        for template, chance in novel.items():
            if (
                count
                and template.anchor_edge
                and template.anchor_edge[0]
                and template not in evidence.sprawling
            ):
                anchor_edges[template.anchor_edge][template] = chance
        gains: dict[tuple[Slice, ...], float] = {
            (edge_slice(anchor_edge, None),): sum(templates.values())
            for anchor_edge, templates in anchor_edges.items()
        }
        affordable = self._read(gains, self.reach)
        offers: dict[Term, list[tuple[AnchorEdge, int]]] = defaultdict(list)  # each with its number of nodes
        worth: dict[Term, float] = defaultdict(float)
        cost: Counter[Term] = Counter()
        for anchor_edge, templates in anchor_edges.items():
            slice_ = edge_slice(anchor_edge, None)
            if (slice_,) in affordable and (ids := self.cache.slices[slice_]) is not None:
                ends = Counter(
                    self.cache.triples[number][0 if anchor_edge[1] else 2] for number in ids.tolist()
                )
                share = sum(templates.values()) / max(len(ends), 1)
                for node, triples in ends.items():
                    if not is_blank(node) and not is_typed(node):
                        offers[node].append((anchor_edge, len(ends)))
                        worth[node] += share
                        cost[node] += triples
        guesses = (
            ((template, node), chance / population)
            for node in sorted(offers, key=lambda node: cost[node] / worth[node])
            for anchor_edge, population in offers[node]
            for template, chance in anchor_edges[anchor_edge].items()
            if (template, node) not in evidence.answered
        )
        return dict(islice(guesses, count))

    def _answers(self, instance: QueryInstance, chance: float) -> Iterator[Bundle]:
        """The first solutions earn more F1 than the last, so an answer is offered in growing parts."""
        template, coded = instance[0], self.cache.footprints[instance]
        full = min(coded.rows, template.enough or coded.rows)
        fitting = min(full, int(np.searchsorted(coded.solutions, self.budget, side="right")))
        parts = {1, full // 8, full // 3, fitting} if template.divisible else {full}
        earned = 0.0
        for part in sorted(part for part in parts if 0 < part <= fitting):
            f1 = 2 * part / (part + full)
            triples = coded.used[: coded.solutions[part - 1]] if template.divisible else coded.used
            yield Bundle(triples, chance * (1 - self.proof) * (f1 - earned))
            earned = f1

    def _whole(self, gains: Mapping[tuple[Slice, ...], float]) -> Iterator[Bundle]:
        for slices in self._read(gains, self.budget):
            parts = [ids for slice_ in slices if (ids := self.cache.slices[slice_]) is not None]
            if len(parts) == len(slices):
                ids = parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts))
                yield Bundle(ids, gains[slices], slices)

    def _read(self, gains: Mapping[tuple[Slice, ...], float], largest: int) -> dict[tuple[Slice, ...], None]:
        """Read the sets of slices that promise most per triple, none above `largest`, until there is enough."""
        sizes = self.cache.sizes
        self.cache.measure(slice_ for slices in gains for slice_ in slices)

        def size(slices: Iterable[Slice]) -> int:
            return sizes[EVERYTHING] if EVERYTHING in slices else sum(map(sizes.__getitem__, slices))

        chosen: dict[tuple[Slice, ...], None] = {}
        wanted: dict[Slice, None] = {}
        room, links = self.reach, 3 * self.reach
        for slices in sorted(gains, key=lambda slices: size(slices) / (gains[slices] or 1e-300)):
            more = size([slice_ for slice_ in slices if slice_ not in wanted])
            if slices and size(slices) <= min(largest, links) and more <= room:
                chosen[slices] = None
                wanted.update(dict.fromkeys(slices))
                room, links = room - more, links - size(slices)
        self.cache.read(wanted)
        return chosen


def _added(*parts: Mapping[QueryInstance, float]) -> dict[QueryInstance, float]:
    total: dict[QueryInstance, float] = defaultdict(float)
    for part in parts:
        for instance, chance in part.items():
            total[instance] += chance
    return total


def _reads(instance: QueryInstance, coded: CodedFootprint) -> tuple[Slice, ...]:
    """A walk that met a hub leaves the slices that the query's constants name."""
    return (
        coded.reads
        if coded.reads is not None
        else tuple(dict.fromkeys(named_slices(instance[0].about(instance[1]))))
    )
