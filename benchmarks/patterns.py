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
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sparql.terms import RDF_TYPE
from sparqlpkg.summaries.patterns.fetch_missing import PatternEvaluator
from sparqlpkg.summaries.patterns.pattern import read_patterns
from sparqlpkg.workload.workload import MemoryWorkload

GRAPHS = ("codex-s", "nomisma-small", "dbpedia-excerpt")
DELTAS = {"0": 0, "1.5%": 0.015, "6%": 0.06, "unbounded": None}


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
            label = "AT-Sum to 90% of Approx-Sum's quality, share of its time"
            verdict(label, reached / whole, at_most=0.2, detail=detail)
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


def by_predicate(triples):
    index = defaultdict(list)
    for triple in triples:
        index[triple[1:] if triple[1] == RDF_TYPE else triple[1]].append(triple)
    return index


def matches(query, index):
    """Q(G) of the paper: the nodes and edges of all solutions. For a tree, semi-joins find exactly those."""
    patterns = query.where.steps[0].patterns
    nodes = {s: {triple[0] for triple in index[p, o]} for s, p, o in patterns if p == RDF_TYPE}
    edges, before = {edge: index[edge[1]] for edge in patterns if edge[1] != RDF_TYPE}, None
    while before != (before := sum(map(len, nodes.values()))):
        for (s, p, o), triples in edges.items():
            edges[s, p, o] = triples = [t for t in triples if t[0] in nodes[s] and t[2] in nodes[o]]
            nodes[s], nodes[o] = {t[0] for t in triples}, {t[2] for t in triples}
    return set().union(*nodes.values(), *edges.values())


def eval_sum(name, source, summary, count):
    triples = source.fetch([EVERYTHING])[EVERYTHING].triples
    size, index, topped_up = len(triples), by_predicate(triples), PatternEvaluator(summary, source)
    truths = [(query, matches(query, index)) for query in tree_queries(triples, count)]
    print(
        f"       {name}: a true answer alone has {fmean(len(true) for _, true in truths) / size:.1%} of the graph"
    )
    for label, share in DELTAS.items():
        scores = []
        for query, true in truths:
            found = topped_up.gather(query, math.inf if share is None else int(share * size))
            got = matches(query, by_predicate(found.triples))
            scores.append((len(got & true) / len(got | true), len(found.triples) / size))
        accuracy, touched = map(fmean, zip(*scores, strict=True))
        print(f"       {name}, Δ {label}: accuracy {accuracy:.3f}, touched {touched:.1%}", flush=True)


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
