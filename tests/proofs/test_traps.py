"""Each way in which a proof could go wrong, with rdflib on the full graph as the second opinion."""

from dataclasses import replace

import pytest
import rdflib

from sparqlpkg.engine.answer import Answer
from sparqlpkg.errors import RefusedError
from sparqlpkg.proofs.slices import spell
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.parser import parse_query
from tests.builders import PREFIXES, ex, query_of, source_of
from tests.summaries.subsets import bag, slices_of, subset

GRAPH = """
:a :p :b, :c . :b :q :d . :c :q :e . :x :p :y . :y :q :z . :x :r :b .
:a :next :b . :b :next :c . :c :next :a . :lone :r :a .
"""


def by_rdflib(turtle, text):
    result = rdflib.Graph().parse(data=PREFIXES + turtle, format="turtle").query(PREFIXES + text)
    if result.type == "ASK":
        return result.askAnswer
    rows = tuple(tuple(None if term is None else term.n3() for term in row) for row in result)
    return bag(Answer("select", tuple(f"?{name}" for name in result.vars), rows))


PROVEN = {
    "one slice": ("SELECT * { :a :p ?o }", ["a p *"]),
    "inside a wider slice": ("SELECT * { :a :p ?o }", ["* p *"]),
    "known to be empty": ("SELECT * { :a :nothing ?o }", ["a nothing *"]),
    "a join": ("SELECT * { ?m :q ?o . :a :p ?m }", ["a p *", "b q *", "c q *"]),
    "an empty start ends the walk": ("SELECT * { :z :p ?m . ?m ?any ?o }", ["z p *"]),
    "a held triple": ("ASK { :a :p :b }", ["a p b"]),
    "optional": ("SELECT * { :a :p ?m OPTIONAL { ?m :q ?o } }", ["a p *", "b q *", "c q *"]),
    "minus": ("SELECT * { :a :p ?m MINUS { ?x :r ?m } }", ["a p *", "* r b", "* r c"]),
    "not exists": ("SELECT * { :a :p ?m FILTER NOT EXISTS { ?x :r ?m } }", ["a p *", "* r b", "* r c"]),
    "values": ("SELECT * { VALUES ?s { :a :x } ?s :p ?o }", ["a p *", "x p *"]),
    "trailing values": ("SELECT * { ?s :p ?o } VALUES ?s { :a }", ["a p *"]),
    "bind": ("SELECT * { BIND(:a AS ?s) ?s :p ?o }", ["a p *"]),
    "filter": ("SELECT * { ?s :p ?o FILTER(?s = :a || :x = ?s) }", ["a p *", "x p *"]),
    "out of a subquery": ("SELECT * { { SELECT ?m { :x :p ?m } } ?m :q ?o }", ["x p *", "y q *"]),
    "a comparison": ("SELECT * { :a :p ?o FILTER(STR(?o) < 'z' && 1 <= 2) }", ["a p *"]),
    "a count": ("SELECT (COUNT(*) AS ?n) { :a :p ?o }", ["a p *"]),
    "a cycle": ("SELECT * { :a :next+ ?o }", ["a next *", "b next *", "c next *"]),
    "a path from its end": ("SELECT * { ?s :q* :z }", ["* q z", "* q y"]),
    "a sequence": ("SELECT * { :x :p/:q ?o }", ["x p *", "y q *"]),
}

# In each of these the local answer really is wrong.
TRAPS = {
    "a slice of the join": ("SELECT * { :a :p ?m . ?m :q ?o }", ["a p *", "b q *"]),
    "an outer binding into optional": (
        "SELECT * { :x :r ?v { :x :p ?m OPTIONAL { ?m :q ?v } } }",
        ["x r *", "x p *", "* q b"],
    ),
    "an outer binding into minus": (
        "SELECT * { :x :r ?v { :x :p ?m MINUS { ?m :q ?v } } }",
        ["x r *", "x p *", "* q b"],
    ),
    "an outer binding into not exists": (
        "SELECT * { :x :r ?v { { SELECT ?m { :x :p ?m FILTER NOT EXISTS { ?m :q ?v } } } } }",
        ["x r *", "x p *", "* q b"],
    ),
    "a later binding into optional": (
        "SELECT * { :x :p ?m OPTIONAL { ?m :q ?v } :x :r ?v }",
        ["x r *", "x p *", "* q b"],
    ),
    "a binding that optional may not make": (
        "SELECT * { :x :p ?m OPTIONAL { ?m :r ?v } ?v :q ?o }",
        ["x p *", "y r *"],
    ),
    "a binding of one branch": ("SELECT * { { :x :p ?m } UNION { :x :r ?k } ?m :q ?o }", ["x * *", "y q *"]),
    "undef": ("SELECT * { VALUES ?s { :a UNDEF } ?s :p ?o }", ["a p *"]),
    "into a subquery": (
        "SELECT * { :x :p ?m { SELECT (COUNT(*) AS ?n) { ?m :q ?o } } }",
        ["x p *", "y q *"],
    ),
    "a count of nothing": ("SELECT * { { SELECT (COUNT(*) AS ?n) { :z :p ?o } } :a :p ?m }", ["z p *"]),
    "values after a count": ("SELECT (COUNT(*) AS ?n) { ?s :p ?o } VALUES ?k { :a }", ["a p *"]),
    "half a disjunction": ("SELECT * { ?s :p ?o FILTER(?s = :a || ?o = :y) }", ["a p *"]),
    "the rest of a path": ("SELECT * { :a :next+ ?o }", ["a next *", "b next *"]),
    "a path of length zero": ("SELECT * { :lone :next* ?o }", ["lone next *"]),
    "length zero at every node": ("SELECT * { ?s :next? ?o }", ["* next *"]),
    "exists in a bind": ("SELECT ?e { :a :p :b BIND(EXISTS { :x :r ?b } AS ?e) }", ["a p *"]),
}


@pytest.mark.parametrize(("text", "slices"), PROVEN.values(), ids=PROVEN)
def test_proven(text, slices):
    local, query = subset(source_of(GRAPH), slices_of(*slices)), query_of(text)
    assert local.verdict(query).kind == "complete"
    assert bag(local.answer(query)) == by_rdflib(GRAPH, text)


@pytest.mark.parametrize(("text", "slices"), TRAPS.values(), ids=TRAPS)
def test_trap(text, slices):
    source, query = source_of(GRAPH), query_of(text)
    local = subset(source, slices_of(*slices))
    assert local.verdict(query).kind == "partial"
    # rdflib pushes bindings into nested groups, which the standard does not, so either engine may be the witness.
    assert bag(local.answer(query)) != by_rdflib(GRAPH, text) or bag(local.answer(query)) != bag(
        source.run(query)
    )


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("SELECT * { GRAPH ?g { :a :p ?o } }", "named graphs"),
        ("SELECT * FROM :other { :a :p ?o }", "FROM"),
        ("SELECT * FROM NAMED :ours { :a :p ?o }", "FROM"),
        ("SELECT * { :a :p ?o FILTER(RAND() < 2) }", "RAND"),
        ("SELECT (NOW() AS ?t) { :a :p ?o }", "NOW"),
        ("SELECT * { :a :p ?o FILTER(:function(?o)) }", "standard function"),
        ("SELECT * { :a :p ?o . ?o <http://jena.apache.org/text#query> 'b' }", "vendor"),
        ("DEFINE input:inference 'rules' SELECT * { :a :p ?o }", "extension"),
    ],
)
def test_unsure_even_with_the_whole_graph(text, word):
    source = source_of(GRAPH)
    source.identity = Identity(graphs=(ex("ours"),))
    local = subset(source, [EVERYTHING])
    verdict = local.verdict(parse_query(text, {"": "http://example.org/"}).query)
    assert verdict.kind == "partial"
    assert word in verdict.reason
    assert local.verdict(query_of("SELECT * FROM :ours { :a :p ?o }")).kind == "complete"


def test_service_is_refused():
    with pytest.raises(RefusedError):
        subset(source_of(GRAPH), [EVERYTHING]).verdict(query_of("ASK { SERVICE <http://127.0.0.1:9/> {} }"))


def test_describe_follows_blank_nodes():
    source, query = (
        source_of(":a :p _:one . _:one :p _:two . _:two :p :b . :b :p :c ."),
        query_of("DESCRIBE :a"),
    )
    slices = [(ex("a"), None, None), ("_:one", None, None), ("_:two", None, None)]
    assert subset(source, slices[:2]).verdict(query, explain=True).missing == (slices[2],)
    local = subset(source, slices)
    assert local.verdict(query).kind == "complete"
    assert len(local.answer(query).rows) == 3
    source.identity = replace(source.identity, engine="qlever")
    assert "DESCRIBE" in subset(source, slices).verdict(query).reason


def test_blank_nodes_of_separate_replies():
    source = source_of(":a :p _:one ; :q :b .")
    source.identity = replace(source.identity, stable_blanks=False)
    local = subset(source, [EVERYTHING])
    assert local.verdict(query_of("SELECT * { :a :p ?o }")).kind == "partial"
    assert local.verdict(query_of("SELECT * { :a :q ?o }")).kind == "complete"


def test_merged_literals():
    turtle, text = ":a :n 01, 1 . :b :n 2 .", "SELECT (COUNT(*) AS ?c) { :a :n ?o }"
    local = subset(source_of(turtle), [EVERYTHING])
    assert local.answer(query_of(text)).rows[0][0].startswith('"2"')
    assert local.verdict(query_of("SELECT * { :b :n ?o }")).kind == "complete"


def test_a_number_matches_by_value():
    source, query = source_of(":a :n 1 . :b :n 01 ."), query_of("SELECT * { ?s :n 1 }")
    one = '"1"^^<http://www.w3.org/2001/XMLSchema#integer>'
    assert subset(source, [(None, ex("n"), one)]).verdict(query).kind == "partial"


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        ("SELECT (STR(?o) AS ?s) { :a :n ?o }", "complete"),
        ("SELECT (DATATYPE(?o) AS ?s) { :a ?p ?o }", "complete"),
        ("SELECT * { :a :name ?o FILTER(LANG(?o) = 'en-GB') }", "partial"),
        ("SELECT * { :a :name ?o FILTER(LANG(?o) = 'en') }", "complete"),
        ("SELECT * { :a :name ?o FILTER LANGMATCHES(LANG(?o), 'en-GB') }", "complete"),
        ("SELECT (STR(?o) AS ?s) { :a :m ?o }", "complete"),
        ("SELECT * { :a :n ?o FILTER(?o > 0) }", "complete"),
    ],
)
def test_spelling(text, mark):
    local = subset(source_of(':a :n "01"^^xsd:int ; :m 2 ; :name "A"@en-GB .'), [EVERYTHING])
    assert local.verdict(query_of(text)).kind == mark


def test_explain_names_every_missing_slice():
    local = subset(source_of(GRAPH), slices_of("a p *"))
    verdict = local.verdict(query_of("SELECT * { :a :p ?m . ?m :q ?o }"), explain=True)
    assert [spell(slice_) for slice_ in verdict.missing] == [f"{ex(node)} {ex('q')} *" for node in "bc"]


def test_a_wide_query_takes_no_deep_recursion():
    text = "SELECT * { :a :p ?m " + "OPTIONAL { ?m :q ?o } " * 2_000 + "}"
    assert (
        subset(source_of(GRAPH), slices_of("a p *", "b q *", "c q *")).verdict(query_of(text)).kind
        == "complete"
    )
