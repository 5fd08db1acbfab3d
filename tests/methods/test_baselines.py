from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparqlpkg.methods import find_method
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.ties import greatest, steady_order
from tests.builders import ex, source_of, triples_of, workload_of
from tests.methods.strategies import apart, graphs, lookup_text, lookups, neighbours

GRAPH = ":a :p :x, :y ; :q :z . :b :p :x . :c :p :a . :far :q :away ."


def task_of(budget, *queries, **more):
    return Task(workload_of(*queries), source_of(GRAPH), budget, **more)


def test_recent_keeps_the_latest_answers_first():
    queries = ["ASK { :a :q ?x }", "ASK { :b :p ?x }", "ASK { :a :p ?x }", "ASK { :b :p ?x }"]
    assert list(build_summary("recent", task_of(3, *queries)).triples) == triples_of(
        ":b :p :x . :a :p :x, :y ."
    )


def test_cache_takes_neighbourhoods_by_frequency():
    queries = ["ASK { :b :q ?x }", "ASK { :a :r ?x }", "ASK { :a :r ?y }"]
    expected = triples_of(":a :p :x, :y ; :q :z . :c :p :a . :b :p :x .")
    assert list(build_summary("cache", task_of(9, *queries)).triples) == expected


@pytest.mark.parametrize("name", ["cache", "ppr", "glimpse", "recent", "apex2", "apex2-n"])
def test_a_focus_counts_as_asked(name):
    task = task_of(1, "ASK { :a :p ?x }", focus=(ex("far"),))
    assert list(build_summary(name, task).triples) == triples_of(":far :q :away .")


def drawn_shares(name, task_for, runs=600):
    method = find_method(name)
    drawn = Counter(
        triple for seed in range(runs) for triple in method.build(task_for(seed), method.options()).triples
    )
    return {triple: times / runs for triple, times in drawn.items()}


def test_corekg_draws_in_proportion_to_score():
    workload, source = workload_of("ASK { :a :p ?x }", *["ASK { :b :p ?x }"] * 3), source_of(GRAPH)
    expected = dict(zip(triples_of(":a :p :x, :y . :b :p :x ."), [1 / 8, 1 / 8, 3 / 4], strict=True))
    assert drawn_shares("corekg", lambda seed: Task(workload, source, 1, seed=seed)) == pytest.approx(
        expected, abs=0.05
    )


def test_random_draws_evenly_from_the_source():
    workload, source = workload_of("ASK { :a :p ?x }"), source_of(GRAPH)
    expected = dict.fromkeys(triples_of(GRAPH), 1 / 3)
    assert drawn_shares("random", lambda seed: Task(workload, source, 2, seed=seed)) == pytest.approx(
        expected, abs=0.07
    )


def test_random_with_a_focus_draws_as_many_terms_as_isummary_has():
    workload = workload_of(*(f"ASK {{ :a :p{n} :n{n} }}" for n in range(20)), "ASK { :b :unrelated :c }")
    summary = build_summary("random", Task(workload, None, 100, (ex("a"),)), {"nodes": 5})
    terms = {term for triple in summary.triples for term in triple}
    assert (summary.kind, summary.focus, len(summary.triples)) == ("outline", (ex("a"),), 8)
    assert len(terms & {ex(f"n{n}") for n in range(20)}) == len(terms & {ex(f"p{n}") for n in range(20)}) == 4


@given(graphs().map(apart), lookups, st.integers(1, 6), st.integers(1, 10))
def test_ppr_is_the_power_method(triples, asked, steps, budget):
    rank = restart = Counter(entity for entity, _ in asked)
    for _ in range(steps):
        before, rank = rank, Counter({node: 0.15 * count for node, count in restart.items()})
        for node, amount in before.items():
            for other in (around := neighbours(triples, node)):
                rank[other] += 0.85 * amount / len(around)
    task = Task(workload_of(*map(lookup_text, asked)), source_of(triples), budget)
    worth = {(s, p, o): min(rank[s], rank[o]) for s, p, o in triples}
    best = sorted(filter(None, worth.values()), reverse=True)[:budget]
    assert [
        worth[triple] for triple in build_summary("ppr", task, {"steps": steps}).triples
    ] == pytest.approx(best)


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3)), st.integers(1, 12))
def test_greatest_is_a_sort(rows, count):
    keys = np.array(rows, float).reshape(-1, 3).T
    assert [rows[at] for at in greatest(count, *keys)] == sorted(rows, reverse=True)[:count]


def test_order_ignores_blank_labels_and_spellings():
    assert steady_order(triples_of("_:a :q 1 . _:b :p 1 ."))[0][1] == ex("p")
    assert [o[:3] for _, _, o in steady_order(triples_of(":a :p 02, 1 ."))] == ['"1"', '"02']


def test_the_apex_papers_pagerank_also_starts_from_the_answers():
    source = source_of(":a :p :x ; :q :y . :x :q :near . :y :q :far .")
    task = Task(workload_of("SELECT ?o { :a :p ?o }"), source, 9)
    summary = build_summary("ppr", task, {"answers": True, "steps": 1, "damping": 0.15})
    heat = {"a": 0.85 + 0.075, "x": 0.85 + 0.075, "y": 0.075, "near": 0.075}
    assert summary.heat == pytest.approx({ex(name): value for name, value in heat.items()})
