"""Maximizing GLIMPSE's utility: what a summary's triples are worth, and each of its entities once (Eq. 6)."""

import heapq
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.methods.ties import Rows


@dataclass(frozen=True)
class Utility:
    entities: NDArray[np.float64]  # the worth of each entity
    triples: NDArray[np.float64]  # and of each candidate triple; of equals, the first is chosen
    subjects: Rows
    objects: Rows


class _Gains:
    """The marginal utility of each triple, as the summary grows."""

    def __init__(self, utility: Utility) -> None:
        self.own, self.subjects = utility.triples, utility.subjects
        self.uncovered = np.append(utility.entities, 0)
        # A loop has one entity, so its other end is the one of no worth.
        self.objects = np.where(utility.subjects == utility.objects, len(utility.entities), utility.objects)

    def of_all(self, triples: Rows) -> NDArray[np.float64]:
        ends: NDArray[np.float64] = (
            self.uncovered[self.subjects[triples]] + self.uncovered[self.objects[triples]]
        )
        return self.own[triples] + ends

    def of(self, triple: int) -> float:
        ends = self.uncovered[self.subjects[triple]] + self.uncovered[self.objects[triple]]
        return float(self.own[triple] + ends)

    def take(self, triple: int) -> None:
        self.uncovered[self.subjects[triple]] = self.uncovered[self.objects[triple]] = 0


def exact_greedy(utility: Utility, budget: int) -> list[int]:
    """Always the triple of most gain: within 1 − 1/e of the optimum (Theorem 1)."""
    gains, chosen = _Gains(utility), list[int]()
    queue = [(-gain, at) for at, gain in enumerate(gains.of_all(np.arange(len(utility.triples))).tolist())]
    heapq.heapify(queue)
    while queue and len(chosen) < budget:
        bound, triple = heapq.heappop(queue)
        gain = gains.of(triple)
        if gain > 0 and gain == -bound:  # OPT3: gains only fall, so no other can be higher
            gains.take(triple)
            chosen.append(triple)
        elif gain > 0:  # OPT1
            heapq.heappush(queue, (-gain, triple))
    return chosen


def sampled_greedy(utility: Utility, budget: int, epsilon: float, random: np.random.Generator) -> list[int]:
    """The best of a sample each time (Algorithm 1): within 1 − e^−(1−ε) of the optimum in expectation."""
    gains = _Gains(utility)
    bounds = gains.of_all(np.arange(len(utility.triples)))
    pool = np.flatnonzero(bounds > 0)  # OPT1
    if len(pool) <= budget:  # there is nothing to choose
        return list(pool[np.argsort(-bounds[pool], kind="stable")].tolist())
    size = math.ceil(len(pool) / budget * -math.log(epsilon))  # OPT2
    if len(pool) <= size:  # sampling would save nothing
        return exact_greedy(utility, budget)
    from sparqlpkg.methods.glimpse.sampling import draw_best

    chosen = np.empty(budget, np.intp)
    ends = gains.subjects, gains.objects
    taken = draw_best(gains.own, *ends, gains.uncovered, pool, bounds, size, random, chosen)
    return list(chosen[:taken].tolist())
