"""PeGaSus: the whole graph in few bits, with the detail where the user looks.

Shinhwan Kang, Kyuhan Lee and Kijung Shin, "Personalized Graph Summarization: Formulation, Scalable Algorithms,
and Applications", ICDE 2022. Equations and algorithms are numbered as there.

A wrong edge weighs the more the nearer it is to the targets (`weights`). Nodes with like neighbours are merged
wherever that saves most of their cost in size and error (`merging`), and then the budget is spent on the
superedges that take away most error (`superedges`). Last, single nodes move to where they fit better, which is
our addition. `parts` divides the nodes among shards.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sparqlpkg import progress
from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.methods.options import require
from sparqlpkg.methods.pegasus.arrays import links_of, start
from sparqlpkg.methods.pegasus.merging import merge, refine
from sparqlpkg.methods.pegasus.parts import partition
from sparqlpkg.methods.pegasus.superedges import compact, sparsify
from sparqlpkg.methods.pegasus.weights import node_weights
from sparqlpkg.summaries.grouped.grouping import Grouping, Shards, size_in_bits
from sparqlpkg.summaries.grouped.network import Network, network_of
from sparqlpkg.summaries.summary import Summary, describe_focus


@dataclass(frozen=True)
class Options:
    personalization: float = 1.25  # α: each hop from the targets divides a node's weight by this
    exploitation: float = 0.1  # β: the share of a round's rejected mergers that the next threshold lets pass
    iterations: int = 20
    refinements: int = 3  # passes that move single nodes afterwards; the paper has none
    targets: int = 100  # without a focus, so many of the workload's most asked nodes
    shards: int = 1

    def __post_init__(self) -> None:
        require(1 <= self.personalization <= 100, "personalization", "between 1 and 100")
        require(0 <= self.exploitation <= 1, "exploitation", "between 0 and 1")
        require(self.iterations >= 0, "iterations", "at least 0")
        require(self.refinements >= 0, "refinements", "at least 0")
        require(self.targets >= 1, "targets", "at least 1")
        require(self.shards >= 1, "shards", "at least 1")


def summarize(
    network: Network, budget: float, options: Options, seed: int, targets: NDArray[np.integer]
) -> Grouping:
    """Algorithm 1, within a budget in bits."""
    weights = node_weights(network, targets, options.personalization)
    if size_in_bits(network, network.nodes, 2, 0) > budget:  # all will be one, however they are merged
        firsts = np.where(np.arange(network.nodes) < network.literals, 0, network.literals).astype(np.int32)
        return compact(firsts, sparsify(network, firsts, weights, budget))
    rng = np.random.default_rng(seed)
    links = links_of(network)
    supernodes = merge(network, start(links, weights), budget, options.exploitation, options.iterations, rng)
    superedges = sparsify(network, supernodes, weights, budget)
    for _ in progress.track(range(options.refinements), "Refining"):
        supernodes = refine(links, weights, supernodes, superedges, network.literals, rng)
        superedges = sparsify(network, supernodes, weights, budget)
    return compact(supernodes, superedges)


def build(task: Task, options: Options) -> Summary:
    asked = task.focus or (node for node, _ in task.workload.top_nodes(options.targets))
    wanted = tuple(dict.fromkeys(asked))
    graph, whole = task.require_source().graph(around=wanted)
    if not whole and not wanted:
        raise NotFoundError(
            "On an endpoint, pegasus summarizes the neighbourhood of its targets, and it has none. "
            "Give --focus, or add a log with `sparqlpkg ingest`."
        )
    network, names = network_of(graph)
    targets = names.find(wanted)
    if task.focus and not len(targets):
        raise NotFoundError(f"The focus {task.focus[0]} is no node of the source. Choose another.")
    triple_bits = network.bits / max(len(graph), 1)
    around = partial(summarize, network, task.budget * triple_bits, options, task.seed)

    sharded = options.shards > 1 and len(network) > 0
    if sharded:  # Algorithm 3
        homes = partition(network, options.shards, task.seed)
        parts = [np.flatnonzero(homes == home) for home in range(homes.max() + 1)]
        shards = Shards(list(progress.track(task.pool.map(around, parts), "Shards", len(parts))), homes)
    else:
        shards = Shards.single(around(targets if len(targets) else np.arange(network.nodes)))

    made, missing = len(shards.groupings), len(wanted) - len(targets) if task.focus else 0
    empty = len(network) and not all(len(grouping.superedges) for grouping in shards.groupings)
    fewer, general = made < options.shards, not sharded and not len(targets)
    notes = {
        f"It summarizes only the {len(graph):,} triples around the targets, not the whole source.": not whole,
        "Each shard has the whole budget and its own part as targets. The size is the largest's.": sharded,
        f"It has only {made} of {options.shards} shards: the graph has no more communities.": fewer,
        "It is not personalized: no focus or query names a node of the source.": general,
        f"The source lacks {missing} of the {len(wanted)} focus nodes.": missing,
        "The budget leaves no room for a superedge, so queries get no answer. Give a larger one.": empty,
    }
    bits = max(grouping.bits for grouping in shards.groupings)
    return Summary(
        "grouped",
        tuple(shards.triples(names)),
        () if sharded else describe_focus(names.nodes[node] for node in targets),
        bits=bits,
        ratio=bits and bits / (triple_bits * task.require_source().size()),
        notes=tuple(note for note, applies in notes.items() if applies),
    )


METHOD = Method(Options, build, needs_workload=False)
