"""A listing is the same query, laid out for people."""

import pytest

from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.writer import write
from sparqlpkg.stats.listing import listing
from sparqlpkg.workload.workload import DistinctQuery
from sparqlpkg.workspace.folder import Folder
from tests.builders import PREFIXES


def asked(text):
    return DistinctQuery(PREFIXES + text, parse_query(PREFIXES + text).query)


def test_layout():
    text = "select ?a,?b{?a :p ?b optional{?b rdfs:label 'x { y'}filter(?a<?b)}limit 3"
    assert listing(asked(text)).splitlines() == [
        "PREFIX : <http://example.org/>",
        "PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>",
        "SELECT ?a ?b WHERE {",
        "  ?a :p ?b .",
        "  OPTIONAL {",
        '    ?b rdfs:label "x { y" .',
        "  }",
        "  FILTER(?a < ?b)",
        "}",
        "LIMIT 3",
    ]


@pytest.mark.parametrize(
    "text",
    [
        r'ASK { ?a :p "<http://example.org/a> \" } ." , "1"^^xsd:int , :G.I._Joe }',
        "BASE <http://example.org/a> ASK { <b> :p/:q*|^:r ?x FILTER(?x <= 1 || ?x >= :f(2)) }",
        "PREFIX owl: <http://example.org/other#> CONSTRUCT { ?a a owl:Thing } { VALUES ?a { :a UNDEF } }",
    ],
)
def test_meaning_is_kept(text):
    assert parse_query(listing(asked(text)), strict=True).query == asked(text).query


@pytest.mark.parametrize("log", ["dbpedia-2010.log.gz", "wikidata-explorations"])
def test_meaning_of_real_queries_is_kept(real_workspace, log):
    for one in {request.asked for request in Folder.open(real_workspace(None, log).path).workload()}:
        assert parse_query(listing(one), {}).query == parse_query(write(one.query), {}).query
