"""Choosing k patterns that are informative and unlike each other (sections 3.3, 4.2 and 4.3)."""

from collections.abc import Iterable, Sequence
from itertools import combinations

from sparqlpkg.methods.patterns.miner import Candidate

_GROWTH = 1.25  # AT-Sum chooses again when it has this many times the candidates


class Objective:
    def __init__(self, count: int, diversity: float) -> None:
        self.count, self.diversity = count, diversity  # k and α
        self._distances: dict[tuple[Candidate, Candidate], float] = {}

    def quality(self, chosen: Sequence[Candidate]) -> float:
        """F."""
        informativeness = sum(candidate.informativeness for candidate in chosen)
        spread = sum(self.distance(*pair) for pair in combinations(chosen, 2))
        return (1 - self.diversity) * informativeness + self.diversity * spread / max(self.count - 1, 1)

    def contribution(self, candidate: Candidate, others: Iterable[Candidate]) -> float:
        """What one pattern adds to the F of some others."""
        spread = sum(self.distance(candidate, other) for other in others)
        return (1 - self.diversity) * candidate.informativeness + self.diversity * spread / max(
            self.count - 1, 1
        )

    def pair_score(self, one: Candidate, other: Candidate, distance: float) -> float:
        """k − 1 times F′, which sums to F over all pairs of k patterns."""
        return (1 - self.diversity) * (
            one.informativeness + other.informativeness
        ) + self.diversity * distance

    def distance(self, one: Candidate, other: Candidate) -> float:
        pair = (one, other) if one.code < other.code else (other, one)
        if pair not in self._distances:
            self._distances[pair] = one.distance(other)
        return self._distances[pair]


def approx_sum(candidates: Iterable[Candidate], objective: Objective) -> list[Candidate]:
    """The best pair, again and again: at least half of the best quality (Theorem 5)."""
    left = sorted(candidates, key=lambda candidate: (-candidate.informativeness, candidate.code))
    if len(left) <= objective.count:
        return left
    chosen: list[Candidate] = []
    for _ in range(objective.count // 2):
        chosen += _best_pair(left, objective)
        left = [candidate for candidate in left if candidate not in chosen[-2:]]
    if objective.count % 2:
        chosen.append(max(left, key=lambda candidate: objective.contribution(candidate, chosen)))
    return chosen


def _best_pair(ranked: Sequence[Candidate], objective: Objective) -> tuple[Candidate, Candidate]:
    """No distance is above 1, so the search can stop where patterns are too uninformative to win."""
    best, pair = -1.0, (ranked[0], ranked[1])
    for at, one in enumerate(ranked):
        for other in map(ranked.__getitem__, range(at)):
            if objective.pair_score(one, other, 1) <= best:
                if other is ranked[0]:
                    return pair
                break
            if (score := objective.pair_score(one, other, objective.distance(one, other))) > best:
                best, pair = score, (other, one)
    return pair


class StreamSum:
    """The paper's baseline: a new pattern replaces one of those chosen, if that raises the quality."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self._chosen: list[Candidate] = []

    def add(self, candidate: Candidate) -> None:
        grown = [*self._chosen, candidate]
        if len(grown) > self.objective.count:  # the one that adds least leaves
            worth = {
                one: self.objective.contribution(one, (o for o in grown if o is not one)) for one in grown
            }
            grown.remove(min(reversed(grown), key=worth.__getitem__))
        self._chosen = grown

    def chosen(self) -> list[Candidate]:
        return self._chosen


class AnytimeSum(StreamSum):
    """AT-Sum: Approx-Sum on the patterns so far, keeping the best set that it has had (Theorem 6).

    Approx-Sum's pairs know nothing of each other and are often near copies, which Stream-Sum's swaps mend.
    """

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._candidates: list[Candidate] = []
        self._weighed = 0

    def add(self, candidate: Candidate) -> None:
        super().add(candidate)
        self._candidates.append(candidate)
        if len(self._candidates) >= _GROWTH * self._weighed:
            self.chosen()

    def chosen(self) -> list[Candidate]:
        if self._weighed < len(self._candidates):
            latest = approx_sum(self._candidates, self.objective)
            self._chosen = max(self._chosen, latest, key=self.objective.quality)
            self._weighed = len(self._candidates)
        return self._chosen
