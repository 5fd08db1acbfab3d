"""The inner loops, compiled by numba and cached on disk.

They allocate nothing and use few of numpy's functions, which keeps the first compilation short.
"""

import math

import numpy as np

from sparqlpkg.methods.compiled import kernel
from sparqlpkg.methods.pegasus.arrays import NONE, Links, Longs, Prices, State
from sparqlpkg.sources.graph import Ids
from sparqlpkg.summaries.grouped.network import Floats


@kernel
def shingles(state: State, supernodes: Longs, hashes: Ids, out: Longs) -> None:
    """The least hash among the members of each supernode and their neighbours (Eq. 12)."""
    links = state.links
    for at in range(len(supernodes)):
        node = supernodes[at]
        least = hashes[node]
        while node != NONE:
            least = min(least, hashes[node])
            for edge in range(links.starts[node], links.starts[node + 1]):
                least = min(least, hashes[links.neighbours[edge]])
            node = state.nodes[node]["next_member"]
        out[at] = least


@kernel
def _entry(state: State, supernode: int, channel: int) -> int:
    entry: int = state.nodes[supernode]["first_entry"]
    while entry != NONE and state.tally[entry]["channel"] != channel:
        entry = state.tally[entry]["next"]
    return entry


@kernel
def _tally(state: State, a: int, b: int) -> int:
    """Add up the edges of A and B (Eq. 14), and give the number of entries. Those within the pair go under A."""
    links, nodes, tally, count = state.links, state.nodes, state.tally, 0
    for side in range(2):
        node = b if side else a
        while node != NONE:
            for edge in range(links.starts[node], links.starts[node + 1]):
                neighbour, channel, column = nodes[links.neighbours[edge]], links.channels[edge], side
                other = neighbour["supernode"]
                if other == b:
                    other, column = a, side + 2
                entry = _entry(state, other, channel)
                if entry == NONE:
                    entry, new = count, tally[count]
                    new["supernode"], new["channel"], new["next"] = (
                        other,
                        channel,
                        nodes[other]["first_entry"],
                    )
                    nodes[other]["first_entry"] = entry
                    for each in range(4):
                        state.sums[entry, each] = 0
                    count += 1
                state.sums[entry, column] += nodes[node]["weight"] * neighbour["weight"]
            node = nodes[node]["next_member"]
    return count


@kernel
def _block(prices: Prices, edges: float, pairs: float, untouched: bool) -> tuple[float, int]:
    """The cost between two supernodes (Eq. 6 and 15), and whether they have a superedge.

    They do if that costs less, or if it is an edge of the graph that no merger has touched.
    """
    without, with_it = prices.mistake * edges, prices.superedge + prices.mistake * (pairs - edges)
    has_it = (with_it < without) | (untouched & (edges > 0))
    return with_it if has_it else without, int(has_it)


@kernel
def costs(state: State, prices: Prices, a: int, b: int) -> tuple[float, float, int]:
    """The cost of A and B apart and merged (Eq. 10), and how many superedges the merger saves. B may be NONE."""
    nodes, sums = state.nodes, state.sums
    sum_a, lone_a = nodes[a]["sum"], nodes[a]["next_member"] == NONE
    within_a = sum_a * sum_a - nodes[a]["squares"]
    sum_b, lone_b, within_b = 0.0, False, 0.0
    if b != NONE:
        sum_b, lone_b = nodes[b]["sum"], nodes[b]["next_member"] == NONE
        within_b = sum_b * sum_b - nodes[b]["squares"]
    once = 1.0 if prices.directed else 0.5  # an undirected edge within a supernode is met from both ends
    apart, merged, saved = 0.0, 0.0, 0
    for entry in range(_tally(state, a, b)):
        other, from_a, from_b = state.tally[entry]["supernode"], sums[entry, 0], sums[entry, 1]
        nodes[other]["first_entry"] = NONE
        if other != a:
            size, lone = nodes[other]["sum"], nodes[other]["next_member"] == NONE
            cost_a, edge_a = _block(prices, from_a, sum_a * size, lone_a & lone)
            cost_b, edge_b = _block(prices, from_b, sum_b * size, lone_b & lone)
            cost, edge = _block(prices, from_a + from_b, (sum_a + sum_b) * size, False)
        elif state.tally[entry]["channel"] % 2 == 0:
            a_to_b, b_to_b = sums[entry, 2], sums[entry, 3]
            cost_a, edge_a = _block(prices, once * from_a, once * within_a, False)
            cost_b, edge_b = _block(prices, once * b_to_b, once * within_b, False)
            for between in (a_to_b, from_b if prices.directed else 0.0):
                cost, edge = _block(prices, between, sum_a * sum_b, lone_a & lone_b)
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
def join(state: State, a: int, b: int) -> None:
    """Merge B into A."""
    nodes = state.nodes
    node = last = b
    while node != NONE:
        nodes[node]["supernode"] = a
        last, node = node, nodes[node]["next_member"]
    nodes[last]["next_member"] = nodes[a]["next_member"]
    nodes[a]["next_member"] = b
    nodes[a]["sum"] += nodes[b]["sum"]
    nodes[a]["squares"] += nodes[b]["squares"]


@kernel
def merge_groups(
    state: State,
    prices: Prices,
    candidates: Longs,
    bounds: Longs,
    threshold: float,
    excess: float,
    rng: np.random.Generator,
    rejected: Floats,
) -> tuple[int, int]:
    """Algorithm 2 on each group of candidates, until `excess` bits are saved.

    Gives the number of superedges saved, and of the relative reductions that it put into `rejected`.
    """
    nodes, saved, rejections = state.nodes, 0, 0
    for group in range(len(bounds) - 1):
        start, size, fails = bounds[group], bounds[group + 1] - bounds[group], 0
        for at in range(start, start + size if size > 1 else start):
            nodes[candidates[at]]["cost"] = costs(state, prices, candidates[at], NONE)[1]
        while size > 1 and fails <= math.log2(size) and excess > 0:
            best, best_one, best_other, best_cost, best_saved = -np.inf, 0, 0, 0.0, 0
            for _ in range(size):
                one = int(rng.random() * size)
                other = (one + 1 + int(rng.random() * (size - 1))) % size
                a, b = candidates[start + one], candidates[start + other]
                cost_a, cost_b = nodes[a]["cost"], nodes[b]["cost"]
                if min(cost_a, cost_b) < best * max(cost_a, cost_b):
                    continue  # a merger saves about the lesser cost at most, so hubs need rarely be read
                apart, merged, edges = costs(state, prices, a, b)
                reduction = 1 - merged / apart if apart > 0 else 1.0  # Eq. 11
                if reduction > best:
                    best, best_one, best_other, best_cost, best_saved = reduction, one, other, merged, edges
            if best >= threshold:
                join(state, candidates[start + best_one], candidates[start + best_other])
                nodes[candidates[start + best_one]]["cost"] = best_cost
                size, fails = size - 1, 0
                candidates[start + best_other] = candidates[start + size]
                saved += best_saved
                excess -= best_saved * prices.superedge + prices.supernode
            else:
                if rejections < len(rejected):
                    rejected[rejections] = best
                    rejections += 1
                fails += 1
    return saved, rejections


@kernel
def _fit(state: State, superedges: Links, supernode: int, weight: float, slack: float) -> float:
    """The error that a supernode's superedges take from the tallied node; -inf if they invent over `slack`."""
    true = claimed = 0.0
    for edge in range(superedges.starts[supernode], superedges.starts[supernode + 1]):
        other = superedges.neighbours[edge]
        claimed += weight * state.nodes[other]["sum"]
        entry = _entry(state, other, superedges.channels[edge])
        if entry != NONE:
            true += state.sums[entry, 0]
        if claimed - true > slack:
            return -np.inf
    return 2 * true - claimed


@kernel
def move_nodes(state: State, superedges: Links, literals: int, tries: int, rng: np.random.Generator) -> None:
    """Move each node to a supernode whose superedges fit it better. The member lists must be single nodes."""
    nodes, starts = state.nodes, superedges.starts
    for node in range(len(nodes)):
        weight, home = nodes[node]["weight"], nodes[node]["supernode"]
        count, edges = _tally(state, node, NONE), 0.0
        for entry in range(count):
            edges += state.sums[entry, 0]
        nodes[home]["sum"] -= weight
        best = _fit(state, superedges, home, weight, np.inf)
        for _ in range(tries if count and best < edges * (1 - 1e-9) else 0):
            # Only a supernode with a superedge to one of the node's neighbours can help.
            via = state.tally[int(rng.random() * count)]["supernode"]
            degree = starts[via + 1] - starts[via]
            other = superedges.neighbours[starts[via] + int(rng.random() * degree)] if degree else home
            if other != home and (other < literals) == (node < literals):
                fit = _fit(state, superedges, other, weight, edges - best)
                if fit > best:
                    best, home = fit, other
        if best <= 0 and starts[node] == starts[node + 1]:
            home = node  # on its own again, its edges can compete for the bits that are left
        nodes[node]["supernode"] = home
        nodes[home]["sum"] += weight
        for entry in range(count):
            nodes[state.tally[entry]["supernode"]]["first_entry"] = NONE
