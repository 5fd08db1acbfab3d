"""Summary patterns: what is mined, how soon AT-Sum is good, and Eval-Sum's accuracy for the share touched."""

import argparse
import math
import re
import time
from collections import defaultdict
from random import Random
from statistics import fmean

from inputs import real_source, request_of
from measure import verdict

from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.patterns import Options
from sparqlpkg.methods.patterns.diversify import AnytimeSum, Objective, StreamSum, approx_sum
from sparqlpkg.methods.patterns.labelled import Alphabet, LabelledGraph
from sparqlpkg.methods.patterns.miner import Miner
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.memory import GraphSource
from sparqlpkg.sources.source import EVERYTHING
from sparqlpkg.sparql.terms import RDF_TYPE
from sparqlpkg.summaries.footprint import footprints
from sparqlpkg.summaries.patterns import read_patterns
from sparqlpkg.summaries.topping_up import ToppedUp
from sparqlpkg.workload.workload import MemoryWorkload

GRAPHS = ("codex-s", "nomisma-small", "dbpedia-excerpt")
DELTAS = (0, 0.015, 0.06, math.inf)  # as shares of the graph


def mine(coded):
    options = Options()
    graph = LabelledGraph(coded, Alphabet(), options.general, options.kinds)
    return Miner(graph, options.size, options.support).closed_patterns(), Objective(
        options.count, options.diversity
    )


def anytime(coded):
    """Times include labelling the graph, which all three must do first."""
    start = time.process_time()
    candidates, objective = mine(coded)
    goal = objective.quality(approx_sum(candidates, objective))
    whole = time.process_time() - start
    for name, algorithm in (("AT-Sum", AnytimeSum), ("Stream-Sum", StreamSum)):
        start, reached = time.process_time(), math.inf
        candidates, objective = mine(coded)
        chooser = algorithm(objective)
        for candidate in candidates:
            chooser.add(candidate)
            if reached == math.inf and objective.quality(chooser.chosen()) >= 0.9 * goal:
                reached = time.process_time() - start
        final = objective.quality(chooser.chosen()) / goal
        detail = f"{reached:.2f} s against {whole:.2f} s; in the end {final:.0%} of the quality"
        if algorithm is AnytimeSum:
            verdict(
                "AT-Sum to 90% of Approx-Sum's quality, share of its time",
                reached / whole,
                at_most=0.2,
                detail=detail,
            )
        else:
            print(f"       {name}: {detail}")


def tree_queries(triples, count):
    """Trees of three to five edges grown at random in the graph, with each node replaced by one of its classes."""
    random, classes, edges = Random(0), defaultdict(list), defaultdict(list)
    for subject, predicate, object_ in triples:
        if predicate == RDF_TYPE:
            classes[subject].append(object_)
    for triple in triples:
        if triple[1] != RDF_TYPE and triple[0] in classes and triple[2] in classes:
            edges[triple[0]].append(triple)
            edges[triple[2]].append(triple)
    starts = list(edges)
    while count:
        names, tree, size = {random.choice(starts): "?n0"}, [], random.randint(3, 5)
        for _ in range(10 * size):
            subject, predicate, object_ = random.choice(edges[random.choice(list(names))])
            if len(tree) < size and (subject in names) != (object_ in names):
                names[object_ if subject in names else subject] = f"?n{len(names)}"
                tree.append(f"{names[subject]} {predicate} {names[object_]}")
        if len(tree) == size:
            count -= 1
            typing = [f"{name} a {random.choice(classes[node])}" for node, name in names.items()]
            yield request_of(f"SELECT * {{ {' . '.join(tree + typing)} }}").asked.query


def matches(query, source):
    """Q(G) of the paper: the nodes and edges of all solutions. For a tree, the footprint is exact."""
    (footprint,) = footprints([query], source, cap=source.size())
    edges = [triple for triple in footprint.used if triple[1] != RDF_TYPE]
    return {*edges, *(end for edge in edges for end in edge[::2])}


def eval_sum(name, source, summary, count):
    size, topped_up = source.size(), ToppedUp(summary, source)
    queries = list(tree_queries(source.fetch([EVERYTHING])[EVERYTHING].triples, count))
    truths = [matches(query, source) for query in queries]
    for delta in DELTAS:
        found = [topped_up.gather(query, delta * size // 1 if delta < 1 else delta) for query in queries]
        ours = (
            matches(q, GraphSource(CodedGraph.of(f.triples))) for q, f in zip(queries, found, strict=True)
        )
        accuracy = fmean(len(got & true) / len(got | true) for got, true in zip(ours, truths, strict=True))
        touched, fetched = fmean(len(f.triples) for f in found) / size, fmean(f.fetched for f in found) / size
        print(
            f"       {name}, Δ {delta:.1%}: accuracy {accuracy:.3f}, touched {touched:.1%}, fetched {fetched:.1%}"
        )


def show(pattern):
    def short(term):
        return re.split("[/#]", term)[-1][:-1]

    nodes = [f"{short(name)}{at}" for at, name in enumerate(pattern.classes)]
    links = "; ".join(
        f"{nodes[start]} {short(predicate)} {nodes[end]}" for start, predicate, end in pattern.links
    )
    print(f"  {pattern.support:.2f} {pattern.matches:6,} {'whole' if pattern.whole else 'cut  '} {links}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", nargs="+", choices=GRAPHS, default=GRAPHS)
    parser.add_argument("--queries", type=int, default=50)
    parser.add_argument("--budget", type=float, default=0.2, help="as a share of the graph")
    arguments = parser.parse_args()
    for name in arguments.graphs:
        with real_source(f"{name}.nt.gz") as source:
            task = Task(MemoryWorkload([]), source, int(arguments.budget * source.size()))
            summary = build_summary("patterns", task)
            print(f"{name}: {len(summary.triples):,} triples; each pattern's support, matches and edges")
            for pattern in read_patterns(summary.description):
                show(pattern)
            eval_sum(name, source, summary, arguments.queries)
            if name == "dbpedia-excerpt":
                anytime(source.graph()[0])


if __name__ == "__main__":
    main()
