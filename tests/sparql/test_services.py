"""The label service is rewritten, and every other SERVICE is refused."""

import pyoxigraph as ox
import pytest

from sparqlpkg.errors import RefusedError
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.prefixes import DEFAULT
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.writer import write

GRAPH = (
    "".join(f"@prefix {name}: <{DEFAULT[name]}> .\n" for name in ("wd", "wdt", "rdfs", "skos", "schema"))
    + """
wd:Q1 wdt:P1 wd:Q2 ; wdt:P2 "text" ; rdfs:label "one"@en, "unity"@en, "eins"@de ; schema:description "first"@en .
wd:Q1 skos:altLabel "ace"@en, "single"@en, "un"@fr .
wd:Q2 wdt:P1 wd:Q3 ; rdfs:label "two"@en .
wd:Q3 wdt:P1 wd:Q1 .
"""
)


def service(languages, triples=""):
    return f'SERVICE wikibase:label {{ bd:serviceParam wikibase:language "{languages}" . {triples} }}'


def runnable(text):
    return write(without_service(parse_query(text).query))


def rows(text):
    store = ox.Store()
    store.load(GRAPH, ox.RdfFormat.TURTLE)
    found = store.query(runnable(text))
    return sorted(
        tuple(term.value.removeprefix(DEFAULT["wd"]) if term else "" for term in row) for row in found
    )


def test_languages_go_in_order_and_then_the_id():
    text = f"SELECT ?x ?xLabel ?xDescription {{ {service('[AUTO_LANGUAGE], DE,en')} ?x wdt:P1 [] }}"
    assert rows(text) == [("Q1", "eins", "first"), ("Q2", "two", ""), ("Q3", "Q3", "")]


def test_several_labels_add_no_rows():
    assert rows(f"SELECT ?xLabel {{ ?x wdt:P2 ?y {service('en')} }}") == [("one",)]


def test_aliases_of_one_language_are_joined():
    (_, aliases), *others = rows(f"SELECT ?x ?xAltLabel {{ ?x wdt:P1 [] {service('de,en,fr')} }}")
    assert sorted(aliases.split(", ")) == ["ace", "single"]
    assert others == [("Q2", ""), ("Q3", "")]


def test_an_unbound_variable_has_no_label_and_a_literal_is_its_own():
    text = f"SELECT ?x ?y ?yLabel ?yAltLabel {{ ?x wdt:P1 [] OPTIONAL {{ ?x wdt:P2 ?y }} {service('en')} }}"
    assert rows(text) == [("Q1", "text", "text", ""), ("Q2", "", "", ""), ("Q3", "", "", "")]


def test_manual_mode_feeds_filters_and_a_star_shows_no_more():
    labels = service("en", "?x rdfs:label ?name . wd:Q1 schema:description ?about")
    assert rows(f"SELECT * {{ ?x wdt:P1 [] {labels} FILTER(?name = 'two'@en) }}") == [("Q2", "two", "first")]


def test_labels_with_grouping_and_in_subqueries():
    inner = f"SELECT ?xLabel (COUNT(*) AS ?n) {{ ?x wdt:P1|wdt:P2 [] {service('de')} }} GROUP BY ?xLabel"
    assert rows(f"SELECT ?xLabel ?n {{ {inner} }}") == [("Q2", "1"), ("Q3", "1"), ("eins", "2")]


def test_wikidatas_rules_for_aggregates_and_for_no_language():
    assert rows(f"SELECT (SAMPLE(?xLabel) AS ?l) {{ ?x wdt:P2 [] {service('en')} }}") == [("",)]
    text = f"SELECT ?xLabel ?xDescription {{ ?x wdt:P2 [] {service('[AUTO_LANGUAGE]')} }}"
    assert rows(text) == [("Q1", "")]


def test_the_rewrite_has_no_more_patterns_for_more_languages():
    few, many = (
        runnable(f"SELECT ?xLabel {{ ?x wdt:P2 [] {service(tags)} }}") for tags in ("de,en", "de,en,fr,it,sv")
    )
    assert few.count("#label>") == many.count("#label>")


def test_a_label_that_the_query_binds_itself_is_kept():
    text = f"SELECT ?xLabel {{ ?x wdt:P2 ?xLabel {service('en')} }}"
    assert rows(text) == [("text",)]


@pytest.mark.parametrize(
    "text",
    [
        "ASK { SERVICE <http://127.0.0.1/> { } }",
        "ASK { SERVICE SILENT ?where { } }",
        "SELECT (EXISTS { SERVICE <http://127.0.0.1/> { } } AS ?b) { }",
        "SELECT * { } ORDER BY (!EXISTS { { SELECT * { SERVICE <http://127.0.0.1/> { } } } })",
        f"ASK {{ {service('en', 'SERVICE <http://127.0.0.1/> { }')} }}",
        f"ASK {{ {service('en', '?x wdt:P1 ?y')} }}",
        "ASK { SERVICE wikibase:label { } }",
    ],
)
def test_any_other_service_is_refused(text):
    with pytest.raises(RefusedError):
        runnable(text)
