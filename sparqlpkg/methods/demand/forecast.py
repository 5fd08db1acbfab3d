"""The chance of each next request, from the log alone.

The next request is drawn from a mixture of a few kinds. Each kind is a distribution made from the earlier
requests, and the weights are those under which held-back requests were most likely.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import inf
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.methods.demand.templates import ANCHOR, INCOMING, OUTGOING, AnchoredTemplate, QueryInstance
from sparqlpkg.sparql.terms import Term, is_iri

Floats = NDArray[np.float64]
Key = TypeVar("Key", bound=Hashable)
Answers = Callable[[Sequence[QueryInstance]], Sequence[Sequence[Term]]]

# Half-lives, in requests.
REPEAT = (4, 64, 1024, inf)
SIBLING = (0.5, 16, 1024, inf)
KINDS = (*["repeat"] * (len(REPEAT) + 1), *["sibling"] * len(SIBLING), "answer", "new", "crowd")

FOLLOWED = 8  # the latest requests, whose answers may be asked about next
JUDGED = 5_000  # the most requests to which the weights are fitted
PRIOR = 0.1  # the share of the weight that is spread evenly, since traffic changes
DISCOUNT = 0.7  # a family's first request is little sign that others will follow
COMMON = 0.05  # a join with this share of a family's followers is guessed at for other nodes
_ANY_SIBLING, _ANY_NEW = 0.05, 1e-9  # the chance of one given request of these kinds


@dataclass(frozen=True)
class Forecast:
    instances: dict[QueryInstance, float]  # the chance of each query that can be named
    unseen: dict[AnchoredTemplate, float]  # that of all others, for the latest template of each family
    anchors: Mapping[str, Sequence[Term | None]]  # of each family's distinct queries, in order


class _Sequence(Generic[Key]):
    """Keys in the order in which they came, numbered by first appearance."""

    def __init__(self) -> None:
        self.numbers: dict[Key, int] = {}
        self.items: list[int] = []

    def add(self, key: Key) -> bool:
        """Whether it is new."""
        count = len(self.numbers)
        self.items.append(number := self.numbers.setdefault(key, count))
        return number == count

    def counts(self, half_lives: Iterable[float]) -> Floats:
        """A row for each half-life, with each key's faded count and a last 0 for any other key."""
        items, ages = np.array(self.items, np.intp), np.arange(len(self.items), dtype=float)[::-1]
        faded = (0.5 ** np.minimum(ages / life, 1_000) for life in half_lives)
        return np.array([np.bincount(items, weights, len(self.numbers) + 1) for weights in faded], float)


class History:
    """One user's or a crowd's requests, and the judgements that the weights are fitted to."""

    def __init__(
        self, instances: Sequence[QueryInstance], tail: float, answers: Answers, crowd: "Crowd"
    ) -> None:
        """A fixed summary has to serve for long, so the whole `tail` is judged by what came before it."""
        self.crowd = crowd
        self._instances: _Sequence[QueryInstance] = _Sequence()
        self._nodes: _Sequence[Term | None] = _Sequence()
        self._latest: deque[QueryInstance] = deque(maxlen=FOLLOWED)
        self._families: dict[str, AnchoredTemplate] = {}
        self._novelties: list[str] = []  # the family of each query that had not been seen
        self._anchors: dict[str, list[Term | None]] = defaultdict(list)
        self._about: dict[Term | None, list[AnchoredTemplate]] = defaultdict(list)  # of each node, in order
        self._followers: dict[str, Counter[AnchoredTemplate]] = defaultdict(
            Counter
        )  # of a family, on its node
        self._judged: deque[list[float]] = deque(maxlen=JUDGED)
        cut = len(instances) - round(len(instances) * tail)
        for instance in instances[:cut]:
            self._add(instance)
        self._judge(instances[cut :: (len(instances) - cut) // JUDGED + 1], answers)
        for instance in instances[cut:]:
            self._add(instance)

    def observe(self, instance: QueryInstance, answers: Answers) -> None:
        self._judge([instance], answers)
        self._add(instance)

    def has_seen(self, instance: QueryInstance) -> bool:
        return instance in self._instances.numbers

    def forecast(self, answers: Answers, most: int) -> Forecast:
        """It names the `most` likely repeats, and as many nodes."""
        fitted, kinds = fit(self._judged), np.array(KINDS)
        if not self.crowd.forecast.instances:
            fitted[kinds == "crowd"] = 0
        weights = {kind: fitted[kinds == kind] for kind in KINDS}
        crowd, trust = self.crowd.forecast, float(weights["crowd"][0])
        repeats = _likeliest(self._instances, weights["repeat"] @ self._repeats(), most)
        known = _likeliest(self._nodes, weights["sibling"] @ self._known_nodes(), most)
        mixed = _mixed((1, known), (weights["answer"][0], self._answers(answers)))
        nodes = {node: chance for node, chance in mixed.items() if node and is_iri(node)}
        siblings = self._siblings(nodes)
        # Wide slices serve a new query about a known node too, where that node's own slices are not held.
        new = weights["new"][0] + sum(nodes.values()) / 2
        return Forecast(
            _mixed((1, repeats), (1, siblings), (trust, crowd.instances)),
            _mixed((new, self._new()), (trust, crowd.unseen)),
            self._anchors,
        )

    def _add(self, instance: QueryInstance) -> None:
        template, node = instance
        self._nodes.add(node)
        self._latest.append(instance)
        if self._instances.add(instance):
            self._families[template.family] = template
            self._novelties.append(template.family)
            self._anchors[template.family].append(node)
            if node and (earlier := self._about[node]):
                self._followers[earlier[-1].family][template] += 1
            self._about[node].append(template)

    def _repeats(self) -> Floats:
        """The last row counts only repeats, as most queries that came once never come again."""
        counts = self._instances.counts(REPEAT)
        return _shares(np.vstack([counts, np.maximum(counts[-1] - 1, 0)]))

    def _known_nodes(self) -> Floats:
        return _shares(self._nodes.counts(SIBLING))

    def _answers(self, answers: Answers) -> dict[Term, float]:
        shares: dict[Term, float] = defaultdict(float)
        for age, found in enumerate(answers(list(reversed(self._latest))), 1):
            for node in found:
                shares[node] += 0.5**age / len(found)
        return shares

    def _siblings(self, nodes: Mapping[Term, float]) -> dict[QueryInstance, float]:
        """What is asked next about some nodes: that which has followed each one's last family.

        A template that seldom follows is known only by its `_stand_in`.
        """
        asked = Counter(self._novelties)
        overall: Counter[AnchoredTemplate | None] = Counter([OUTGOING, INCOMING])
        for followers in self._followers.values():
            for template, count in followers.items():
                overall[_stand_in(template)] += count
        rate = overall.total() / (len(self._novelties) + 2)

        @cache
        def rates(family: str) -> dict[AnchoredTemplate | None, float]:
            followers = self._followers.get(family, Counter())
            counts = _mixed((rate / overall.total(), overall))
            for template, count in followers.items():
                common = template.joins and count >= max(2, COMMON * followers.total())
                counts[template if common else _stand_in(template)] += count
            return {template: count / (asked[family] + 1) for template, count in counts.items()}

        found: dict[QueryInstance, float] = defaultdict(float)
        for node, chance in nodes.items():
            earlier = self._about.get(node, [])
            for follower, share in rates(earlier[-1].family if earlier else "").items():
                templates = [follower] if follower else earlier or [OUTGOING]
                for template in templates:
                    found[template, node] += chance * share / len(templates)
        return _mixed((sum(nodes.values()) / (sum(found.values()) or 1), found))

    def _new(self) -> dict[AnchoredTemplate, float]:
        """Each family's share of the queries that had not been seen. The last fifth of them counts double."""
        counts = Counter(self._novelties)
        total = counts.total() - DISCOUNT * len(counts)
        late = Counter(self._novelties[-(len(self._novelties) // 5 + 1) :])
        late_total = late.total()
        return {
            self._families[family]: (count - DISCOUNT)
            / total
            * (1 + late[family] / count * len(self._novelties) / late_total)
            / 2
            for family, count in counts.items()
        }

    def _judge(self, instances: Sequence[QueryInstance], answers: Answers) -> None:
        """Note the chance that each kind gave to some requests."""
        if not instances:
            return
        repeats, nodes, followed = self._repeats(), self._known_nodes(), self._answers(answers)
        for instance in instances:
            node = instance[1]
            self._judged.append(
                [
                    *repeats[:, self._instances.numbers.get(instance, -1)].tolist(),
                    *(_ANY_SIBLING * nodes[:, self._nodes.numbers.get(node, -1) if node else -1]).tolist(),
                    _ANY_SIBLING * followed.get(node or "", 0),
                    _ANY_NEW,
                    self.crowd.chance(instance),
                ]
            )


@dataclass(frozen=True)
class Crowd:
    """What everyone's requests foretell, as one user's model sees it."""

    forecast: Forecast
    requests: Mapping[QueryInstance, int]
    own: Mapping[QueryInstance, int]  # those of them that are the user's, which must not pass for foresight

    def chance(self, instance: QueryInstance) -> float:
        others = 1 - self.own.get(instance, 0) / max(self.requests.get(instance, 0), 1)
        return self.forecast.instances.get(instance, 0) * max(others, 0)


NO_CROWD = Crowd(Forecast({}, {}, {}), {}, {})


def _stand_in(template: AnchoredTemplate) -> AnchoredTemplate | None:
    """Without a join, all of the node's triples in one direction. With one, None: its earlier queries, revised."""
    if template.joins:
        return None
    return OUTGOING if template.edge and template.edge[0] == ANCHOR else INCOMING


def _mixed(*parts: tuple[float, Mapping[Any, float]]) -> dict[Any, float]:
    total: dict[Any, float] = defaultdict(float)
    for weight, chances in parts:
        for key, chance in chances.items():
            total[key] += float(weight) * chance
    return total


def _shares(counts: Floats) -> Floats:
    shares: Floats = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    return shares


def _likeliest(keys: _Sequence[Key], chances: Floats, most: int) -> dict[Key, float]:
    listed = list(keys.numbers)
    return {listed[at]: float(chances[at]) for at in np.argsort(-chances[:-1], kind="stable")[:most].tolist()}


def fit(likelihoods: Iterable[Sequence[float]]) -> Floats:
    """The mixture's weights, by expectation-maximization."""
    even = np.array([1 / KINDS.count(kind) for kind in KINDS]) / len(set(KINDS))
    weights: Floats = even
    rows = np.array(list(likelihoods)).reshape(-1, len(KINDS))
    for _ in range(30):
        parts = rows * weights
        weights = ((parts / parts.sum(axis=1, keepdims=True)).sum(axis=0) + even) / (len(rows) + 1)
    return np.asarray((1 - PRIOR) * weights + PRIOR * even)
