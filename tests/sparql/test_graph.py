"""Query graphs, scopes, templates and the `parse` command."""

import dataclasses
import json

import pyoxigraph as ox
import pytest

import sparqlpkg
from sparqlpkg.sparql.algebra import Repeat
from sparqlpkg.sparql.digest import digest
from sparqlpkg.sparql.graph import query_graph
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.template import template_id
from sparqlpkg.sparql.writer import write

PREFIX = "PREFIX : <e:> "


def parsed(text):
    return parse_query(PREFIX + text).query


def test_patterns_come_from_everywhere_but_service_and_the_template():
    text = """CONSTRUCT { ?a :no ?b } { ?a :p1 ?b OPTIONAL { ?a :p2 ?b } { ?a :p3 ?b } UNION { ?a :p4 ?b }
        MINUS { ?a :p5 ?b } GRAPH :g { ?a :p6 ?b } { SELECT * { ?a :p7 ?b } } SERVICE :s { ?a :no :no }
        FILTER NOT EXISTS { ?a :p8 ?b } }"""
    graph = query_graph(parsed(text))
    assert graph.predicates == tuple(f"<e:p{n}>" for n in range(1, 9))
    assert graph.nodes == ()


def test_sequence_and_inverse_paths_become_edges():
    graph = query_graph(parsed("ASK { :a :p/^(:q/:r+) ?b }"))
    (a, p, x), (b, q, y), (y2, r, x2) = graph.edges
    assert (a, p, b, q, r) == ("<e:a>", "<e:p>", "?b", "<e:q>", Repeat("<e:r>", "+"))
    assert x == x2 != y == y2
    assert graph.predicates == ("<e:p>", "<e:q>", "<e:r>")


def test_iris_given_to_a_variable_are_nodes():
    text = """ASK { ?s ?p ?o ; :q 'x' VALUES ?s { :a 1 UNDEF } FILTER(?o = :b || :c = ?o || ?o IN (:d))
        FILTER(?p = :predicate) FILTER(?o != :e) FILTER(!(?o = :f)) }"""
    assert query_graph(parsed(text)).nodes == ('"x"', "<e:a>", "<e:b>", "<e:c>", "<e:d>")


def test_describe_is_an_edge_that_joins_nothing():
    assert query_graph(parsed("DESCRIBE :a")).edges == (("<e:a>", "?p", "?o"),)
    edges = query_graph(parsed("DESCRIBE :a :b ?o { ?s :p ?o }")).edges
    assert edges == (("<e:a>", "?p1", "?o1"), ("<e:b>", "?p2", "?o2"), ("?s", "<e:p>", "?o"))


def test_variables_in_scope():
    text = """SELECT * { ?b :p [] OPTIONAL { ?a :p ?b } MINUS { ?no :p ?b } FILTER(?no) BIND(1 AS ?c)
        { SELECT ?d { ?d :p ?no } } GRAPH ?e { } } VALUES ?f { }"""
    assert in_scope(parsed(text)) == ("?b", "?a", "?c", "?d", "?e", "?f")


def test_a_digest():
    found = digest(PREFIX + "SELECT * FROM :g { :a a :C, :C ; :p 'x', :a }")
    assert found[3:] == (("<e:a>", "<e:C>", '"x"'), (found.predicates[0], "<e:p>"), ("<e:C>",), ("<e:g>",))


def test_what_a_template_ignores_and_what_it_keeps():
    first = "SELECT ?a { ?a :p :x ; :q ?b FILTER(?b IN (1, 2)) } LIMIT 5"
    same = "select $z FROM :g { filter(?y in ('s')) ?z <e:q> ?y . ?z :p :other } offset 10 limit 20"
    assert template_id(parsed(first)) == template_id(parsed(same)) == "7fb45178b1ba"
    changes = [(":p", ":r"), ("SELECT ?a", "SELECT ?b"), (":x", "?x"), (" IN", " NOT IN"), (" LIMIT 5", "")]
    assert len({template_id(parsed(first.replace(*change))) for change in [("", ""), *changes]}) == 6


def test_standard_queries_that_oxigraph_refuses_as_written_are_run():
    store = ox.Store()
    store.update(PREFIX + "INSERT DATA { :a :p 1, 2 . :b :p 3 }")
    [row] = store.query(write(parsed("SELECT (SUM(?o) AS ?n) (?n * 2 AS ?m) { ?s :p ?o }")))
    assert row["m"].value == "12"
    text = "CONSTRUCT { ?s a :Busy } { ?s :p ?o } GROUP BY ?s HAVING (COUNT(*) > 1)"
    assert [triple.subject.value for triple in store.query(write(parsed(text)))] == ["e:a"]


def test_the_parse_command_prints_what_the_function_returns(cli, workspace, tmp_path):
    text = 'SELECT ?s, ?o { ?s <e:p>/<e:q> ?o ; <e:n> "Å"@NO }'
    expected = {
        "form": "select",
        "patterns": [["?s", "<e:p>/<e:q>", "?o"], ["?s", "<e:n>", '"Å"@no']],
        "repairs": ["comma in list"],
        "standard": 'SELECT ?s ?o WHERE { ?s <e:p>/<e:q> ?o . ?s <e:n> "Å"@no . }',
    }
    assert dataclasses.asdict(sparqlpkg.parse(text)) == expected
    assert json.loads(cli("parse", "--json", input=text).stdout) == expected
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        (tmp_path / "query.rq").write_text(text, encoding)
        assert json.loads(cli("parse", tmp_path / "query.rq", "--json").stdout) == expected
    assert expected["standard"] in cli("parse", "-", input=text).stdout
    assert "line 1, column 10" in cli("parse", "--strict", input=text, status=1).stderr
    assert not workspace.path.exists()
    with pytest.raises(sparqlpkg.Error):
        sparqlpkg.parse(text, strict=True)
