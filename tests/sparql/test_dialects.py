"""Repairs: each is named, gives standard SPARQL, and means what Virtuoso takes the original to mean."""

import csv
import io
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import urlopen

import pyoxigraph as ox
import pytest

from sparqlpkg.errors import ParseError
from sparqlpkg.sparql.parser import parse_query, repairs
from sparqlpkg.sparql.prefixes import PROFILES, choose_profile, shorten
from sparqlpkg.sparql.writer import write

PREFIX = "PREFIX : <http://e/> "
CASES = [case.splitlines() for case in Path(__file__).with_name("dialect.txt").read_text().split("\n\n")[1:]]


@pytest.mark.parametrize(("names", "text", "standard"), CASES, ids=[case[0] for case in CASES])
def test_a_repair(names, text, standard):
    query, made = parse_query(PREFIX + text)
    assert "; ".join(made) == names
    assert query.exact == repairs.INEXACT.isdisjoint(made)
    assert query.source_only == (names if names in repairs.SOURCE_ONLY else None)
    assert replace(query, exact=True, source_only=None) == parse_query(PREFIX + standard, strict=True).query
    if "bif:" not in standard:
        ox.Store().query(write(query))
    if made not in ((repairs.VENDOR_FUNCTION,), (repairs.RELATIVE_IRI,)):  # these are standard in form
        with pytest.raises(ParseError):
            parse_query(PREFIX + text, strict=True)


def test_every_repair_has_a_case_and_is_documented():
    names = {value for name, value in vars(repairs).items() if name.isupper() and isinstance(value, str)}
    assert names - {name for case in CASES for name in case[0].split("; ")} == {repairs.ODD_SPACE}
    manual = (Path(__file__).parents[2] / "docs" / "parsing.md").read_text(encoding="utf-8")
    marks = dict.fromkeys(repairs.INEXACT, " †") | dict.fromkeys(repairs.SOURCE_ONLY, " ‡")
    assert [name for name in names if f"| {name}{marks.get(name, '')} |" not in manual] == []


def test_odd_spaces_are_repaired_outside_strings_only():
    query, made = parse_query(PREFIX + 'SELECT\xa0?s\xa0{ ?s :p\xa0"a\xa0b" }')
    assert made == (repairs.ODD_SPACE,)
    assert write(query) == 'SELECT ?s WHERE { ?s <http://e/p> "a\xa0b" . }'


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("SELECT ?s { ?s ?p ?o } ORDER BY DESC(1)", 'DESC("1"^^'),
        ("SELECT * { ?s ?p ?o } # all of them LIMIT 1", "?o . }"),
        ("PREFIX dbr: <http://e/> DESCRIBE dbr:a", "<http://e/a>"),
        ("SELECT (COUNT(?s) AS ?s) { ?s ?p ?o }", "(COUNT(?s) AS ?s) WHERE { ?s"),
        (r"ASK { ?\u0073 ?p ?o }", "{ ?s ?p"),
    ],
)
def test_a_standard_query_is_never_repaired(text, written):
    parsed = parse_query(text)
    assert parsed == parse_query(text, strict=True)
    assert written in write(parsed.query)


def test_virtuoso_answers_the_original_as_it_and_oxigraph_answer_what_is_written(virtuoso, tmp_path):
    graph = tmp_path / "graph.ttl"
    graph.write_text(
        PREFIX + ':a :p :b, :c ; :n "Al_x"@en, "Bo"@en, "Ål"@sv ; :v 3 . :b :p :c ; :v 7 .', "utf-8"
    )
    url, store = virtuoso(graph).url, ox.Store()
    store.load(path=graph)

    def rows(table):
        return sorted(list(csv.reader(io.StringIO(table.decode())))[1:])

    def at_virtuoso(text):
        with urlopen(f"{url}?{urlencode({'query': text, 'format': 'text/csv'})}") as reply:
            return rows(reply.read())

    for text in (
        "SELECT ?s, COUNT(*) { ?s :p ?o } ORDER BY DESC(2) LIMIT 1",
        "SELECT COUNT DISTINCT ?s { ?s :p ?o }",
        "SELECT LANG(?n) COUNT(*) AS ?c { ?s :n ?n }",
        "SELECT DISTINCT(?s) { ?s :p ?o } ORDER BY 1 LIMIT 1",
        "SELECT (STR(?s) AS ?s) { ?s :v ?v FILTER(?v > 1 AND ?v < 5 OR ?v = 0) }",
        'SELECT ?n { ?s :n ?n FILTER(?n LIKE "[AB]_%x" || ?n LIKE "B*") }',
        "SELECT ?o { :a :p{2} ?o }",
        "SELECT * { ?s :p _:x OPTIONAL { _:x :v ?v } }",
        "SELECT ?s { ?s :v `1 + 2` }",
        "SELECT ?s { ?s :p ?o FILTER(bif:exists((SELECT * { ?o :v ?v }))) }",
        "SELECT ?s (SUM(?v) AS ?n) (SUM(?v) * 2 AS ?m) { ?s :v ?v }",
    ):
        written = write(parse_query(PREFIX + text).query)
        expected = at_virtuoso(PREFIX + text)
        assert expected, text
        assert at_virtuoso(written) == expected, text
        assert rows(store.query(written).serialize(format=ox.QueryResultsFormat.CSV)) == expected, text


def test_the_profile_follows_the_log():
    wikidata = choose_profile(["ASK { wd:Q1 wdt:P1 ?o }", "ASK { ?s p:P2/ps:P2 ?o }", "DESCRIBE dbr:A"])
    assert wikidata == PROFILES["wikidata"]
    assert "opengis" in write(parse_query("DESCRIBE geo:a", wikidata).query)
    assert "wgs84" in write(parse_query("DESCRIBE geo:a", choose_profile(["DESCRIBE dbr:A"])).query)
    assert choose_profile([]) == PROFILES["common"]


def test_a_cached_shape_follows_the_prefixes():
    prefixes = {"x": "http://one/"}
    assert parse_query("DESCRIBE x:a", prefixes).query.described == ("<http://one/a>",)
    prefixes["x"] = "http://two/"
    assert parse_query("DESCRIBE x:a", prefixes).query.described == ("<http://two/a>",)
    assert parse_query("PREFIX x: <http://two/> DESCRIBE x:a", prefixes).repairs == ()
    with pytest.raises(ParseError):
        parse_query("DESCRIBE x:a", {})


@pytest.mark.parametrize(
    ("term", "short"),
    [
        ("<http://dbpedia.org/resource/Oslo>", "dbr:Oslo"),
        ("<http://dbpedia.org/resource/Category:Ports>", "dbc:Ports"),
        ("<http://www.wikidata.org/prop/direct/P31>", "wdt:P31"),
        ('"1"^^<http://www.w3.org/2001/XMLSchema#integer>', '"1"^^xsd:integer'),
        ("<http://e/a>", "<http://e/a>"),
        ("?s", "?s"),
    ],
)
def test_shorten(term, short):
    assert shorten(term) == short
