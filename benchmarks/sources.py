"""A stored graph opens, and answers slices, in a time that does not grow with its size.

python benchmarks/sources.py [--triples 10000000]
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from measure import seconds, verdict

from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.memory import GraphSource

SLICES = 20_000  # of each shape
SHAPES = [shape for shape in product((True, False), repeat=3) if shape[0] or shape[2]]


def generated(triples):
    """Five triples a node, over 50 predicates."""
    chance, nodes = np.random.default_rng(0), triples // 5
    terms = [f"<http://example.org/resource/{n}>" for n in range(nodes)]
    return CodedGraph.from_ids(terms, *(chance.integers(high, size=triples) for high in (nodes, 50, nodes)))


def measure(triples):
    """Seconds to open the graph, and to count and to fetch one slice on a graph that was just opened."""
    graph = generated(triples)
    sample = graph.triples(np.random.default_rng(1).integers(len(graph), size=SLICES))
    slices = [
        tuple(term if fixed else None for term, fixed in zip(triple, shape, strict=True))
        for shape in SHAPES
        for triple in sample
    ]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "graph"
        graph.save(folder)
        del graph
        opening = seconds(lambda: CodedGraph.open(folder), repeats=20)
        counting = seconds(lambda: GraphSource(CodedGraph.open(folder)).count(slices), repeats=3)
        fetching = seconds(lambda: GraphSource(CodedGraph.open(folder)).fetch(slices), repeats=3)
    return opening, counting / len(slices), fetching / len(slices)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triples", type=int, default=10_000_000)
    triples = parser.parse_args().triples
    small, large = measure(triples // 10), measure(triples)
    for name, before, after in zip(("open", "count a slice", "fetch a slice"), small, large, strict=True):
        detail = f"{before * 1e6:,.1f} µs at {triples // 10:,} triples, {after * 1e6:,.1f} µs at {triples:,}"
        verdict(f"time to {name}, on ten times the triples", after / before, at_most=2, detail=detail)


if __name__ == "__main__":
    main()
