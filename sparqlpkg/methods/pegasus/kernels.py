"""The inner loops, compiled by numba and cached on disk.

They allocate nothing and use few of numpy's functions, which keeps the first compilation short.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from sparqlpkg.sources.graph import Ids
from sparqlpkg.summaries.grouped.network import Floats

Function = TypeVar("Function", bound=Callable[..., object])
Longs = NDArray[np.int64]

NONE = -1
SUM, SQUARES, COST = range(3)  # the columns of `State.totals`


def kernel(function: Function) -> Function:
    return cast(Function, numba.njit(cache=True, nogil=True)(function))


class Links(NamedTuple):
    """The edges of a network, listed at both their ends."""

    starts: Longs  # of each node's run in the next two
    neighbours: Ids
    channels: Ids  # twice the predicate, plus 1 for an edge that points at the node


class State(NamedTuple):
    """The graph and its supernodes so far. A supernode has the number of its first member."""

    links: Links
    weights: Floats
    supernodes: Ids
    next_member: Ids  # linked lists, which end in NONE
    totals: Floats  # of each supernode: its members' weights and their squares (Eq. 13), and its cost (Eq. 9)


class Tally(NamedTuple):
    """Room to add up the edges of two supernodes, with an entry per neighbouring supernode and channel."""

    first_entry: Ids  # of each supernode; all NONE between uses
    entries: Ids  # columns: supernode, channel, that supernode's next entry
    weights: Floats  # columns: from A, from B; within the pair: A to A, B to A, A to B, B to B


class Prices(NamedTuple):
    """In bits (Eq. 6)."""

    superedge: float
    mistake: float  # a wrong edge of weight 1
    directed: bool


@kernel
def shingles(state: State, supernodes: Ids, hashes: Ids, out: Longs) -> None:
    """The least hash among the members of each supernode and their neighbours (Eq. 12)."""
    for at in range(len(supernodes)):
        node = supernodes[at]
        least = hashes[node]
        while node != NONE:
            least = min(least, hashes[node])
            for edge in range(state.links.starts[node], state.links.starts[node + 1]):
                least = min(least, hashes[state.links.neighbours[edge]])
            node = state.next_member[node]
        out[at] = least


@kernel
def _entry(tally: Tally, supernode: int, channel: int) -> int:
    entry: int = tally.first_entry[supernode]
    while entry != NONE and tally.entries[entry, 1] != channel:
        entry = tally.entries[entry, 2]
    return entry


@kernel
def _tally(state: State, tally: Tally, a: int, b: int) -> int:
    """Add up the edges of A and B (Eq. 14), and give the number of entries. Those within the pair go under A."""
    count = 0
    for side in range(2):
        node = b if side else a
        while node != NONE:
            for edge in range(state.links.starts[node], state.links.starts[node + 1]):
                neighbour, channel, column = state.links.neighbours[edge], state.links.channels[edge], side
                other = state.supernodes[neighbour]
                if other == b:
                    other, column = a, side + 2
                entry = _entry(tally, other, channel)
                if entry == NONE:
                    entry = count
                    count += 1
                    tally.entries[entry, 0] = other
                    tally.entries[entry, 1] = channel
                    tally.entries[entry, 2] = tally.first_entry[other]
                    tally.first_entry[other] = entry
                    for each in range(4):
                        tally.weights[entry, each] = 0
                tally.weights[entry, column] += state.weights[node] * state.weights[neighbour]
            node = state.next_member[node]
    return count


@kernel
def _block(prices: Prices, edges: float, pairs: float, untouched: bool) -> tuple[float, int]:
    """The cost between two supernodes (Eq. 6 and 15), and whether they have a superedge.

    They do if that costs less, or if it is an edge of the graph that no merger has touched.
    """
    if untouched and edges > 0:
        return prices.superedge, 1
    without, with_it = prices.mistake * edges, prices.superedge + prices.mistake * (pairs - edges)
    return min(without, with_it), int(with_it < without)


@kernel
def costs(state: State, tally: Tally, prices: Prices, a: int, b: int) -> tuple[float, float, int]:
    """The cost of A and B apart and merged (Eq. 10), and how many superedges the merger saves."""
    sum_a, sum_b = state.totals[a, SUM], state.totals[b, SUM] if b != NONE else 0.0
    within_a = sum_a * sum_a - state.totals[a, SQUARES]
    within_b = sum_b * sum_b - state.totals[b, SQUARES] if b != NONE else 0.0
    lone_a, lone_b = state.next_member[a] == NONE, b != NONE and state.next_member[b] == NONE
    once = 1.0 if prices.directed else 0.5  # an undirected edge within a supernode is met from both ends
    apart, merged, saved = 0.0, 0.0, 0
    for entry in range(_tally(state, tally, a, b)):
        other = tally.entries[entry, 0]
        tally.first_entry[other] = NONE
        from_a, from_b = tally.weights[entry, 0], tally.weights[entry, 1]
        if other != a:
            size, lone = state.totals[other, SUM], state.next_member[other] == NONE
            cost_a, edge_a = _block(prices, from_a, sum_a * size, lone_a and lone)
            cost_b, edge_b = _block(prices, from_b, sum_b * size, lone_b and lone)
            cost, edge = _block(prices, from_a + from_b, (sum_a + sum_b) * size, False)
        elif tally.entries[entry, 1] % 2 == 0:
            a_to_b, b_to_b = tally.weights[entry, 2], tally.weights[entry, 3]
            cost_a, edge_a = _block(prices, once * from_a, once * within_a, False)
            cost_b, edge_b = _block(prices, once * b_to_b, once * within_b, False)
            for between in (a_to_b, from_b if prices.directed else 0.0):
                cost, edge = _block(prices, between, sum_a * sum_b, lone_a and lone_b)
                apart += cost
                saved += edge
            pairs = within_a + within_b + 2 * sum_a * sum_b
            cost, edge = _block(prices, once * (from_a + from_b + a_to_b + b_to_b), once * pairs, False)
        else:  # these edges within the pair were met from their other end
            continue
        apart += cost_a + cost_b
        merged += cost
        saved += edge_a + edge_b - edge
    return apart, merged, saved


@kernel
def _merge(state: State, a: int, b: int, cost: float) -> None:
    node = last = b
    while node != NONE:
        state.supernodes[node] = a
        last, node = node, state.next_member[node]
    state.next_member[last] = state.next_member[a]
    state.next_member[a] = b
    state.totals[a, SUM] += state.totals[b, SUM]
    state.totals[a, SQUARES] += state.totals[b, SQUARES]
    state.totals[a, COST] = cost


@kernel
def merge_groups(
    state: State,
    tally: Tally,
    prices: Prices,
    candidates: Ids,
    bounds: Longs,
    threshold: float,
    excess: float,
    supernode_bits: float,
    rng: np.random.Generator,
    rejected: Floats,
) -> tuple[int, int]:
    """Algorithm 2 on each group of candidates, until `excess` bits are saved.

    Gives the number of superedges saved, and of the relative reductions that it put into `rejected`.
    """
    saved = rejections = 0
    for group in range(len(bounds) - 1):
        start, size, fails = bounds[group], bounds[group + 1] - bounds[group], 0
        for at in range(start, start + size if size > 1 else start):
            state.totals[candidates[at], COST] = costs(
                state, tally, prices, np.int64(candidates[at]), np.int64(NONE)
            )[1]
        while size > 1 and fails <= math.log2(size) and excess > 0:
            best, best_one, best_other, best_cost, best_saved = -np.inf, 0, 0, 0.0, 0
            for _ in range(size):
                one = int(rng.random() * size)
                other = (one + 1 + int(rng.random() * (size - 1))) % size
                a, b = np.int64(candidates[start + one]), np.int64(candidates[start + other])
                cost_a, cost_b = state.totals[a, COST], state.totals[b, COST]
                if min(cost_a, cost_b) < best * max(cost_a, cost_b):
                    continue  # the reduction is at most the lesser cost over the greater, so hubs are rarely read
                apart, merged, edges = costs(state, tally, prices, a, b)
                reduction = 1 - merged / apart if apart > 0 else 1.0  # Eq. 11
                if reduction > best:
                    best, best_one, best_other, best_cost, best_saved = reduction, one, other, merged, edges
            if best >= threshold:
                _merge(
                    state,
                    np.int64(candidates[start + best_one]),
                    np.int64(candidates[start + best_other]),
                    best_cost,
                )
                size -= 1
                candidates[start + best_other] = candidates[start + size]
                saved += best_saved
                excess -= best_saved * prices.superedge + supernode_bits
                fails = 0
            else:
                if rejections < len(rejected):
                    rejected[rejections] = best
                    rejections += 1
                fails += 1
    return saved, rejections


@kernel
def _fit(state: State, tally: Tally, superedges: Links, supernode: int, weight: float, most: float) -> float:
    """The error that a supernode's superedges take away from the tallied node; -inf once it is below -`most`."""
    true = claimed = 0.0
    for edge in range(superedges.starts[supernode], superedges.starts[supernode + 1]):
        other = superedges.neighbours[edge]
        claimed += weight * state.totals[other, SUM]
        if claimed > most:
            return -np.inf
        entry = _entry(tally, other, superedges.channels[edge])
        if entry != NONE:
            true += tally.weights[entry, 0]
    return 2 * true - claimed


@kernel
def move_nodes(
    state: State, tally: Tally, superedges: Links, literals: int, tries: int, rng: np.random.Generator
) -> None:
    """Move each node to a supernode whose superedges fit it better. The member lists must be single nodes."""
    for node in range(len(state.supernodes)):
        weight, home = state.weights[node], np.int64(state.supernodes[node])
        count, edges = _tally(state, tally, node, np.int64(NONE)), 0.0
        for entry in range(count):
            edges += tally.weights[entry, 0]
        state.totals[home, SUM] -= weight
        best = _fit(state, tally, superedges, home, weight, np.inf)
        for _ in range(tries if count and best < edges * (1 - 1e-9) else 0):
            # Only a supernode that has a superedge to one of the node's neighbours can help.
            via = tally.entries[int(rng.random() * count), 0]
            first, degree = superedges.starts[via], superedges.starts[via + 1] - superedges.starts[via]
            other = np.int64(superedges.neighbours[first + int(rng.random() * degree)]) if degree else home
            if other != home and (other < literals) == (node < literals):
                fit = _fit(state, tally, superedges, other, weight, 2 * edges - best)
                if fit > best:
                    best, home = fit, other
        state.supernodes[node] = home
        state.totals[home, SUM] += weight
        for entry in range(count):
            tally.first_entry[tally.entries[entry, 0]] = NONE
