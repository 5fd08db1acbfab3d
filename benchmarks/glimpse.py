"""GLIMPSE against plain Python that scores every triple, and on graphs of growing size."""

import argparse
import math
import random
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from inputs import metaqa_user, random_graph, real_source, shifting_user
from measure import run, seconds, verdict

from sparqlpkg.methods.glimpse import METHOD
from sparqlpkg.methods.method import Task
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.memory import GraphSource
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.workload.workload import MemoryWorkload


def plain_glimpse(triples, neighbours, requests, budget):
    """Algorithm 1 with dictionaries. It scores every triple once, and then samples those with a gain."""
    options = METHOD.options()
    asked = Counter(node for request in requests for node in request.asked.graph.nodes)
    relations = Counter(predicate for request in requests for predicate in request.asked.graph.predicates)
    entities = dict.fromkeys(neighbours, 0.0) | asked
    for node, count in asked.items():
        for other in neighbours[node]:
            entities[other] += options.damping * count / len(neighbours[node])
    facts = {
        (s, p, o): entities[s] * (relations[p] + options.relation_base) * entities[o] for s, p, o in triples
    }
    worth = {}
    for weights in (entities, facts):
        least = min(filter(None, weights.values())) / 2
        worth |= {key: math.log(weight / least) if weight else 0 for key, weight in weights.items()}

    def gain(triple):
        return worth[triple] + worth[triple[0]] + worth[triple[2]]

    pool, chosen = [triple for triple in triples if gain(triple)], []
    size = math.ceil(len(pool) / budget * -math.log(options.epsilon))
    while pool and len(chosen) < budget:
        at = max(random.sample(range(len(pool)), min(size, len(pool))), key=lambda at: gain(pool[at]))
        chosen.append(triple := pool[at])
        worth[triple[0]] = worth[triple[2]] = 0
        pool[at] = pool[-1]
        pool.pop()
    return chosen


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
        triples, neighbours = source.fetch([EVERYTHING])[EVERYTHING].triples, defaultdict(set)
        for subject, _, object_ in triples:
            neighbours[subject].add(object_)
            neighbours[object_].add(subject)
        plain = seconds(lambda: plain_glimpse(triples, neighbours, requests, 231), repeats=3)
        ours = our_seconds(source, requests, 231)
    detail = f"{ours * 1e3:.1f} ms against {plain * 1e3:.0f} ms"
    verdict("GLIMPSE on MetaQA, times faster than plain Python", plain / ours, at_least=50, detail=detail)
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
