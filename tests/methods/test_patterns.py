from itertools import combinations, permutations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.patterns.diversify import AnytimeSum, Objective, StreamSum, approx_sum
from sparqlpkg.methods.patterns.labelled import Alphabet, LabelledGraph
from sparqlpkg.methods.patterns.miner import Miner
from sparqlpkg.methods.patterns.simulation import canonical, labels_of
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sparql.terms import RDF_TYPE
from sparqlpkg.summaries.patterns.pattern import Pattern, TypedGraph, read_patterns
from tests.builders import ex, query_of, source_of, triples_of, workload_of
from tests.methods.strategies import typed_graphs

FOOTBALL = """
    :ann a :Player ; :playsAt :ajax ; :won :boot . :bob a :Player ; :playsAt :psv ; :won :ball .
    :cat a :Player ; :playsAt :psv . :ajax a :Club ; :in :nl . :psv a :Club ; :in :nl .
    :nl a :Country . :boot a :Award . :ball a :Award . :tea a :Drink ; :like :mate . :mate a :Drink .
"""


def miner_of(triples, size=6, support=0.0, kinds=8):
    return Miner(LabelledGraph(CodedGraph.of(triples), Alphabet(), 1, kinds), size, support)


def pattern_of(code, graph):
    terms, labels = graph.coded.terms, labels_of(code, graph)
    links = tuple((start, terms[graph.kinds[kind].predicate], end) for kind, start, end in code)
    return Pattern(tuple(terms[labels[node]] for node in sorted(labels)), links)


def naive_base_graph(pattern, triples):
    """The definition: drop pairs from the relation until each that is left has its edges."""
    relation = {
        (u, s) for u, name in enumerate(pattern.classes) for s, p, o in triples if (p, o) == (RDF_TYPE, name)
    }

    def edges(link, node):
        return {(s, p, o) for s, p, o in triples if (s, p) == (node, link[1]) and (link[2], o) in relation}

    while bad := {
        (u, v) for u, v in relation for link in pattern.links if link[0] == u and not edges(link, v)
    }:
        relation -= bad
    if len({u for u, _ in relation}) < len(pattern.classes):
        return set()
    matched = (edges(link, v) for u, v in relation for link in pattern.links if link[0] == u)
    return {v for _, v in relation}.union(*matched)


def naive_support(pattern, triples):
    nodes = {s for s, p, o in triples if p == RDF_TYPE and o in pattern.classes}
    edges = [(s, p, o) for s, p, o in triples if p != RDF_TYPE and s in nodes and o in nodes]
    return len(naive_base_graph(pattern, triples)) / (len(nodes) + len(edges))


def all_shapes(graph):
    """Every connected pattern of size 6 or less, and so of two or three nodes."""
    kinds, found = graph.kinds, set()
    for count in (1, 2, 3, 4):
        places = list(permutations(range(3 if count < 4 else 2), 2))
        for some, ends in product(combinations(range(len(kinds)), count), product(places, repeat=count)):
            edges = [(kind, *pair) for kind, pair in zip(some, ends, strict=True)]
            labelled = {pair for k, a, b in edges for pair in ((a, kinds[k].start), (b, kinds[k].end))}
            if len(labelled) == len(dict(labelled)):
                found.add(canonical(edges))
    return found


@settings(max_examples=60)
@given(typed_graphs())
def test_simulation_equals_a_naive_fixpoint(triples):
    miner = miner_of(triples, size=7, kinds=4)
    closed, in_python = list(miner.closed_patterns()), TypedGraph(triples)
    for code, support in miner.supports.items():  # nearly all were verified incrementally
        pattern = pattern_of(code, miner.graph)
        assert support == pytest.approx(naive_support(pattern, triples))
        if support:
            edges = {element for element in naive_base_graph(pattern, triples) if isinstance(element, tuple)}
            assert set().union(*in_python.matches(pattern)) == edges
    for pair in combinations(closed[:5], 2):
        one, other = (naive_base_graph(pattern_of(c.code, miner.graph), triples) for c in pair)
        assert pair[0].distance(pair[1]) == pytest.approx(1 - len(one & other) / len(one | other))


@settings(max_examples=40)
@given(typed_graphs())
def test_the_miner_finds_exactly_the_closed_patterns(triples):
    miner = miner_of(triples, kinds=4)
    supports = {
        code: naive_support(pattern_of(code, miner.graph), triples) for code in all_shapes(miner.graph)
    }
    beaten = set()
    for code in supports:
        for smaller in supports.keys() & map(canonical, combinations(code, len(code) - 1)):
            if supports[smaller] != supports[code]:
                beaten.add(min(smaller, code, key=supports.get))
    closed = list(miner.closed_patterns())
    assert sorted(c.code for c in closed) == sorted(s for s in supports if supports[s] and s not in beaten)
    for candidate in closed:
        size = len(candidate.code) + len(labels_of(candidate.code, miner.graph))
        assert candidate.informativeness == pytest.approx(size / 6 * supports[candidate.code])


@given(typed_graphs(), st.integers(1, 6))
def test_the_commonest_kinds_of_edges_are_taken(triples, count):
    types = [(s, o) for s, p, o in triples if p == RDF_TYPE]
    kinds = [(a, p, b) for s, p, o in triples for (x, a), (y, b) in product(types, types) if (x, y) == (s, o)]
    sizes = sorted(map(kinds.count, set(kinds)), reverse=True)
    assert [len(kind.rows) for kind in miner_of(triples, kinds=count).graph.kinds] == sizes[:count]


@settings(max_examples=60)
@given(typed_graphs(), st.integers(1, 5), st.sampled_from([0, 0.5, 0.9]))
def test_quality_is_at_least_half_the_optimum_and_never_falls(triples, count, diversity):
    objective = Objective(count, diversity)
    candidates = list(miner_of(triples, kinds=6).closed_patterns())[:10]
    anytime, stream, before = AnytimeSum(objective), StreamSum(objective), (0, 0)
    for seen, candidate in enumerate(candidates, 1):
        anytime.add(candidate)
        stream.add(candidate)
        optimum = max(map(objective.quality, combinations(candidates[:seen], min(count, seen))))
        now = objective.quality(anytime.chosen()), objective.quality(stream.chosen())
        assert now[0] >= objective.quality(approx_sum(candidates[:seen], objective)) >= optimum / 2 - 1e-9
        assert all(later >= earlier - 1e-9 for earlier, later in zip(before, now, strict=True))
        before = now


@settings(max_examples=40)
@given(typed_graphs())
def test_the_search_for_the_best_pair_misses_none(triples):
    objective, candidates = Objective(2, 0.5), list(miner_of(triples).closed_patterns())
    optimum = max(map(objective.quality, combinations(candidates, min(2, len(candidates)))))
    assert objective.quality(approx_sum(candidates, objective)) == pytest.approx(optimum)


def summarize(graph=FOOTBALL, budget=100, queries=(), focus=(), **settings):
    return build_summary("patterns", Task(workload_of(*queries), source_of(graph), budget, focus), settings)


def classes_of(summary):
    return {name for pattern in read_patterns(summary.description) for name in pattern.classes}


@pytest.mark.parametrize("algorithm", ["anytime", "approx", "stream"])
def test_each_pattern_is_a_query_that_the_summary_answers(algorithm):
    summary, source = summarize(algorithm=algorithm, count=3), source_of(FOOTBALL)
    patterns = read_patterns(summary.description)
    assert len(patterns) == 3
    for pattern in patterns:
        query = query_of(pattern.sparql)
        assert pattern.whole
        assert set(source_of(summary.triples).run(query).rows) == set(source.run(query).rows) != set()


def test_base_graphs_that_do_not_fit_are_cut_and_said_to_be():
    summary = summarize(budget=6)
    assert len(summary.triples) == 6
    assert {pattern.whole for pattern in read_patterns(summary.description)} == {True, False}
    assert "All need a budget of" in summary.notes[0]


def test_a_time_limit_keeps_the_best_so_far():
    summary = summarize(seconds=1e-9)
    assert 0 < len(read_patterns(summary.description)) < len(read_patterns(summarize().description))
    assert "stopped after" in summary.notes[0]


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    mine = Miner.closed_patterns

    def interrupted(self, go_on):
        yield next(mine(self, go_on))
        raise KeyboardInterrupt

    monkeypatch.setattr(Miner, "closed_patterns", interrupted)
    summary = summarize()
    assert len(read_patterns(summary.description)) == 1
    assert "interrupted" in summary.notes[0]


def test_mining_can_be_confined_to_the_workload_or_a_focus():
    queries = ["ASK { ?x a :Player ; :playsAt ?y ; :won ?z . ?y a :Club }"]
    assert classes_of(summarize(queries=queries, asked=True)) == {ex("Player"), ex("Club")}
    assert (
        classes_of(summarize(focus=(ex("tea"),)))
        == classes_of(summarize(focus=(ex("Drink"),)))
        == {ex("Drink")}
    )


def test_classes_that_say_nothing_are_left_out():
    nodes = {s for s, _, _ in triples_of(FOOTBALL)}
    graph = FOOTBALL + "".join(
        f"{node} a :Anything, <http://www.w3.org/2002/07/owl#Thing> ." for node in nodes
    )
    assert classes_of(summarize(graph)) == classes_of(summarize())
    assert ex("Anything") in classes_of(summarize(graph, general=1))
    assert classes_of(summarize(":a a :Only ; :p :b . :b a :Only .")) == {ex("Only")}


@pytest.mark.parametrize(
    ("graph", "message"), [(":a :p :b .", "has no types"), (":a a :A ; :p :b .", "no triple")]
)
def test_a_graph_without_types_is_explained(graph, message):
    with pytest.raises(NotFoundError, match=message):
        summarize(graph)


def test_an_endpoint_is_mined_around_the_focus_and_no_base_graph_is_called_whole(
    oxigraph_server, workspace, tmp_path
):
    (path := tmp_path / "football.ttl").write_text("@prefix : <http://example.org/> ." + FOOTBALL)
    workspace.source(oxigraph_server(path).url)
    with pytest.raises(NotFoundError, match="--focus"):
        workspace.summarize("shapes", method="patterns")
    assert "neighbourhood" in workspace.summarize("shapes", method="patterns", focus=ex("Club")).notes[0]
    query = f"SELECT * {{ ?x a {ex('Player')} ; {ex('won')} ?y . ?y a {ex('Award')} }}"
    assert workspace.query("shapes", query).answer == "partial"
    result = workspace.query("shapes", query, fetch="100%")
    assert (result.answer, len(result.rows)) == ("complete", 2)
