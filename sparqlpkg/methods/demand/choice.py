"""Filling a budget with bundles that overlap and pay only when whole.

The aim is the set S of items, of total size at most the budget, with the largest sum of gain(B) over the bundles
B that lie in S. Greedy choice by gain per size misses items that are costly to each bundle but serve many. So we
rank by the dense decomposition of the bundles' hypergraph, found by proportional response: each bundle spreads
its gain over its items, and again and again shifts it toward those that have the least per size. A bundle's
density is that of its least dense item.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.sources.graph import Ids
from sparqlpkg.sources.slices import Slice

ROUNDS = 25


class Bundle(NamedTuple):
    items: Ids  # distinct
    gain: float
    slices: tuple[Slice, ...] = ()  # those that it makes whole


class Choice(NamedTuple):
    bundles: list[Bundle]  # the best first
    items: list[int]


def choose(bundles: Sequence[Bundle], budget: int) -> Choice:
    """For items of size 1."""
    free = [bundle for bundle in bundles if bundle.gain > 0 and not len(bundle.items)]
    paid = [bundle for bundle in bundles if bundle.gain > 0 and 0 < len(bundle.items) <= budget]
    taken: list[int] = []
    chosen = []
    if paid:
        held = np.zeros(max(int(bundle.items.max()) for bundle in paid) + 1, bool)
        for at in densest_first(paid):
            new = paid[at].items[~held[paid[at].items]]
            if len(taken) + len(new) <= budget:
                held[new] = True
                taken += new.tolist()
                chosen.append(paid[at])
    return Choice([*chosen, *free], taken)


def densest_first(bundles: Sequence[Bundle], sizes: NDArray[np.float64] | None = None) -> list[int]:
    """The places of some bundles, none of them empty. `sizes` are those of the items, by default 1."""
    counts = np.array([len(bundle.items) for bundle in bundles])
    gains = np.array([bundle.gain for bundle in bundles])
    starts = np.cumsum(counts) - counts
    members = np.concatenate([bundle.items for bundle in bundles])
    size = np.ones(len(members)) if sizes is None else sizes[members]
    _, items = np.unique(members, return_inverse=True)
    own_density = gains / np.add.reduceat(size, starts)
    spread = np.repeat(own_density, counts) * size
    for _ in range(ROUNDS):
        spread /= np.bincount(items, spread)[items] / size + 1e-300
        spread *= np.repeat(gains / (np.add.reduceat(spread, starts) + 1e-300), counts)
    density = np.minimum.reduceat(np.bincount(items, spread)[items] / size, starts)
    # Rounding lets bundles of one density tie, whatever order the sums were made in.
    keys = (-np.round(np.log(one + 1e-300), 6) for one in (own_density, density))
    order: list[int] = np.lexsort(tuple(keys)).tolist()
    return order
