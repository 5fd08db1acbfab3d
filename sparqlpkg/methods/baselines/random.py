"""Chance: triples drawn evenly from the source or, with a focus, the iSummary paper's baseline.

That baseline draws as many nodes and predicates as iSummary's tree has, unlinked, from the focus's queries.
"""

from dataclasses import replace
from itertools import chain, zip_longest
from random import Random

import numpy as np

from sparqlpkg.methods import isummary
from sparqlpkg.methods.interest import asked_nodes
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.sparql.terms import is_constant
from sparqlpkg.summaries.summary import Summary, describe_focus, own


def build(task: Task, options: isummary.Options) -> Summary:
    random = Random(task.seed)
    return _terms(task, options, random) if task.focus else _triples(task, random)


def _triples(task: Task, random: Random) -> Summary:
    graph, complete = task.require_source().graph(list(asked_nodes(task)), hops=1)
    rows = np.array(random.sample(range(len(graph)), min(task.budget, len(graph))), np.intp)
    notes = (
        () if complete else ("An endpoint is never read whole, so the draw is from around the asked nodes.",)
    )
    return Summary("subset", tuple(graph.triples(rows)), notes=notes)


def _terms(task: Task, options: isummary.Options, random: Random) -> Summary:
    tree = isummary.build(replace(task, source=None), options).triples
    graphs = [asked.graph for node in task.focus for asked in task.workload.mentioning(node)]
    nodes = sorted({node for graph in graphs for node in graph.nodes}.difference(task.focus))
    predicates = sorted({predicate for graph in graphs for predicate in graph.predicates})
    in_tree = {end for edge in tree for end in edge[::2] if is_constant(end)}.difference(task.focus)
    nodes = random.sample(nodes, min(len(in_tree), len(nodes)))
    predicates = random.sample(predicates, len({edge[1] for edge in tree}.intersection(predicates)))
    drawn = zip_longest(
        [("_:drawn", own("node"), node) for node in nodes],
        [("_:drawn", verb, "_:any") for verb in predicates],
    )
    triples = tuple(filter(None, chain.from_iterable(drawn)))[: task.budget]
    return Summary("outline", triples, describe_focus(task.focus))


METHOD = Method(isummary.Options, build)
