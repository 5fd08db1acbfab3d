import json
import math
from collections import Counter
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparqlpkg.engine.oxigraph import answer, memory_store
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.patterns.covering import covers, select
from sparqlpkg.summaries.patterns.fetch_missing import PatternEvaluator
from sparqlpkg.summaries.patterns.pattern import Pattern, read_patterns
from tests.builders import PREFIXES, query_of, source_of, workload_of
from tests.methods.strategies import CLASSES, NAMED, RELATIONS, typed_graphs

GRAPH = """
    :ann a :Player ; :playsAt :ajax ; :name 'Ann' . :bob a :Player, :Coach ; :playsAt :psv . :eve a :Player .
    :ajax a :Club . :psv a :Club . :zoe :playsAt :psv, :nowhere . :empty a :Club .
"""
COVERED = "?x a :Player ; :playsAt ?y . ?y a :Club"
OTHER_QUERIES = [
    "SELECT * { ?a :p0 ?b OPTIONAL { ?b :p1 ?c . ?c a :A } }",
    "SELECT * { ?a a :A ; :p0 ?b . ?b a :B FILTER NOT EXISTS { ?b :p1 ?c } }",
    "SELECT * { ?a a :A ; :p0 ?b }",
    "SELECT * { :n5 :p1* ?b }",
    "SELECT * { { ?a :p0 :n1 } UNION { :n0 ?p ?a } }",
    "SELECT ?a (EXISTS { ?b :p1 ?c } AS ?e) { ?a a :A ; :p0 ?b . ?b a :A }",
    "DESCRIBE ?b { ?a a :A ; :p0 ?b . ?b a :A }",
]


@st.composite
def cases(draw):
    """A graph, its summary, and queries: its patterns with more edges and classes, and some of other forms."""
    source = source_of(draw(typed_graphs()))
    task = Task(workload_of(), source, draw(st.integers(3, 25)))
    summary = build_summary("patterns", task, {"count": draw(st.integers(1, 6)), "kinds": 6, "support": 0.2})
    nodes, texts = (
        st.sampled_from(["?n0", "?n1", "?n2", NAMED[0]]),
        draw(st.lists(st.sampled_from(OTHER_QUERIES))),
    )
    for pattern in read_patterns(summary.description):
        edges = draw(st.lists(st.tuples(nodes, st.sampled_from(RELATIONS[:2]), nodes), max_size=2))
        typing = [(end, "a", draw(st.sampled_from(CLASSES))) for edge in edges for end in edge[::2]]
        for some in (pattern.edges, [*pattern.edges[:-1], *edges], [*pattern.edges, *edges, *typing]):
            texts.append(f"SELECT * {{ {' . '.join(map(' '.join, some))} }}")
    return source, summary, [query_of(text) for text in texts]


def rows(result):
    return Counter(result.rows)


@settings(max_examples=80)
@given(cases())
def test_a_complete_answer_is_the_sources(case):
    source, summary, queries = case
    local = LoadedSummary(summary)
    for pattern in local.patterns:
        assert not pattern.whole or local.verdict(query_of(pattern.sparql)).kind == "complete"
    for query in queries:
        if local.verdict(query).kind == "complete":
            assert rows(local.answer(query)) == rows(source.run(query))


@settings(max_examples=60)
@given(cases(), st.integers(0, 8), st.sampled_from([0, 6, math.inf]), st.sampled_from([None, 1, 2]))
def test_eval_sum_keeps_its_limit_and_without_one_is_exact(case, limit, bases, most):
    source, summary, queries = case
    topped_up = PatternEvaluator(summary, source)
    for query in queries:
        truth = rows(source.run(query))
        for fetch in (limit, math.inf):
            found = topped_up.gather(query, fetch, bases, most)
            assert len(set(found.triples) - set(summary.triples)) <= found.fetched <= fetch
            assert found.verdict.kind == "complete" or fetch == limit
            if found.verdict.kind == "complete":
                assert rows(answer(memory_store(found.triples), query)) == truth


@given(
    st.lists(st.tuples(st.sets(st.integers(0, 7), min_size=1), st.integers(1, 9)), max_size=7),
    st.integers(0, 15),
)
def test_select_sum_stays_within_its_budget_and_near_the_optimum(offers, budget):
    patterns = [Pattern((), (), matches=at) for at in range(len(offers))]
    covered, sizes = ({pattern: offers[pattern.matches][at] for pattern in patterns} for at in (0, 1))

    def edges(some):
        return len(set().union(*map(covered.get, some))) if sum(map(sizes.get, some)) <= budget else -1

    optimum = max(edges(some) for count in range(8) for some in combinations(patterns, count))
    assert edges(select(covered, sizes, budget)) >= (1 - math.exp(-0.5)) * optimum


def test_select_sum_prefers_one_large_pattern_to_a_cheap_one_that_blocks_it():
    cheap, large = Pattern((), (), matches=1), Pattern((), (), matches=2)
    assert select({cheap: {0}, large: {1, 2, 3}}, {cheap: 1, large: 10}, 10) == [large]


def test_select_sum_picks_no_more_than_n_patterns():
    patterns = [Pattern((), (), matches=at) for at in range(3)]
    covered, sizes = {p: {p.matches} for p in patterns}, {p: 3 - p.matches for p in patterns}
    assert select(covered, sizes, math.inf, 2) == [patterns[2], patterns[1]]


def summarize(graph=GRAPH, budget=100, labels=()):
    return build_summary("patterns", Task(workload_of(), source_of(graph), budget), {"kinds": 1}, labels)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"SELECT * {{ {COVERED} }}", True),
        (f"SELECT (COUNT(*) AS ?n) {{ {COVERED} . ?z a :Player ; :playsAt ?y }}", True),
        ("ASK { :ann a :Player ; :playsAt [ a :Club ] }", True),
        ("SELECT * { ?x a :Player ; :playsAt ?y }", False),
        (f"SELECT * {{ {COVERED} . ?x a :Coach }}", False),
        (f"SELECT * {{ {COVERED} . ?z a :Club }}", False),
        (f"SELECT * {{ {COVERED} . ?x :name ?name }}", False),
        (f"SELECT * {{ {COVERED} . ?x a ?class }}", False),
        (f"SELECT * {{ {COVERED} FILTER(?x != :ann) }}", False),
        (f"SELECT * {{ {COVERED} OPTIONAL {{ ?x :name ?name }} }}", False),
        (f"DESCRIBE ?x {{ {COVERED} }}", False),
    ],
)
def test_only_a_plain_bgp_with_every_node_typed_is_covered(text, expected):
    assert covers(read_patterns(summarize().description), query_of(text)) == expected


def test_the_provers_doubts_outweigh_covering():
    local = LoadedSummary(summarize())
    assert local.prover.verdict(query_of(f"SELECT * {{ {COVERED} }}")).kind == "partial"
    assert local.verdict(query_of(f"SELECT * {{ {COVERED} }}")).kind == "complete"
    assert local.verdict(query_of(f"SELECT * FROM :other {{ {COVERED} }}")).kind == "partial"
    assert local.verdict(query_of(f"SELECT (RAND() AS ?r) {{ {COVERED} }}")).kind == "partial"


def test_a_base_graph_that_labels_cut_is_not_whole():
    graph = GRAPH + ":ann <http://www.w3.org/2000/01/rdf-schema#label> 'Ann' ."
    for budget, whole in ((6, False), (7, True)):
        assert [p.whole for p in read_patterns(summarize(graph, budget, ["en"]).description)] == [whole]


def test_fetched_literals_of_one_value_are_kept_apart():
    graph = GRAPH + ":ann :goals 1, 01 ."
    found = PatternEvaluator(summarize(graph), source_of(graph)).gather(
        query_of("SELECT * { :ann :goals ?n }")
    )
    assert (found.fetched, found.verdict.kind) == (2, "complete")
    assert len(set(answer(memory_store(found.triples), query_of("SELECT * { :ann :goals ?n }")).rows)) == 2


def test_query_fetch_reports_the_share_touched(cli, tmp_path):
    (tmp_path / "graph.ttl").write_text(PREFIXES + GRAPH)
    cli("source", tmp_path / "graph.ttl")
    cli("summarize", "shapes", "--method", "patterns", "--set", "kinds=1")
    query = PREFIXES + f"SELECT ?name {{ {COVERED} . ?x :name ?name }}"
    assert "Answer: partial" in cli("query", "shapes", query, "--fetch", "0").stderr
    result = json.loads(cli("query", "shapes", query, "--fetch", "50%", "--json").stdout)
    assert (result["answer"], result["rows"]) == ("complete", [['"Ann"']])
    assert result["fetched"] <= 6 and result["share"] == result["touched"] / 12
    assert (
        json.loads(cli("query", "shapes", query, "--fetch", "50%", "--patterns", "1", "--json").stdout)[
            "rows"
        ]
        == result["rows"]
    )
    cli("query", "shapes", query, "--fetch", "5", "--patterns", "0", status=2)
    cli("query", "shapes", query, "--bases", "5", status=2)
    cli("query", "shapes", query, "--fetch", "many", status=2)
