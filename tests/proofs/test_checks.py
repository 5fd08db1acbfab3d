"""What makes an answer partial although the summary holds all that it reads, and what does not."""

from functools import partial

import pytest

from sparqlpkg.engine.formats import serialize
from sparqlpkg.engine.kinds import Kind
from sparqlpkg.engine.oxigraph import as_answer
from sparqlpkg.proofs.plans import Planner
from sparqlpkg.sources.facts import UNKNOWN, Facts
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.terms import XSD
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.summary import Summary
from tests.builders import ex, query_of, source_of
from tests.proofs.differential.queries import queries

GRAPH = """
:a :name "Anna"@en, "Änne"@de; :n 7; :kept "05"^^xsd:int; :x 1.23456789e0; :any :b, "Bob"; a :Town .
:b :name "Bob"@en; :n 2 .
:a :in :b, :c . :b :in :d . :c :in :d . :e :in :b .
:c :title "The Wind in the Willows, 1", "The Wind in the Willows, 2" .
"""


def held(engine, more=None, turtle=GRAPH):
    triples = source_of(turtle).fetch([EVERYTHING])[EVERYTHING].triples
    facts = Facts.of(triples) | (more or Facts())
    return LoadedSummary(
        Summary("subset", triples, whole=(EVERYTHING,), facts=facts, source=Identity("x", engine))
    )


def run(local, text):
    query = query_of(text)
    return local.run(query, partial(as_answer, form=query.form))


@pytest.mark.parametrize(
    ("text", "doubting"),
    [
        ("SELECT * { ?s :name ?l FILTER REGEX(?l, 'nn') }", ""),
        ("SELECT * { ?s :any ?o FILTER(isLiteral(?o) && REGEX(?o, 'b')) }", ""),
        ("SELECT * { ?s :any ?o FILTER REGEX(?o, 'b') }", "virtuoso wikibase other"),
        ("SELECT * { ?s :name ?l FILTER REGEX(?l, '^.nn') }", "virtuoso fuseki wikibase other"),
        ("SELECT * { ?s :name ?l FILTER REGEX(?l, 'nn'@en) }", "fuseki wikibase other"),
        (
            "SELECT * { {?s :n ?n} UNION {?s :name ?l} FILTER(?n IN (1, 7)) }",
            "virtuoso fuseki wikibase other",
        ),
        ("SELECT DISTINCT ?o { ?s :kept ?o } ORDER BY ?o LIMIT 9", "virtuoso other"),
        ("SELECT (?n / 2 AS ?half) { ?s :n ?n }", "virtuoso other"),
        ("SELECT (?n / 3 AS ?third) { ?s :n ?n }", "virtuoso fuseki wikibase other"),
        ("SELECT (MAX(?n) AS ?m) { ?s :in [] OPTIONAL { ?s :n ?n } }", "virtuoso fuseki wikibase other"),
        ("SELECT ?l { ?s :name ?l } ORDER BY ?l", "virtuoso fuseki wikibase other"),
        ("SELECT ?l { ?s :name ?l FILTER(LANG(?l) = 'en') } ORDER BY ?l", "wikibase other"),
        ("SELECT * { ?s :title ?t } ORDER BY ?t", "virtuoso wikibase other"),
        ("SELECT * { ?s :in [] OPTIONAL { ?s :n ?n } } ORDER BY ?n LIMIT 9", "virtuoso other"),
        ("SELECT * { :a :in+ ?o }", "virtuoso other"),
        ("SELECT * { :a :name ?l OPTIONAL { :a :in ?o . ?o :name ?m } }", ""),
        ("SELECT * { :a :name ?l OPTIONAL { ?s :in ?o } }", "virtuoso other"),
        ("SELECT * { :e :in+ ?o }", ""),
        ("SELECT DISTINCT * { ?s :in+ ?o }", "virtuoso other"),
        ("SELECT * { :nobody :n ?n FILTER(?n = 'a' + 'b') }", "virtuoso other"),
        (f"SELECT * {{ :nobody :n ?n FILTER(?n < 'many'^^<{XSD}float>) }}", "virtuoso other"),
        ("SELECT DISTINCT * { :a :in+ ?o }", ""),
        ("SELECT * { ?s :kept 5 }", "virtuoso fuseki wikibase other"),
        ("DESCRIBE :b", "wikibase other"),
    ],
)
def test_which_engines_are_doubted(text, doubting):
    engines = ("files", "virtuoso", "fuseki", "wikibase", "other")
    assert [one for one in engines if run(held(one), text)[0].kind != "complete"] == doubting.split()


@pytest.mark.parametrize(
    "text",
    [
        "SELECT * { :a ?p ?o FILTER(!isLiteral(?o) || LANG(?o) = '' || LANGMATCHES(LANG(?o), 'en')) }",
        "SELECT * { ?s :n ?n OPTIONAL { ?s :name ?l } FILTER(LANG(?l) = 'en' && ?n > 1) } ORDER BY ?n",
        "SELECT (COUNT(*) AS ?n) { ?s :name ?l FILTER REGEX(STR(?l), 'anna', 'i') }",
    ],
)
def test_usual_queries_run_without_a_callback(text):
    assert "urn:sparqlpkg" not in held("virtuoso").planner.plan(query_of(text)).text


def test_a_literal_keeps_its_spelling_and_its_value():
    local, kept = held("virtuoso"), f'"05"^^<{XSD}int>'
    verdict, answer = run(local, "SELECT ?o (DATATYPE(?o) AS ?type) { :a :kept ?o FILTER(?o < 6) }")
    assert (verdict.kind, answer.rows) == ("complete", ((kept, f"<{XSD}int>"),))
    assert kept.encode() in local.run(query_of("DESCRIBE :a"), partial(serialize, format="ntriples"))[1]


def test_traits_of_the_source():
    rounding = held("virtuoso", Facts(everywhere=Kind.ROUNDED))
    assert run(rounding, "SELECT ?x { :a :x ?x FILTER(?x < 1.23457e0) }")[1].rows == (
        (f'"1.23457"^^<{XSD}double>',),
    )
    union = held("virtuoso", Facts({ex("n"): Kind.REPEATED}, Kind.UNION))
    texts = [
        "SELECT * { ?s :n ?n }",
        "SELECT DISTINCT * { ?s :n ?n }",
        "SELECT * { ?s a ?c }",
        "ASK { ?s a :Town }",
    ]
    assert [run(union, text)[0].kind for text in texts] == ["partial", "complete", "partial", "complete"]


@pytest.mark.parametrize("format", ["json", "xml", "csv", "tsv"])
def test_an_answer_past_the_row_cap_is_not_the_sources(format):
    for cap, kind in ((4, "partial"), (5, "complete"), (0, "complete")):
        local = held("virtuoso", Facts(row_cap=cap))
        assert (
            local.run(query_of("SELECT * { ?s :in ?o }"), partial(serialize, format=format))[0].kind == kind
        )
        assert run(local, "CONSTRUCT WHERE { ?s :in ?o }")[0].kind == kind
        assert run(local, "SELECT * { ?s :in ?o } LIMIT 4")[0].kind == "complete"


def test_a_kept_plan_is_the_one_that_would_be_made():
    facts = Facts.of([(ex("a"), ex("integer"), f'"1"^^<{XSD}integer>')]) | UNKNOWN
    planner = Planner(Identity("x", "virtuoso"), facts)
    for text in queries(1, 100):
        for query in (parse_query(text).query, parse_query(text.replace(" :a ", " :z ")).query):
            kept, made = planner.plan(query), planner._plan(query)
            assert (kept.text, kept.caveat, len(kept.checks)) == (made.text, made.caveat, len(made.checks))
