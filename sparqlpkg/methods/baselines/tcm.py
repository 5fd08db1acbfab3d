"""TCM: a sketch that hashes nodes into supernodes, and keeps every superedge that an edge falls into.

Nan Tang, Qing Chen and Prasenjit Mitra, "Graph Stream Summarization: From Big Bang to Big Crunch", SIGMOD 2016,
personalized as in GLIMPSE's experiments: only the asked nodes and their neighbours are hashed. It loses none of
their triples, but nodes that share a supernode get each other's.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.summaries.grouped.grouping import Grouping
from sparqlpkg.summaries.grouped.network import Network, network_of
from sparqlpkg.summaries.summary import Summary, describe_focus


@dataclass(frozen=True)
class Options:
    """It has none."""


def build(task: Task, options: Options) -> Summary:
    if not task.focus and not len(task.workload):
        raise NotFoundError("tcm needs nodes to sketch. Give --focus, or add a log with `sparqlpkg ingest`.")
    asked = (*task.focus, *(node for node, _ in task.workload.top_nodes(task.budget)))
    graph, _ = task.require_source().graph(around=asked, hops=1)
    triple_bits = network_of(graph)[0].bits / max(len(graph), 1)
    known = [node for node in map(graph.id, dict.fromkeys(asked)) if node is not None]
    kept = len(known)
    while True:
        network, names = network_of(_around(graph, known[:kept]))
        sketch = _widest_sketch(network, task.budget, task.budget * triple_bits, task.seed)
        if sketch is not None:
            break
        kept //= 2
    left_out = f"The budget has room for only {kept:,} of the {len(known):,} asked nodes."
    return Summary(
        "grouped",
        tuple(sketch.triples(names)),
        describe_focus(task.focus),
        bits=sketch.bits,
        ratio=sketch.bits and sketch.bits / (triple_bits * task.require_source().size()),
        notes=(left_out,) if kept < len(known) else (),
    )


def _around(graph: CodedGraph, nodes: list[int]) -> CodedGraph:
    rows = np.isin(graph.subjects, nodes) | np.isin(graph.objects, nodes)
    return CodedGraph.from_ids(graph.terms, graph.subjects[rows], graph.predicates[rows], graph.objects[rows])


def _widest_sketch(network: Network, width: int, budget: float, seed: int) -> Grouping | None:
    """GLIMPSE hashes into as many supernodes as the budget has triples; we take fewer if the bits need it."""
    hashes = np.random.default_rng(seed).integers(2**62, size=network.nodes)
    is_literal = np.arange(network.nodes) < network.literals  # kept apart, so that none becomes a subject

    def sketch(buckets: int) -> Grouping:
        used, places = np.unique(2 * (hashes % buckets) + is_literal, return_inverse=True)
        supernodes = places.astype(np.int32)
        return Grouping(supernodes, network.quotient(supernodes, len(used))[0])

    width = min(width, 2**62)
    if sketch(width).bits > budget:
        width = bisect_right(range(1, width), budget, key=lambda buckets: sketch(buckets).bits)
    return sketch(width) if width else None


METHOD = Method(Options, build, needs_workload=False)
