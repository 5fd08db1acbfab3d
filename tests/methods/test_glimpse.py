import math
from collections import Counter
from itertools import combinations
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparqlpkg.methods import preference
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.glimpse.greedy import Utility, sampled_greedy
from sparqlpkg.methods.method import Task
from tests.builders import ex, source_of, workload_of
from tests.methods.strategies import apart, graphs, lookup_text, lookups, neighbours


def entity_preference(triples, asked, steps, damping=0.85):
    """Eq. 2."""
    nodes = {end for s, _, o in triples for end in (s, o)}
    wave = Counter(entity for entity, _ in asked if entity in nodes)
    total = Counter(wave)
    for _ in range(steps):
        passed = Counter()
        for node, amount in wave.items():
            for other in (around := neighbours(triples, node)):
                passed[other] += damping * amount / len(around)
        total.update(wave := passed)
    return total


def plain_utility(triples, asked, steps, relation_base):
    """Eq. 6, for any set of triples."""

    def logs(weights):
        least = min(filter(None, weights.values()), default=1) / 2
        return {key: math.log(weight / least) for key, weight in weights.items() if weight}

    entities, relations = entity_preference(triples, asked, steps), Counter(relation for _, relation in asked)
    facts = {(s, p, o): entities[s] * (relations[p] + relation_base) * entities[o] for s, p, o in triples}
    worth = logs(entities) | logs(facts)
    return lambda chosen: sum(
        worth.get(key, 0) for key in {*chosen, *(end for t in chosen for end in t[::2])}
    )


@given(graphs(12).map(apart), lookups, st.integers(1, 4), st.integers(1, 3), st.sampled_from([0, 0.1]))
def test_exact_greedy_is_naive_greedy_and_near_the_optimum(triples, asked, budget, steps, relation_base):
    task = Task(workload_of(*map(lookup_text, asked)), source_of(triples), budget)
    chosen = build_summary(
        "glimpse", task, {"exact": True, "steps": steps, "relation_base": relation_base}
    ).triples
    utility = plain_utility(triples, asked, steps, relation_base)
    for size in range(budget):  # each pick gains as much as any triple of the graph could
        best = max((utility([*chosen[:size], triple]) for triple in triples), default=0)
        assert utility(chosen[: size + 1]) == pytest.approx(best)
    preferred = entity_preference(triples, asked, steps)  # Algorithm 1 goes on through all that had any gain
    useful = {
        (s, p, o)
        for s, p, o in triples
        if (preferred[s] and preferred[o]) or any(preferred[e] and e[0] == "<" for e in (s, o))
    }
    assert useful >= set(chosen) and len(set(chosen)) == min(budget, len(useful))
    optimum = max(map(utility, combinations(triples, min(budget, len(triples)))))
    assert utility(chosen) >= (1 - 1 / math.e) * optimum - 1e-9


@pytest.mark.parametrize("epsilon", [0.1, 0.3, 0.6])
@pytest.mark.parametrize("seed", range(4))
def test_sampled_greedy_meets_its_bound_on_average(epsilon, seed):
    random, budget = np.random.default_rng(seed), 3
    worth = Utility(
        random.exponential(size=12) ** 2, random.exponential(size=24), *random.integers(12, size=(2, 24))
    )

    def utility(chosen):
        chosen = list(chosen)
        return (
            worth.triples[chosen].sum()
            + worth.entities[list({*worth.subjects[chosen], *worth.objects[chosen]})].sum()
        )

    runs = [sampled_greedy(worth, budget, epsilon, random) for _ in range(100)]
    assert all(len(set(run)) == budget for run in runs)
    assert len(set(map(tuple, runs))) > 1
    optimum = max(map(utility, combinations(range(24), budget)))
    assert fmean(map(utility, runs)) >= (1 - math.exp(epsilon - 1)) * optimum


@pytest.mark.parametrize("rows_per_lookup", [0, 1_000])
@given(triples=graphs().map(apart), asked=lookups, steps=st.integers(0, 4))
def test_both_ways_to_walk_equal_the_power_series(rows_per_lookup, triples, asked, steps):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(preference, "_ROWS_PER_LOOKUP", rows_per_lookup)
        seeds = Counter(entity for entity, _ in asked)
        found = preference.walk(source_of(triples), seeds, [0.85**step for step in range(steps + 1)])
    walked = {found.graph.terms[at]: value for at, value in zip(found.nodes, found.preference, strict=True)}
    assert walked == pytest.approx(entity_preference(triples, asked, steps))
    induced = {(s, p, o) for s, p, o in triples if s in walked and o in walked}
    assert set(found.graph.triples(found.rows)) == induced


def test_the_neighbours_of_a_hub_do_not_crowd_out_what_is_asked_most():
    crowd = "".join(f":m{n} a :Hub ; :p :m{n + 1} ." for n in range(200))
    workload = workload_of(*["ASK { :a :p ?x }"] * 5, "ASK { ?x a :Hub }")
    task = Task(workload, source_of(":a :p :x, :y, :z ." + crowd), 3)
    assert {s for s, _, _ in build_summary("glimpse", task, {"exact": True}).triples} == {ex("a")}


def test_the_rest_of_the_budget_goes_to_asked_relations_of_nodes_with_few_triples():
    hub = "".join(f":hub :p :m{n} ." for n in range(50))
    source = source_of(":a :p :b, :hub . :b :p :c ; :q :d . :c :p :far ." + hub)
    chosen = build_summary("glimpse", Task(workload_of("ASK { :a :p ?x }"), source, 99)).triples
    assert [o for _, _, o in chosen[2:4]] == [ex("c"), ex("d")]
    assert len(chosen) == 54


def test_f1_on_the_metaqa_user_with_half_held_out(real_workspace):
    workspace = real_workspace("metaqa.nt.gz", "metaqa-apex-user.jsonl")
    small, large = workspace.evaluate(method="glimpse", budget="231,10%", train=0.5, shuffle=True).results
    assert (small.budget, large.budget, small.scored) == (231, 23_110, 100)
    assert small.f1 >= 0.80
    assert large.f1 >= 0.98
