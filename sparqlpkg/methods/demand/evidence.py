"""What past queries say about the next one, and how far each kind of evidence has deserved trust.

The next query is drawn from a mixture. Each kind of evidence is a distribution over asks, kept at several
half-lives, and the mixture's weights are those under which held-back queries were most likely.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from math import inf
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.methods.demand.atlas import Atlas, Surroundings
from sparqlpkg.methods.demand.questions import Ask, Door, Question, door_slice, simple_question
from sparqlpkg.sparql.terms import Term, is_iri

Key = TypeVar("Key", bound=Hashable)
Weights = NDArray[np.float64]

# Half-lives, in answered queries.
REPEAT = (4, 64, 1024, inf)  # the same ask again
SIBLING = (0.5, 16, inf)  # another question about the same node
NEARBY = (2, inf)  # a question about an answer or a neighbour
NOVEL = (256, inf)  # the same question about a new node
KINDS = (
    *["repeat"] * (len(REPEAT) + 1),
    *["sibling"] * len(SIBLING),
    *["nearby"] * len(NEARBY),
    *["novel"] * len(NOVEL),
    "crowd",
)

UNSEEN_QUESTION = 0.5  # how often a plain question that nobody has asked counts as asked
FIRST_ANCHOR = 0.1  # a question's first node is little sign that others will follow


class Tally(Generic[Key]):
    """Counts that fade."""

    def __init__(self, half_life: float) -> None:
        self.keep = 0.5 ** (1 / half_life)
        self.total = 0.0
        self._unit = 1.0  # what a count is worth now: raising it fades all earlier ones at once
        self._counts: dict[Key, float] = {}

    def tick(self) -> None:
        self._unit /= self.keep
        if self._unit > 1e12:
            kept = ((key, count / self._unit) for key, count in self._counts.items())
            self._counts = {key: count for key, count in kept if count > 1e-9}
            self.total, self._unit = self.total / self._unit, 1.0

    def add(self, keys: Sequence[Key], amount: float = 1) -> None:
        """Divide an amount among some keys."""
        for key in keys:
            self._counts[key] = self._counts.get(key, 0) + amount * self._unit / len(keys)
        self.total += amount * self._unit * bool(keys)

    def share(self, key: Key) -> float:
        return self._counts.get(key, 0) / (self.total or 1)

    def shares(self) -> Iterable[tuple[Key, float]]:
        return ((key, count / self.total) for key, count in self._counts.items())


class Evidence:
    def __init__(self) -> None:
        self.repeat: list[Tally[Ask]] = [Tally(half_life) for half_life in REPEAT]
        self.sibling: list[Tally[Term]] = [Tally(half_life) for half_life in SIBLING]
        self.nearby: list[Tally[Term]] = [Tally(half_life) for half_life in NEARBY]
        self.novel: list[Tally[Question]] = [Tally(half_life) for half_life in NOVEL]
        self.repeated: Tally[Ask] = Tally(inf)  # repeats alone, as most asks that came once never come again
        self.answered: Counter[Ask] = Counter()
        self.unanswered: Counter[Ask] = Counter()  # proving that there is no answer is worth something too
        self.anchors: dict[Door, Counter[Question]] = {}  # the number of distinct nodes asked each question
        self.sprawling: set[Question] = set()  # those that met a hub past their door: too dear to guess at
        self.outward = Counter({True: 1, False: 1})

    def add(self, ask: Ask, atlas: Atlas, *, neighbours: bool = True) -> None:
        """The atlas has walked the ask and, for `neighbours`, looked around its node."""
        question, node = ask
        need = atlas.needs[ask]
        if not len(need.used):
            self.unanswered[ask] += 1
            return
        if need.reads is None and question.joins:
            self.sprawling.add(question)
        for tally in (*self.repeat, *self.sibling, *self.nearby, *self.novel):
            tally.tick()
        for asks in (*self.repeat, *[self.repeated] * (ask in self.answered)):
            asks.add([ask])
        if node is not None and is_iri(node):
            for nodes in self.sibling:
                nodes.add([node])
        for nodes in self.nearby:
            nodes.add(need.answers)
            nodes.add(atlas.surroundings[node].neighbours if neighbours and node else ())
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
        fitting = new = 0.0
        if node is not None and question.door is not None:
            surroundings = atlas.surroundings[node]
            fitting = self.questions_for(surroundings).get(question, 0)
            new = max(surroundings.doors[question.door], 1) / max(
                atlas.sizes[door_slice(question.door, None)], 1
            )
        return [
            *(asks.share(ask) for asks in (*self.repeat, self.repeated)),
            *(nodes.share(node or "") * fitting for nodes in (*self.sibling, *self.nearby)),
            *(questions.share(question) * new for questions in self.novel),
        ]


def prepare(asks: Sequence[Ask], atlas: Atlas) -> None:
    """Read what it takes to judge some answered asks."""
    atlas.look_around(node for _, node in asks)
    atlas.measure(door_slice(question.door, None) for question, _ in asks if question.door is not None)


def fit(likelihoods: Sequence[Sequence[float]]) -> Weights:
    """The mixture's weights, by expectation-maximization. The prior, worth one query, treats all kinds alike."""
    prior = np.array([1 / KINDS.count(kind) for kind in KINDS])
    weights = prior = prior / prior.sum()
    rows = np.array([row for row in likelihoods if any(row)]).reshape(-1, len(KINDS))
    for _ in range(40):
        blame = rows * weights
        weights = ((blame / blame.sum(axis=1, keepdims=True)).sum(axis=0) + prior) / (len(rows) + 1)
    return weights


def blend(tallies: Sequence[Tally[Key]], weights: Iterable[float]) -> dict[Key, float]:
    mixed: dict[Key, float] = {}
    for tally, weight in zip(tallies, weights, strict=True):
        for key, share in tally.shares():
            mixed[key] = mixed.get(key, 0) + weight * share
    return mixed
