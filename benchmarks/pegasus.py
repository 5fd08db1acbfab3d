"""PeGaSus: accuracy and speed on LastFM Asia, shards against subgraphs, and growth with the graph.

python benchmarks/pegasus.py [accuracy] [shards] [speed] [scale] [--edges 10000000]
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile

import numpy as np
from inputs import lastfm
from measure import seconds, verdict

from sparqlpkg.evaluation.similarity import MEASURES, accuracies, score_similarity
from sparqlpkg.methods import pegasus
from sparqlpkg.methods.method import Task
from sparqlpkg.parallel import Pool
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.memory import GraphSource
from sparqlpkg.sources.names import EDGE
from sparqlpkg.summaries.grouped.grouping import Shards
from sparqlpkg.summaries.grouped.network import network_of
from sparqlpkg.workload.workload import MemoryWorkload

# The authors' Java on the same targets: the error, then SMAPE and Spearman for RWR, HOP and PHP.
AUTHORS = {
    0.3: (35_326, (0.607, 0.705), (0.151, 0.765), (0.574, 0.604)),
    0.5: (20_887, (0.363, 0.872), (0.038, 0.914), (0.321, 0.830)),
    0.7: (12_830, (0.255, 0.921), (0.020, 0.949), (0.223, 0.887)),
}
AUTHORS_SECONDS = 3


def task_on(graph, focus, ratio, seed=0):
    return Task(MemoryWorkload([]), GraphSource(graph), int(ratio * len(graph)), focus, seed)


def generated(edges):
    """Each new node links to five older ones, with the chances that preferential attachment gives on average."""
    rng, nodes = np.random.default_rng(0), edges // 5
    tails = np.repeat(np.arange(1, nodes + 1, dtype=np.int32), 5)
    heads = (tails * rng.random(len(tails)) ** 2).astype(np.int32)
    terms = [f"<urn:node:{number}>" for number in rng.permutation(nodes + 1)]
    return CodedGraph.from_ids([*terms, EDGE], tails, nodes + 1, heads), tuple(terms[:: nodes // 100])


def means(results):
    scores = [
        [(result.smape[measure], result.spearman[measure]) for measure in MEASURES] for result in results
    ]
    return np.mean([result.error for result in results]), *np.mean(scores, axis=0)


def print_row(ratio, label, error, *scores):
    print(
        f"{ratio} {label:14}{error:8,.0f}",
        *(f"{m} {a:.3f} / {b:.3f}" for m, (a, b) in zip(MEASURES, scores, strict=True)),
        sep="   ",
    )


def accuracy(_):
    graph, focus = lastfm()
    network, names = network_of(graph)
    targets, variants = names.find(focus), (pegasus.Options(), pegasus.Options(refinements=0))
    for ratio, (error, *measures) in AUTHORS.items():
        budget = ratio * network.bits
        groupings = [
            pegasus.summarize(network, budget, how, seed, targets) for how in variants for seed in range(5)
        ]
        scores = accuracies(network, list(map(Shards.single, groupings)), targets, Pool())
        ours = scores[:5]
        print_row(ratio, "authors", error, *measures)
        print_row(ratio, "ours", *means(ours))
        print_row(ratio, "not refined", *means(scores[5:]))
        worse = (np.array([means([run])[1:] for run in ours]) - measures) * [1, -1]
        verdict(
            "size, worst seed", max(grouping.bits for grouping in groupings) / network.bits, at_most=ratio
        )
        verdict("error over the authors', worst seed", max(run.error for run in ours) / error, at_most=1)
        verdict("most that a measure is worse by, worst seed", worse.max(), at_most=0.02)


def shards(_):
    graph, targets = lastfm()
    for ratio in AUTHORS:
        result = score_similarity("pegasus", task_on(graph, targets, ratio), {"shards": 8})
        print_row(ratio, "8 shards", *means([result]))
        print_row(ratio, "8 subgraphs", *means([result.subgraphs]))


def timed_build(edges, repeats):
    """In a process of its own: the CPU seconds from the loaded graph to the summary's triples, and peak GB."""
    task = task_on(*(generated(edges) if edges else lastfm()), 0.5)
    if edges:
        pegasus.build(task_on(*generated(1000), 0.5), pegasus.Options())  # loads the kernels
    taken = seconds(lambda: pegasus.build(task, pegasus.Options()), repeats)
    print(json.dumps([taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9]))


def in_child(edges=0, repeats=1, **environment):
    command = [sys.executable, __file__, "--child", str(edges), str(repeats)]
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


def speed(_):
    with tempfile.TemporaryDirectory() as cache:
        cold, _ = in_child(NUMBA_CACHE_DIR=cache)
        first, _ = in_child(NUMBA_CACHE_DIR=cache)
        warm, _ = in_child(repeats=5, NUMBA_CACHE_DIR=cache)
    plain, _ = in_child(NUMBA_DISABLE_JIT="1")
    print(
        f"LastFM Asia: {cold:.2f} s with compiling, {first:.2f} s with loading the kernels, then {warm:.3f} s"
    )
    verdict("times as fast as uncompiled", plain / warm, at_least=30, detail=f"{plain:.1f} s uncompiled")
    verdict(f"share of the authors' {AUTHORS_SECONDS} s", warm / AUTHORS_SECONDS, at_most=1 / 3)


def scale(edges):
    (small, _), (large, memory) = in_child(edges // 10), in_child(edges)
    detail = f"{small:.1f} s for {edges // 10:,} edges, {large:.1f} s for {edges:,}"
    verdict("growth of the time", large / small, at_most=15, detail=detail)
    verdict("peak GB", memory, at_most=3)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, shards, speed, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; by default all")
    parser.add_argument("--edges", type=int, default=10_000_000, help="of the larger generated graph")
    parser.add_argument("--child", type=int, nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    if arguments.child:
        timed_build(*arguments.child)
    else:
        for name in arguments.parts or parts:
            parts[name](arguments.edges)
