"""Filling a budget with bundles that overlap and pay only when whole.

Taking the best gain per triple one bundle at a time misses triples that are dear to each bundle but serve many.
So each bundle first bids its gain on its triples, again and again, moving its bids to those that have drawn least.
The bids settle at prices by which triples rank as in the graph's dense decomposition, and a bundle is worth taking
as early as its cheapest triple. Bundles are then taken in that order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparqlpkg.sources.graph import Ids
from sparqlpkg.sources.slices import Slice

ROUNDS = 25


class Bundle(NamedTuple):
    triples: Ids  # distinct
    gain: float
    slices: tuple[Slice, ...] = ()  # those that it makes whole


class Choice(NamedTuple):
    bundles: list[Bundle]  # the best first
    triples: list[int]


def choose(bundles: Sequence[Bundle], budget: int) -> Choice:
    free = [bundle for bundle in bundles if bundle.gain > 0 and not len(bundle.triples)]
    paid = [bundle for bundle in bundles if bundle.gain > 0 and 0 < len(bundle.triples) <= budget]
    taken: dict[int, None] = {}
    chosen = []
    if paid:
        held = np.zeros(max(int(bundle.triples.max()) for bundle in paid) + 1, bool)
        for at in _ranking(paid):
            new = paid[at].triples[~held[paid[at].triples]]
            if len(taken) + len(new) <= budget:
                held[new] = True
                taken.update(dict.fromkeys(new.tolist()))
                chosen.append(paid[at])
    return Choice([*chosen, *free], list(taken))


def _ranking(bundles: Sequence[Bundle]) -> list[int]:
    sizes = np.array([len(bundle.triples) for bundle in bundles])
    gains = np.array([bundle.gain for bundle in bundles])
    starts = np.cumsum(sizes) - sizes
    _, triples = np.unique(np.concatenate([bundle.triples for bundle in bundles]), return_inverse=True)
    bids = np.repeat(gains / sizes, sizes)
    for _ in range(ROUNDS):
        bids /= np.bincount(triples, bids)[triples] + 1e-300
        bids *= np.repeat(gains / (np.add.reduceat(bids, starts) + 1e-300), sizes)
    lowest = np.minimum.reduceat(np.bincount(triples, bids)[triples], starts)
    # Rounding lets bundles of one price tie, whatever order the sums were made in.
    order: list[int] = np.lexsort((-gains / sizes, -np.round(np.log(lowest + 1e-300), 6))).tolist()
    return order
