"""Summary patterns, Exp-2: Eval-Sum against its baselines, on queries with and without cycles."""

import math
import time
from itertools import islice
from random import Random
from statistics import fmean

from experiments.lab import DBPEDIA, table
from experiments.subgraph_queries import by_predicate, match_set, subgraph_queries
from measure import verdict

from sparqlpkg.evaluation.differences import difference
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sparql.terms import RDF_TYPE
from sparqlpkg.summaries.patterns.covering import covered_by, typed_edges
from sparqlpkg.summaries.patterns.fetch_missing import PatternEvaluator
from sparqlpkg.workload.workload import MemoryWorkload

PATTERNS, SELECTED, DELTA, QUERIES = 500, 64, 0.015, 50


def _outcome(evaluator, pick, fetch, confined, query, truth):
    """Accuracy, the share of the query's edges that are covered, triples fetched and touched, and CPU seconds."""
    start = time.process_time()
    covered = pick(query)
    reader = evaluator.read(query, covered, fetch, confined)
    taken = time.process_time() - start
    true, needed = truth
    # A part of the graph has only true matches, so the Jaccard similarity is the share that was found.
    found = (
        true
        if reader.touched.keys() >= needed
        else match_set(query, by_predicate(needed & reader.touched.keys()))[0]
    )
    edges = {edge for edge in typed_edges(query) if edge[1] != RDF_TYPE}
    coverage = len(edges & set().union(*covered.values())) / len(edges)
    return len(found) / len(true), coverage, reader.fetched, len(reader.touched), taken


def eval_sum(lab):
    source, random = lab.source(DBPEDIA), Random(0)
    size, triples = source.size(), source.fetch([EVERYTHING])[EVERYTHING].triples
    summary = build_summary(
        "patterns", Task(MemoryWorkload([]), source, size), {"count": PATTERNS, "size": 3}
    )
    evaluator, index, delta = PatternEvaluator(summary, source), by_predicate(triples), int(DELTA * size)
    whole = sum(pattern.whole for pattern in evaluator.patterns)
    print(
        f"\n{whole} whole patterns in {len(summary.triples):,} triples, {len(summary.triples) / size:.1%} of the graph"
    )
    kinds, queries = zip(*islice(subgraph_queries(triples, random), QUERIES), strict=True)
    truths = [match_set(query, index) for query in queries]
    print(
        f"A true answer needs {fmean(len(needed) for _, needed in truths) / size:.1%} of the graph",
        flush=True,
    )
    for query in queries:  # base graphs count as stored, so working them out is not timed
        evaluator.select(query, math.inf, None)

    def best(most):
        return lambda query: evaluator.select(query, math.inf, most)

    def drawn(query):
        return covered_by(random.sample(evaluator.patterns, SELECTED), typed_edges(query))

    variants = {
        "Eval-Sum": (best(SELECTED), delta, True),
        "Eval-Sum, Δ = 0": (best(SELECTED), 0, True),
        "Eval-Sum, n = 2": (best(2), delta, True),
        "Eval-RND": (drawn, delta, True),
        "No summary": (lambda _: {}, delta, True),
        "Eval-NO": (lambda _: {}, math.inf, True),
        "The whole summary": (best(None), delta, False),
    }
    rows, first = [], None
    for name, variant in variants.items():
        outcomes = [_outcome(evaluator, *variant, *pair) for pair in zip(queries, truths, strict=True)]
        accuracy, coverage, fetched, touched, taken = map(fmean, zip(*outcomes, strict=True))
        scores = {at: (at, outcome[0]) for at, outcome in enumerate(outcomes)}
        behind, first = first and difference(scores, first, "", "queries"), first or scores
        cyclic = fmean(outcome[0] for outcome, kind in zip(outcomes, kinds, strict=True) if kind)
        rows.append(
            [
                name,
                accuracy,
                behind,
                cyclic,
                coverage,
                f"{fetched / size:.2%}",
                f"{touched / size:.1%}",
                taken,
            ]
        )
    header = [
        "Algorithm",
        "Accuracy",
        "Difference",
        "Of the cyclic",
        "Edges covered",
        "Fetched",
        "Touched",
        "CPU seconds",
    ]
    table(f"Exp-2: {QUERIES} queries", header, rows)
    verdict("Accuracy of Eval-Sum", rows[0][1], at_least=0.92)


STUDIES = (eval_sum,)
