"""An APEX² step, which observes one query and gives the new summary, against recomputing with scipy."""

import argparse
import time

import numpy as np
from inputs import random_graph, real_source, shifting_user
from measure import seconds, verdict

from sparqlpkg.methods import find_method
from sparqlpkg.methods.method import Task
from sparqlpkg.sources.memory import GraphSource
from sparqlpkg.workload.workload import MemoryWorkload


def step_seconds(name, source, requests, budget):
    """The mean over a user's steps, first fetches included; the least of several runs."""
    method = find_method(name)

    def run():
        learner = method.learner(Task(MemoryWorkload([]), source, budget), method.options())
        for request in requests:
            learner.observe(request)
            learner.summary()

    return seconds(run, repeats=5) / len(requests)


def scratch_seconds(graph, requests, budget, decay=0.5, damping=0.3):
    """Eq. 11 to 14 over the whole graph. The adjacency matrix and the queries' answers are ready beforehand."""
    adjacency, lookups = graph.adjacency(), []
    for request in requests:
        ((entity, relation, _),) = request.asked.graph.edges
        lookups.append(
            (graph.id(entity), graph.id(relation), graph.objects[graph.rows((entity, relation, None))])
        )
    steps, start = range(5, len(requests), 10), time.process_time()
    for step in steps:
        asked, relations = np.zeros((2, len(graph.terms)))
        for age, (entity, relation, answers) in enumerate(reversed(lookups[:step])):
            asked[answers] += decay**age / len(answers)
            asked[entity] += decay**age
            relations[relation] += decay**age
        entities = asked + damping * (adjacency @ asked)
        heat = entities[graph.subjects] * relations[graph.predicates] * entities[graph.objects]
        warm = np.flatnonzero(heat)
        graph.triples(warm[np.argsort(-heat[warm])[:budget]])
    return (time.process_time() - start) / len(steps)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=23)
    parser.add_argument("--triples", type=int, default=500_000, help="of the smaller generated graph")
    arguments = parser.parse_args()
    with real_source("wordnet.nt.gz") as source:
        graph = source.graph()[0]
        requests = shifting_user(graph)
        scratch = scratch_seconds(graph, requests, arguments.budget)
        for name in ("apex2", "apex2-n"):
            step = step_seconds(name, source, requests, arguments.budget)
            detail = f"{step * 1e3:.2f} ms against {scratch * 1e3:.1f} ms"
            verdict(f"{name} on WordNet, times faster than scipy", scratch / step, at_least=20, detail=detail)
    graphs = [random_graph(arguments.triples), random_graph(10 * arguments.triples)]
    for name in ("apex2", "apex2-n"):
        small, large = (
            step_seconds(name, GraphSource(g), shifting_user(g), arguments.budget) for g in graphs
        )
        detail = f"{large * 1e3:.2f} ms against {small * 1e3:.2f} ms"
        verdict(f"{name} on ten times the graph, times slower", large / small, at_most=1.5, detail=detail)


if __name__ == "__main__":
    main()
