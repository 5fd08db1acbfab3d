"""What past queries say about the next one, and how far each kind of evidence has deserved trust.

The next query is drawn from a mixture. Each kind of evidence is a distribution over asks, kept at several
half-lives, and the mixture's weights are those under which held-back queries were most likely.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from math import inf, log1p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.methods.demand.counters import DecayingCounter, blend, top
from sparqlpkg.methods.demand.source_cache import SourceCache, Surroundings
from sparqlpkg.methods.demand.templates import (
    AnchorEdge,
    AnchoredTemplate,
    QueryInstance,
    edge_slice,
    simple_template,
)
from sparqlpkg.sparql.terms import Term, is_iri

Weights = NDArray[np.float64]

# Half-lives, in answered queries.
REPEAT = (4, 64, 1024, inf)  # the same ask again
SIBLING = (0.5, 16, inf)  # another question about the same node
NEARBY = (2, 32, inf)  # a question about an answer or a neighbour
NOVEL = (256, inf)  # the same question about a new node
PEER = 64  # a question about a node of the same class: any, or the next in order
KINDS = (
    *["repeat"] * (len(REPEAT) + 2),
    *["sibling"] * len(SIBLING),
    *["nearby"] * len(NEARBY),
    *["novel"] * len(NOVEL),
    "peer",
    "successor",
    "detour",
    "crowd",
)

PRIOR = {"repeat": 4, "sibling": 2, "crowd": 4}  # trust before any query is judged; 1 for the other kinds
PAUSE = 16  # answered queries between two bursts
DETOUR = 0.01  # a question never seen, about a known node: the chance of any one such question
MOST_CLASSES = 16  # whose members are guessed at
UNSEEN_TEMPLATE = 0.5  # how often a plain question that nobody has asked counts as asked
FIRST_ANCHOR = 0.1  # a question's first node is little sign that others will follow


class Evidence:
    def __init__(self) -> None:
        self.repeat: list[DecayingCounter[QueryInstance]] = [
            DecayingCounter(half_life) for half_life in REPEAT
        ]
        self.sibling: list[DecayingCounter[Term]] = [DecayingCounter(half_life) for half_life in SIBLING]
        self.nearby: list[DecayingCounter[Term]] = [DecayingCounter(half_life) for half_life in NEARBY]
        self.novel: list[DecayingCounter[AnchoredTemplate]] = [
            DecayingCounter(half_life) for half_life in NOVEL
        ]
        self.classes: DecayingCounter[Term] = DecayingCounter(PEER)
        self.latest: dict[Term, Term] = {}  # the last new node of each class
        self.repeated: DecayingCounter[QueryInstance] = DecayingCounter(
            inf
        )  # repeats alone, as most asks that came once never come again
        self.returned: DecayingCounter[QueryInstance] = DecayingCounter(
            inf
        )  # repeats after a pause, which outlast any burst
        self.clock = 0
        self.last_asked: dict[QueryInstance, int] = {}
        self.answered: Counter[QueryInstance] = Counter()
        self.unanswered: Counter[QueryInstance] = (
            Counter()
        )  # proving that there is no answer is worth something too
        self.anchors: dict[
            AnchorEdge, Counter[AnchoredTemplate]
        ] = {}  # the number of distinct nodes asked each question
        self.sprawling: set[AnchoredTemplate] = (
            set()
        )  # those that met a hub past their door: too dear to guess at
        self.outward = Counter({True: 1, False: 1})

    @property
    def repeats(self) -> list[DecayingCounter[QueryInstance]]:
        return [*self.repeat, self.repeated, self.returned]

    def add(self, instance: QueryInstance, cache: SourceCache, *, neighbours: bool = True) -> None:
        """The atlas has walked the ask and, for `neighbours`, looked around its node."""
        template, node = instance
        coded = cache.footprints[instance]
        if not len(coded.used):
            self.unanswered[instance] += 1
            return
        if coded.reads is None and template.joins:
            self.sprawling.add(template)
        fading: list[DecayingCounter[Any]] = [
            *self.repeat,
            *self.sibling,
            *self.nearby,
            *self.novel,
            self.classes,
        ]
        for counter in fading:
            counter.tick()
        for instances in self.repeat:
            instances.add([instance])
        self.clock += 1
        if instance in self.last_asked:
            self.repeated.add([instance])
            if self.clock - self.last_asked[instance] > PAUSE:
                self.returned.add([instance])
        self.last_asked[instance] = self.clock
        if node is not None and is_iri(node):
            for nodes in self.sibling:
                nodes.add([node])
        for nodes in self.nearby:
            nodes.add(coded.answers)
            nodes.add(cache.surroundings[node].neighbours if neighbours and node else ())
        if neighbours and node and instance not in self.answered:
            self.classes.add(classes := cache.surroundings[node].classes)
            self.latest.update(dict.fromkeys(classes, node))
        if template.anchor_edge is not None and instance not in self.answered:
            asked = self.anchors.setdefault(template.anchor_edge, Counter())
            for templates in self.novel:
                templates.add([template], 1 if template in asked else FIRST_ANCHOR)
            asked[template] += 1
            self.outward[template.anchor_edge[1]] += 1
        self.answered[instance] += 1

    def templates_for(self, surroundings: Surroundings) -> dict[AnchoredTemplate, float]:
        """The chance of each question, given that a node is asked about."""
        counts: dict[AnchoredTemplate, float] = {}
        for anchor_edge in surroundings.anchor_edges:
            counts.update(self.anchors.get(anchor_edge, {}))
            if anchor_edge[0] is not None:
                plain = simple_template(anchor_edge)
                counts[plain] = (
                    counts.get(plain, 0)
                    + UNSEEN_TEMPLATE * self.outward[anchor_edge[1]] / self.outward.total()
                )
        total = sum(counts.values())
        return {template: count / total for template, count in counts.items()}

    def likelihoods(self, instance: QueryInstance, cache: SourceCache) -> list[float]:
        """The chance that each of `KINDS` but the crowd gave an ask. `prepare` has been called for it."""
        template, node = instance
        fitting = new = peer = successor = 0.0
        if node is not None and template.anchor_edge is not None:
            surroundings = cache.surroundings[node]
            fitting = self.templates_for(surroundings).get(template, 0)
            new = max(surroundings.anchor_edges[template.anchor_edge], 1) / max(
                cache.sizes[edge_slice(template.anchor_edge, None)], 1
            )
            for kind, share in self._main_classes(cache).items():
                if kind in surroundings.classes:
                    members = cache.members[kind]
                    steps = bisect_right(members, node) - bisect_right(members, self.latest[kind])
                    peer += share / len(members)
                    successor += share * _chance_of_step(steps, len(members))
        return [
            *(instances.share(instance) for instances in self.repeats),
            *(nodes.share(node or "") * fitting for nodes in (*self.sibling, *self.nearby)),
            *(templates.share(template) * new for templates in self.novel),
            peer * fitting,
            successor * fitting,
            0.0 if fitting or instance in self.answered else self.sibling[-1].share(node or "") * DETOUR,
        ]

    def recurring(self, weights: Weights) -> dict[AnchoredTemplate, float]:
        """The chance that each question comes about a new node, for those that have come about several."""
        several = {
            template for asked in self.anchors.values() for template, nodes in asked.items() if nodes > 1
        }
        chances = blend(self.novel, weights_of(weights, "novel"))
        return {template: chance for template, chance in chances.items() if template in several}

    def likely_nodes(self, cache: SourceCache, weights: Weights, stray: float) -> dict[Term, float]:
        """The chance that each node is asked about. `stray` is that of a new node which no predicate points to."""
        peer, successor, detour = weights_of(weights, "peer", "successor", "detour")
        nodes = blend([*self.sibling, *self.nearby], weights_of(weights, "sibling", "nearby"))
        # A question never seen reads around its node and around the nodes next to it.
        others = blend([self.sibling[-1], self.nearby[-1]], [detour / 2, (detour + stray) / 2])
        for node, chance in chain(others.items(), self._peers(cache, peer + stray / 2, successor)):
            nodes[node] = nodes.get(node, 0) + chance
        return nodes

    def _peers(self, cache: SourceCache, peer: float, successor: float) -> Iterator[tuple[Term, float]]:
        """The members of the classes that are being asked about, with their chances under two weights."""
        for kind, share in self._main_classes(cache).items():
            members = cache.members[kind]
            for steps, node in enumerate(members, 1 - bisect_right(members, self.latest[kind])):
                yield node, share * (peer / len(members) + successor * _chance_of_step(steps, len(members)))

    def _main_classes(self, cache: SourceCache) -> dict[Term, float]:
        classes = top(dict(self.classes.shares()), MOST_CLASSES)
        cache.list_members(classes)
        return {kind: share for kind, share in classes.items() if cache.members[kind]}


def weights_of(weights: Weights, *kinds: str) -> list[float]:
    return [weight for kind, weight in zip(KINDS, weights.tolist(), strict=True) if kind in kinds]


def _chance_of_step(steps: int, members: int) -> float:
    """Going forward by 1 to 10 members is as likely as by 10 to 100, and so on."""
    return log1p(1 / steps) / log1p(members) if steps > 0 else 0.0


def prepare(instances: Sequence[QueryInstance], cache: SourceCache) -> None:
    """Read what it takes to judge some answered asks."""
    cache.look_around(node for _, node in instances)
    cache.measure(
        edge_slice(template.anchor_edge, None)
        for template, _ in instances
        if template.anchor_edge is not None
    )


def fit(likelihoods: Sequence[Sequence[float]]) -> Weights:
    """The mixture's weights, by expectation-maximization. The prior is worth one query."""
    prior = np.array([PRIOR.get(kind, 1) / KINDS.count(kind) for kind in KINDS])
    prior /= prior.sum()
    weights: Weights = prior
    rows = np.array([row for row in likelihoods if any(row)]).reshape(-1, len(KINDS))
    for _ in range(40):
        blame = rows * weights
        weights = ((blame / blame.sum(axis=1, keepdims=True)).sum(axis=0) + prior) / (len(rows) + 1)
    return weights
