"""GLIMPSE against personalized PageRank in scipy, and on graphs of growing size."""

import argparse
import random
import sys
import tempfile
from pathlib import Path

import numpy as np
from inputs import metaqa_user, random_graph, real_source, shifting_user
from measure import run, seconds, verdict

from sparqlpkg.methods.glimpse import METHOD
from sparqlpkg.methods.method import Task
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.memory import GraphSource
from sparqlpkg.workload.workload import MemoryWorkload


def pagerank(graph, steps, requests, budget):
    """What one would write with scipy: PPR-2 over the whole graph, whose matrix of `steps` is ready beforehand."""
    start = np.zeros(len(graph.terms))
    np.add.at(start, [graph.id(node) for request in requests for node in request.asked.graph.nodes], 1)
    rank = start
    for _ in range(2):
        rank = 0.15 * start + 0.85 * (steps @ rank)
    worth = np.minimum(rank[graph.subjects], rank[graph.objects])
    return graph.triples(np.argpartition(-worth, budget)[:budget])


def our_seconds(source, requests, budget, repeats=5):
    return seconds(
        lambda: METHOD.build(Task(MemoryWorkload(requests), source, budget), METHOD.options()), repeats
    )


def seconds_on_stored(folder):
    """A user with 200 topics, on a graph as a workspace keeps it."""
    graph = CodedGraph.open(folder)
    return our_seconds(GraphSource(graph), shifting_user(graph, topics=200, queries=5), 1_000)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triples", type=int, default=1_000_000, help="of the smaller generated graph")
    parser.add_argument("--stored", type=Path, help=argparse.SUPPRESS)  # the process whose memory is measured
    arguments = parser.parse_args()
    if arguments.stored:
        seconds_on_stored(arguments.stored)
        return
    with real_source("metaqa.nt.gz") as source:
        requests = random.Random(0).sample(metaqa_user(), 100)
        graph = source.graph()[0]
        links = graph.adjacency()
        steps = (links / np.maximum(links.sum(axis=0), 1)).tocsr()
        peer = seconds(lambda: pagerank(graph, steps, requests, 231), repeats=5)
        ours = our_seconds(source, requests, 231)
    detail = f"{ours * 1e3:.1f} ms against {peer * 1e3:.1f} ms"
    verdict("GLIMPSE on MetaQA, times as long as PageRank in scipy", ours / peer, at_most=3, detail=detail)
    with tempfile.TemporaryDirectory() as name:
        folders = Path(name, "small"), Path(name, "large")
        for folder, factor in zip(folders, (1, 10), strict=True):
            random_graph(factor * arguments.triples).save(folder)
        small, large = map(seconds_on_stored, folders)
        _, memory = run([sys.executable, __file__, "--stored", folders[1]])
    detail = f"{large * 1e3:.0f} ms against {small * 1e3:.0f} ms"
    verdict("GLIMPSE on ten times the graph, times slower", large / small, at_most=12, detail=detail)
    verdict(f"GLIMPSE on {10 * arguments.triples:,} triples, GB", memory, at_most=2)


if __name__ == "__main__":
    main()
