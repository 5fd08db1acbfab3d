"""The ways of a real Virtuoso. Row caps, system graphs, blank nodes and ASK are also in the contract."""

import pytest

from sparqlpkg.errors import QueryError, RefusedError, SourceError
from sparqlpkg.sources.endpoint import virtuoso as quirks
from sparqlpkg.sources.endpoint.slicing import Slicer
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sparql.terms import RDF_TYPE, XSD, literal, number
from tests.builders import PREFIXES, ex, query_of
from tests.servers import GRAPH
from tests.sources.sample import matching

ODD = f"""
:odd :double 0.30000000000000004e0, 1.2345678901234567e-20, "INF"^^xsd:double;
    :flag true, false; :string "both", "both"^^xsd:string, "typed"^^xsd:string; :int "3"^^xsd:int;
    :link <http://example.org/a b>, :good; :label "a"@en, "b"@en-GB .
:many :number {", ".join(map(str, range(10_050)))} .
"""


@pytest.fixture(scope="module")
def odd_server(virtuoso, tmp_path_factory):
    """It holds each triple in two graphs."""
    file = tmp_path_factory.mktemp("odd") / "odd.ttl"
    file.write_text(PREFIXES + ODD)
    server = virtuoso(file)
    server.load(file, "urn:test:again")
    # A float is in one only: DISTINCT does not merge those, which leaves their slice unconfirmed.
    file.write_text(PREFIXES + ':odd :float "1.2345678"^^xsd:float .')
    server.load(file)
    return server


@pytest.fixture
def odd(odd_server, opened):
    return opened(odd_server.url)


@pytest.fixture
def capped(virtuoso, sample_file, opened):
    return opened(virtuoso(sample_file, cap=100).url, graph=GRAPH)


def values(source, predicate):
    slice_ = (ex("odd"), ex(predicate), None)
    triples, whole = source.fetch([slice_])[slice_]
    return {triple[2] for triple in triples}, whole


def typed(text, name):
    return literal(text, datatype=f"<{XSD}{name}>")


def test_doubles_are_exact(odd):
    doubles = {number(0.30000000000000004), number(1.2345678901234567e-20), typed("INF", "double")}
    assert values(odd, "double") == (doubles, True)
    assert values(odd, "float") == ({typed("1.2345678", "float")}, True)
    computed = odd.run(query_of("SELECT (MAX(?v) / 3 AS ?third) { VALUES ?v { 1e0 0.5e0 } }"))
    assert computed.rows == ((number(1 / 3),),)


def test_doubles_have_sixteen_digits_where_its_own_functions_are_barred(odd, monkeypatch):
    monkeypatch.setattr(quirks, "DIGITS", quirks.DIGITS[1:])
    assert number(1.234567890123457e-20) in values(odd, "double")[0]


def test_booleans_are_words(odd):
    assert values(odd, "flag") == ({typed("true", "boolean"), typed("false", "boolean")}, True)


def test_a_string_is_found_however_it_is_stored(odd):
    assert values(odd, "string") == ({'"both"', '"typed"'}, True)
    slices = [(None, ex("string"), '"both"'), (None, ex("string"), '"typed"')]
    slices += [(None, ex("label"), '"a"@en'), (None, ex("label"), '"b"@en-gb')]
    assert odd.fetch(slices) == {slice_: (((ex("odd"), *slice_[1:]),), True) for slice_ in slices}


def test_a_typed_literal_matches_by_spelling_and_one_that_is_refused_spoils_no_other(odd):
    held, equal, refused = (
        (None, ex("int"), o) for o in (typed("3", "int"), number(3), typed("x", "integer"))
    )
    found = odd.fetch([held, equal, refused])
    assert found[held] == (((ex("odd"), *held[1:]),), True)
    assert found[equal] == ((), True)
    assert found[refused] == ((), False)
    assert odd.count([refused]) == {refused: None}


def test_a_predicate_that_it_computes_is_not_asked_for(odd):
    slice_ = (None, "<bif:contains>", '"both"')
    assert (odd.fetch([slice_]), odd.requests) == ({slice_: ((), True)}, 0)


def test_a_bad_iri_is_dropped_and_that_shows(odd):
    assert values(odd, "link") == ({ex("good")}, False)
    assert odd.count([(ex("odd"), ex("link"), None)]) == {(ex("odd"), ex("link"), None): 2}
    answer = odd.run(query_of("SELECT DISTINCT ?o { :odd :link ?o }"))
    assert (answer.rows, answer.cut) == (((ex("good"),),), True)


def test_a_triple_in_two_graphs_counts_once_and_system_graphs_not_at_all(odd):
    assert odd.size() == 10_050 + 14
    assert odd.count([(None, RDF_TYPE, None)]).popitem()[1] == 0


def test_sorted_pages_go_past_the_limit_of_its_sort(odd, monkeypatch):
    pages = Slicer._pages
    monkeypatch.setattr(Slicer, "_pages", lambda *given, **named: pages(*given, **named | {"ordered": True}))
    triples, whole = odd.fetch([(ex("many"), None, None)]).popitem()[1]
    assert whole
    assert {triple[2] for triple in triples} == set(map(number, range(10_050)))


def test_more_slices_than_values_takes_and_than_a_url_holds(odd):
    slices = [(ex(f"absent{n}"), None, None) for n in range(4_200)] + [(ex("odd"), None, None)]
    assert list(odd.count(slices).values()) == [0] * 4_200 + [14]
    assert odd.requests == 13  # two of them find the triples that are in two graphs


def test_a_cut_select_shows_with_its_sign(capped):
    answer = capped.run(query_of("SELECT * { ?s :in :hub }"))
    assert (len(answer.rows), answer.cut, answer.truncation_headers) == (
        100,
        True,
        (("X-SPARQL-MaxRows", "100"),),
    )


def test_a_slice_of_exactly_the_cap_is_whole(capped):
    slice_ = (ex("hub"), ex("has"), None)
    assert capped.fetch([slice_]) == {slice_: (matching(slice_), True)}


@pytest.mark.parametrize("text", ["CONSTRUCT WHERE { ?s :in :hub }", "DESCRIBE ?s { ?s :in :hub }"])
def test_a_graph_that_is_cut_with_no_header_shows(capped, text):
    assert capped.run(query_of(text)).cut
    assert not capped.run(query_of(f"{text} LIMIT 20")).cut


def test_describe_is_the_engines_own(capped):
    described = capped.run(query_of("DESCRIBE :n3"))
    assert (ex("hub"), ex("has"), ex("n3")) in described.rows
    assert capped.identity.engine == "virtuoso"


def test_an_error_is_passed_on_and_not_retried(capped):
    with pytest.raises(QueryError, match="Division by 0"):
        capped.run(query_of("SELECT (1 / 0 AS ?x) {}"))
    assert capped.requests == 1


def test_a_graph_that_is_not_there(capped, workspace):
    with pytest.raises(SourceError, match="Check --graph"):
        workspace.source(capped.identity.location, graph="urn:test:absent")
    assert capped.count([EVERYTHING]) == {EVERYTHING: len(matching(EVERYTHING))}


def test_a_function_that_reaches_out_is_never_sent(stub, opened):
    source = opened(stub.url)
    with pytest.raises(RefusedError, match="bif:http_get"):
        source.run(query_of(f"SELECT (<bif:http_get>('{stub.url}') AS ?x) {{}}"))
    assert source.requests == 0
