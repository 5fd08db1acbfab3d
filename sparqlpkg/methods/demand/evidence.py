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

from sparqlpkg.methods.demand.atlas import Atlas, Surroundings
from sparqlpkg.methods.demand.questions import Ask, Door, Question, door_slice, simple_question
from sparqlpkg.methods.demand.tally import Tally, blend, top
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
UNSEEN_QUESTION = 0.5  # how often a plain question that nobody has asked counts as asked
FIRST_ANCHOR = 0.1  # a question's first node is little sign that others will follow


class Evidence:
    def __init__(self) -> None:
        self.repeat: list[Tally[Ask]] = [Tally(half_life) for half_life in REPEAT]
        self.sibling: list[Tally[Term]] = [Tally(half_life) for half_life in SIBLING]
        self.nearby: list[Tally[Term]] = [Tally(half_life) for half_life in NEARBY]
        self.novel: list[Tally[Question]] = [Tally(half_life) for half_life in NOVEL]
        self.classes: Tally[Term] = Tally(PEER)
        self.latest: dict[Term, Term] = {}  # the last new node of each class
        self.repeated: Tally[Ask] = Tally(inf)  # repeats alone, as most asks that came once never come again
        self.returned: Tally[Ask] = Tally(inf)  # repeats after a pause, which outlast any burst
        self.clock = 0
        self.last_asked: dict[Ask, int] = {}
        self.answered: Counter[Ask] = Counter()
        self.unanswered: Counter[Ask] = Counter()  # proving that there is no answer is worth something too
        self.anchors: dict[Door, Counter[Question]] = {}  # the number of distinct nodes asked each question
        self.sprawling: set[Question] = set()  # those that met a hub past their door: too dear to guess at
        self.outward = Counter({True: 1, False: 1})

    @property
    def repeats(self) -> list[Tally[Ask]]:
        return [*self.repeat, self.repeated, self.returned]

    def add(self, ask: Ask, atlas: Atlas, *, neighbours: bool = True) -> None:
        """The atlas has walked the ask and, for `neighbours`, looked around its node."""
        question, node = ask
        need = atlas.needs[ask]
        if not len(need.used):
            self.unanswered[ask] += 1
            return
        if need.reads is None and question.joins:
            self.sprawling.add(question)
        fading: list[Tally[Any]] = [*self.repeat, *self.sibling, *self.nearby, *self.novel, self.classes]
        for tally in fading:
            tally.tick()
        for asks in self.repeat:
            asks.add([ask])
        self.clock += 1
        if ask in self.last_asked:
            self.repeated.add([ask])
            if self.clock - self.last_asked[ask] > PAUSE:
                self.returned.add([ask])
        self.last_asked[ask] = self.clock
        if node is not None and is_iri(node):
            for nodes in self.sibling:
                nodes.add([node])
        for nodes in self.nearby:
            nodes.add(need.answers)
            nodes.add(atlas.surroundings[node].neighbours if neighbours and node else ())
        if neighbours and node and ask not in self.answered:
            self.classes.add(classes := atlas.surroundings[node].classes)
            self.latest.update(dict.fromkeys(classes, node))
        if question.door is not None and ask not in self.answered:
            asked = self.anchors.setdefault(question.door, Counter())
            for questions in self.novel:
                questions.add([question], 1 if question in asked else FIRST_ANCHOR)
            asked[question] += 1
            self.outward[question.door[1]] += 1
        self.answered[ask] += 1

    def questions_for(self, surroundings: Surroundings) -> dict[Question, float]:
        """The chance of each question, given that a node is asked about."""
        counts: dict[Question, float] = {}
        for door in surroundings.doors:
            counts.update(self.anchors.get(door, {}))
            if door[0] is not None:
                plain = simple_question(door)
                counts[plain] = (
                    counts.get(plain, 0) + UNSEEN_QUESTION * self.outward[door[1]] / self.outward.total()
                )
        total = sum(counts.values())
        return {question: count / total for question, count in counts.items()}

    def likelihoods(self, ask: Ask, atlas: Atlas) -> list[float]:
        """The chance that each of `KINDS` but the crowd gave an ask. `prepare` has been called for it."""
        question, node = ask
        fitting = new = peer = successor = 0.0
        if node is not None and question.door is not None:
            surroundings = atlas.surroundings[node]
            fitting = self.questions_for(surroundings).get(question, 0)
            new = max(surroundings.doors[question.door], 1) / max(
                atlas.sizes[door_slice(question.door, None)], 1
            )
            for kind, share in self._main_classes(atlas).items():
                if kind in surroundings.classes:
                    members = atlas.members[kind]
                    steps = bisect_right(members, node) - bisect_right(members, self.latest[kind])
                    peer += share / len(members)
                    successor += share * _chance_of_step(steps, len(members))
        return [
            *(asks.share(ask) for asks in self.repeats),
            *(nodes.share(node or "") * fitting for nodes in (*self.sibling, *self.nearby)),
            *(questions.share(question) * new for questions in self.novel),
            peer * fitting,
            successor * fitting,
            0.0 if fitting or ask in self.answered else self.sibling[-1].share(node or "") * DETOUR,
        ]

    def recurring(self, weights: Weights) -> dict[Question, float]:
        """The chance that each question comes about a new node, for those that have come about several."""
        several = {
            question for asked in self.anchors.values() for question, nodes in asked.items() if nodes > 1
        }
        chances = blend(self.novel, weights_of(weights, "novel"))
        return {question: chance for question, chance in chances.items() if question in several}

    def likely_nodes(self, atlas: Atlas, weights: Weights, stray: float) -> dict[Term, float]:
        """The chance that each node is asked about. `stray` is that of a new node which no predicate points to."""
        peer, successor, detour = weights_of(weights, "peer", "successor", "detour")
        nodes = blend([*self.sibling, *self.nearby], weights_of(weights, "sibling", "nearby"))
        # A question never seen reads around its node and around the nodes next to it.
        others = blend([self.sibling[-1], self.nearby[-1]], [detour / 2, (detour + stray) / 2])
        for node, chance in chain(others.items(), self._peers(atlas, peer + stray / 2, successor)):
            nodes[node] = nodes.get(node, 0) + chance
        return nodes

    def _peers(self, atlas: Atlas, peer: float, successor: float) -> Iterator[tuple[Term, float]]:
        """The members of the classes that are being asked about, with their chances under two weights."""
        for kind, share in self._main_classes(atlas).items():
            members = atlas.members[kind]
            for steps, node in enumerate(members, 1 - bisect_right(members, self.latest[kind])):
                yield node, share * (peer / len(members) + successor * _chance_of_step(steps, len(members)))

    def _main_classes(self, atlas: Atlas) -> dict[Term, float]:
        classes = top(dict(self.classes.shares()), MOST_CLASSES)
        atlas.list_members(classes)
        return {kind: share for kind, share in classes.items() if atlas.members[kind]}


def weights_of(weights: Weights, *kinds: str) -> list[float]:
    return [weight for kind, weight in zip(KINDS, weights.tolist(), strict=True) if kind in kinds]


def _chance_of_step(steps: int, members: int) -> float:
    """Going forward by 1 to 10 members is as likely as by 10 to 100, and so on."""
    return log1p(1 / steps) / log1p(members) if steps > 0 else 0.0


def prepare(asks: Sequence[Ask], atlas: Atlas) -> None:
    """Read what it takes to judge some answered asks."""
    atlas.look_around(node for _, node in asks)
    atlas.measure(door_slice(question.door, None) for question, _ in asks if question.door is not None)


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
