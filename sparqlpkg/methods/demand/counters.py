"""Counts that fade."""

import heapq
from collections.abc import Hashable, Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)


class DecayingCounter(Generic[Key]):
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


def blend(counters: Sequence[DecayingCounter[Key]], weights: Iterable[float]) -> dict[Key, float]:
    mixed: dict[Key, float] = {}
    for counter, weight in zip(counters, weights, strict=True):
        for key, share in counter.shares():
            mixed[key] = mixed.get(key, 0) + weight * share
    return mixed


def top(chances: Mapping[Key, float], count: int) -> dict[Key, float]:
    return dict(heapq.nlargest(count, chances.items(), key=itemgetter(1)))
