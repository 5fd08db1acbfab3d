"""Summary patterns: what is mined, and how soon AT-Sum is good. Eval-Sum is among the studies of papers.py."""

import argparse
import math
import re
import time

from inputs import real_source
from measure import verdict

from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.patterns import Options
from sparqlpkg.methods.patterns.diversify import AnytimeSum, Objective, StreamSum, approx_sum
from sparqlpkg.methods.patterns.labelled import Alphabet, LabelledGraph
from sparqlpkg.methods.patterns.miner import Miner
from sparqlpkg.summaries.patterns.pattern import read_patterns
from sparqlpkg.workload.workload import MemoryWorkload

GRAPHS = ("codex-s", "nomisma-small", "dbpedia-excerpt")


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
    parser.add_argument("--budget", type=float, default=0.2, help="as a share of the graph")
    arguments = parser.parse_args()
    for name in arguments.graphs:
        with real_source(f"{name}.nt.gz") as source:
            task = Task(MemoryWorkload([]), source, int(arguments.budget * source.size()))
            summary = build_summary("patterns", task)
            print(f"{name}: {len(summary.triples):,} triples; each pattern's support, matches and edges")
            for pattern in read_patterns(summary.description):
                show(pattern)
            if name == "dbpedia-excerpt":
                anytime(source.graph()[0])


if __name__ == "__main__":
    main()
