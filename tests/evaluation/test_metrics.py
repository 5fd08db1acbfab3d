"""Each expected score is worked out by hand from `GRAPH`."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparqlpkg.engine.answer import Answer
from sparqlpkg.errors import LimitError
from sparqlpkg.evaluation import truth as truths
from sparqlpkg.evaluation.metrics import Holdings, Overlap, comparable_rows
from sparqlpkg.evaluation.truth import Oracle
from sparqlpkg.sparql.terms import XSD
from sparqlpkg.summaries.summary import Summary, describe_focus
from tests.builders import ex, query_of, request_of, source_of, triples_of

GRAPH = """
    :ann :knows :bob, :cy, :di, :ed .
    :bob :age 20 ; :mail :b . :cy :age 30 ; :mail :c . :di :age 40 . :ed :age 50 .
    :bob :team :red . :cy :team :red . :di :team :blue .
    :ann :owns [ :is :cat ], [ :is :dog ] .
"""
FRIENDS = "SELECT ?x { :ann :knows ?x }"


def overlap(text, kept, graph=GRAPH):
    oracle, query = Oracle(source_of(graph), 10), query_of(text)
    return oracle.overlap(query, oracle.truth(query), source_of(kept).run(query))


@pytest.mark.parametrize(
    ("text", "kept", "counts", "f1"),
    [
        (FRIENDS, GRAPH, (4, 4, 4), 1),
        (FRIENDS, ":ann :knows :bob .", (1, 1, 4), 2 / 5),
        (FRIENDS, ":ann :knows :bob, :cy, :zed .", (2, 3, 4), 4 / 7),
        (FRIENDS, "", (0, 0, 4), 0),
        # Rows are a set.
        ("SELECT ?t { ?x :team ?t }", ":bob :team :red . :cy :team :red .", (1, 1, 2), 2 / 3),
        # A row that lacks an optional value is another row.
        (
            "SELECT * { ?x :team :red OPTIONAL { ?x :mail ?m } }",
            ":bob :team :red ; :mail :b . :cy :team :red .",
            (1, 2, 2),
            1 / 2,
        ),
        ("SELECT (COUNT(*) AS ?n) { :ann :knows ?x }", ":ann :knows :bob .", (0, 1, 1), 0),
        ("ASK { :ann :knows ?x }", ":ann :knows :ed .", (1, 1, 1), 1),
        ("ASK { :ann :knows :bob }", ":ann :knows :ed .", (0, 0, 1), 0),
        ("CONSTRUCT { ?x :in ?t . ?t a :Team } { ?x :team ?t }", ":bob :team :red .", (2, 2, 5), 4 / 7),
        ("DESCRIBE :bob", ":bob :age 20 .", (1, 1, 3), 1 / 2),
        # Blank nodes equal each other.
        ("SELECT ?p { :ann :owns ?p }", ":ann :owns _:other .", (1, 1, 1), 1),
        ("SELECT * { :ann :owns ?p . ?p :is ?k }", ":ann :owns [ :is :cat ] .", (1, 1, 2), 2 / 3),
        ("CONSTRUCT { [] :of ?x } { :ann :knows ?x }", ":ann :knows :bob, :cy .", (2, 2, 4), 2 / 3),
        # Without a total order, any rows of the unlimited answer will do.
        (f"{FRIENDS} LIMIT 2", ":ann :knows :bob, :cy .", (2, 2, 2), 1),
        (f"{FRIENDS} LIMIT 2", ":ann :knows :di, :ed .", (2, 2, 2), 1),
        (f"{FRIENDS} LIMIT 2", ":ann :knows :di .", (1, 1, 2), 2 / 3),
        (f"{FRIENDS} LIMIT 2", ":ann :knows :di, :zed .", (1, 2, 2), 1 / 2),
        (f"{FRIENDS} LIMIT 9", ":ann :knows :di .", (1, 1, 4), 2 / 5),
        (f"{FRIENDS} OFFSET 1", ":ann :knows :bob, :ed .", (1, 1, 3), 1 / 2),
        ("SELECT ?x { ?x :team ?t } ORDER BY ?t LIMIT 1", ":cy :team :red .", (1, 1, 1), 1),
        ("CONSTRUCT { ?x a :Friend } { :ann :knows ?x } LIMIT 1", ":ann :knows :cy .", (1, 1, 1), 1),
        ("DESCRIBE ?x { ?x :team :red } LIMIT 1", ":cy :team :red .", (1, 1, 3), 1 / 2),
        # With one, only the source's own rows will.
        (f"{FRIENDS} ORDER BY ?x LIMIT 2", ":ann :knows :cy, :di, :ed .", (1, 2, 2), 1 / 2),
        ("SELECT ?x { ?x :age ?a } ORDER BY DESC(?a) LIMIT 1", ":di :age 40 .", (0, 1, 1), 0),
        ("CONSTRUCT { ?x a :Old } { ?x :age ?a } ORDER BY DESC(?a) LIMIT 1", ":di :age 40 .", (0, 1, 1), 0),
        ("SELECT ?m { { SELECT ?x { ?x :age ?a } ORDER BY ?a LIMIT 1 } ?x :mail ?m }", GRAPH, (1, 1, 1), 1),
        ("SELECT ?x FROM :elsewhere { :ann :knows ?x }", ":ann :knows :bob .", (1, 1, 4), 2 / 5),
    ],
)
def test_f1(text, kept, counts, f1):
    found = overlap(text, kept)
    assert found == counts
    assert found.f1 == pytest.approx(f1)


def test_recall_stops_at_one_when_the_limited_answer_has_repeats():
    assert Overlap(right=2, given=2, wanted=1).f1 == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("SELECT ?x { :bob :knows ?x }", "empty"),
        (f"{FRIENDS} LIMIT 0", "empty"),
        ("ASK { :bob :knows ?x }", "empty"),
        ("CONSTRUCT WHERE { :bob :knows ?x }", "empty"),
        ("DESCRIBE :nobody", "empty"),
        ("SELECT * { SERVICE <http://127.0.0.1:1/> { ?s ?p ?o } }", "service"),
        ("SELECT (SAMPLE(?x) AS ?y) { :ann :knows ?x }", "arbitrary"),
        ("SELECT (GROUP_CONCAT(STR(?x)) AS ?y) { :ann :knows ?x }", "arbitrary"),
        (f"{FRIENDS} ORDER BY RAND() LIMIT 1", "arbitrary"),
        (f"SELECT ?a {{ {{ {FRIENDS} LIMIT 2 }} ?x :age ?a }}", "arbitrary"),
        ("SELECT ?x { :ann :knows ?x FILTER(:unknown(?x)) }", "failed"),
    ],
)
def test_queries_that_are_counted_apart(text, cause):
    assert Oracle(source_of(GRAPH), 10).truth(query_of(text)) == cause


def test_a_time_out_and_a_cut_answer_are_counted_apart(monkeypatch):
    source = source_of(GRAPH)
    monkeypatch.setattr(source, "run", lambda *_, **__: Answer("select", ("?x",), ((ex("a"),),), cut=True))
    assert Oracle(source, 10).truth(query_of(FRIENDS)) == "cut"

    def too_slow(*_, **__):
        raise LimitError

    monkeypatch.setattr(source, "run", too_slow)
    assert Oracle(source, 10).truth(query_of(FRIENDS)) == "timeout"


def test_columns_compare_by_name_and_literals_by_value():
    answer = Answer("select", ("?b", "?a"), ((f'"01"^^<{XSD}int>', ex("x")),))
    assert comparable_rows(answer, ("?a", "?b", "?c")) == [(ex("x"), f'"1"^^<{XSD}integer>', None)]


edges = st.lists(
    st.tuples(
        st.sampled_from([":a", ":b", ":c", "_:n"]),
        st.sampled_from([":p", ":q"]),
        st.sampled_from([":a", ":b", "1", "_:n"]),
    ),
    min_size=5,
    max_size=14,
).map(lambda triples: " ".join(f"{s} {p} {o} ." for s, p, o in triples))


@settings(max_examples=150)
@given(
    graph=edges,
    kept=edges,
    text=st.sampled_from(
        [
            "SELECT * { ?s ?p ?o } LIMIT 3",
            "SELECT * { ?s :p ?o OPTIONAL { ?o :q ?z } } LIMIT 2",
            "SELECT * { { ?s :p ?o } UNION { ?s :q ?z } } LIMIT 2",
            "SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?s LIMIT 2",
            "SELECT (STR(?s) AS ?t) { ?s ?p ?o MINUS { ?o :q ?s } } LIMIT 2",
            "CONSTRUCT { ?o :of ?s . ?s a ?p } { ?s ?p ?o } LIMIT 2",
            "DESCRIBE ?s { ?s ?p ?o } LIMIT 1",
            "DESCRIBE ?o :a { ?s ?p ?o } LIMIT 1",
        ]
    ),
)
def test_asking_about_single_rows_equals_reading_the_whole_unlimited_answer(graph, kept, text):
    if isinstance(Oracle(source_of(graph), 10).truth(query_of(text)), str):
        return
    expected = overlap(text, kept, graph)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(truths, "UNLIMITED_ROWS", 0)
        assert overlap(text, kept, graph) == expected


@pytest.mark.parametrize(
    ("text", "coverage"),
    [
        ("ASK { :ann :knows :bob }", 1),
        ("ASK { :ann :knows :zed }", (1 / 2 + 1) / 2),
        ("ASK { :ann :knows ?x . ?x :age 20 ; :mail :b }", (1 / 3 + 1 / 3) / 2),
        ("DESCRIBE :ann", 1 / 2),
        ("ASK { ?x :knows ?y }", 1 / 2),
        ("ASK { ?x ?p ?y }", 0),
        ("ASK { :knows :ann ?y }", 0),
    ],
)
def test_coverage(text, coverage):
    held = Holdings.of(Summary("subset", tuple(triples_of(":ann :knows :bob ."))))
    assert held.coverage(request_of(text).asked.graph) == pytest.approx(coverage)


def test_coverage_counts_a_summarys_tree_and_focus():
    tree = (*describe_focus([ex("cy")]), (ex("ann"), ex("knows"), "_:x"))
    graph = request_of("ASK { :ann :knows :cy }").asked.graph
    assert Holdings.of(Summary("subset", (), tree)).coverage(graph) == 1
