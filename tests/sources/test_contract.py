"""Every kind of source gives what a plain filter over the triples gives."""

import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import pytest

from sparqlpkg.errors import QueryError, RefusedError
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.memory import GraphSource
from sparqlpkg.sources.slices import EVERYTHING, lies_in
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.terms import is_blank
from tests.builders import ex, query_of
from tests.servers import GRAPH
from tests.sources.sample import LITERALS, TRIPLES, matching

ALIAS = "http://example.org/alias"


@pytest.fixture(params=["memory", "files", "virtuoso", "virtuoso-100-graph", "oxigraph"])
def source(request, opened, sample_file):
    kind = request.param
    if kind == "memory":
        return GraphSource(CodedGraph.of(TRIPLES), Identity(graphs=(f"<{ALIAS}>",)))
    if kind == "files":
        return opened(sample_file, alias=ALIAS)
    if kind == "oxigraph":
        return opened(request.getfixturevalue("oxigraph_server")(sample_file).url, alias=ALIAS)
    server = request.getfixturevalue("virtuoso")(sample_file, cap=100 if "100" in kind else 10_000)
    return opened(server.url, alias=ALIAS, graph=GRAPH if "graph" in kind else None)


def unlabelled(triples):
    return sorted(tuple("_:" if is_blank(term) else term for term in triple) for triple in triples)


def some_slices():
    ground = [triple for triple in TRIPLES if not any(map(is_blank, triple))]
    triples = [
        *random.Random(1).sample(ground, 110),
        (ex("é"), ex("p0"), ex("é")),
        (ex("no"), ex("in"), '"no"'),
    ]
    triples += [(ex("hub"), ex("has"), value) for value in LITERALS]
    slices = {slice_ for triple in triples for slice_ in product(*((term, None) for term in triple))}
    return sorted(slices - {EVERYTHING} | {('"plain"', None, None)}, key=str)


def test_slices_of_every_shape(source):
    expected = {slice_: matching(slice_) for slice_ in some_slices()}
    assert source.count(expected) == {slice_: len(triples) for slice_, triples in expected.items()}
    assert source.fetch(expected) == {slice_: (triples, True) for slice_, triples in expected.items()}


def test_everything(source):
    assert source.size() == len(TRIPLES)
    triples, whole = source.fetch([EVERYTHING])[EVERYTHING]
    assert whole
    assert unlabelled(triples) == unlabelled(TRIPLES)


@pytest.mark.parametrize("cap", [0, 1, 100, 259, 260])
def test_a_cap_gives_true_triples_and_is_whole_only_if_nothing_is_left(source, cap):
    slices = [
        (None, None, ex("hub")),
        (ex("hub"), None, None),
        (ex("n1"), None, None),
        (ex("no"), None, None),
    ]
    for slice_, (triples, whole) in source.fetch(slices, cap).items():
        assert set(triples) <= set(matching(slice_))
        assert list(triples) == sorted(set(triples))
        assert len(triples) == min(cap, len(matching(slice_)))
        assert whole == (len(matching(slice_)) <= cap)
    assert source.fetch(slices) == {slice_: (matching(slice_), True) for slice_ in slices}


def test_blank_nodes_can_be_followed(source):
    def only(slice_):
        (triple,), whole = source.fetch([slice_])[slice_]
        assert whole
        return triple

    assert source.identity.stable_blanks
    address = only((ex("home"), None, None))[2]
    city = only((address, None, None))[2]
    assert only((city, ex("name"), None))[2] == '"Oslo"'
    assert only((None, None, address))[0] == ex("home")
    assert source.run(query_of("SELECT ?a { :home :address ?a }")).rows == ((address,),)


def test_neighbourhoods_and_the_graph_around(source):
    node = ex("n7")
    around = {*matching((node, None, None)), *matching((None, None, node))}
    assert set(source.neighbourhoods([node])[node]) == around
    graph, is_all = source.graph([node], hops=2)
    held = set(graph.matches(EVERYTHING)[0])
    assert around | set(matching((None, None, ex("hub")))) <= held
    assert len(held) == len(TRIPLES) if is_all else held < set(TRIPLES)


def test_every_form_of_query(source):
    for value in LITERALS:
        node = matching((None, None, value))[0][0]
        assert source.run(query_of(f"SELECT * {{ {node} :value ?v }}")).rows == ((value,),)
        built = source.run(query_of(f"CONSTRUCT WHERE {{ {node} :value ?v }}"))
        assert (built.rows, built.cut) == (((node, ex("value"), value),), False)
    selected = source.run(query_of("SELECT ?o ?none { :n3 :in ?o OPTIONAL { ?o :no ?none } }"))
    assert (selected.variables, selected.rows) == (("?o", "?none"), ((ex("hub"), None),))
    assert source.run(query_of("SELECT * { :n3 :in :hub }")).rows == ((),)
    assert source.run(query_of("ASK { :n3 :in :hub }")).boolean is True
    assert source.run(query_of("ASK { :hub :in :n3 }")).boolean is False
    assert set(source.run(query_of("DESCRIBE :n3")).rows) >= set(matching((ex("n3"), None, None)))


@pytest.mark.parametrize(
    "text",
    [
        f"SELECT ?o FROM <{ALIAS}> {{ :n3 :in ?o }}",
        "SELECT ?o FROM <urn:another> { :n3 :in ?o }",
        f"SELECT ?o {{ GRAPH <{ALIAS}> {{ :n3 :in ?o }} }}",
    ],
)
def test_a_query_runs_on_the_graph_by_any_name(source, text):
    assert source.run(query_of(text)).rows == ((ex("hub"),),)


def test_a_row_limit_shows(source):
    few = source.run(query_of("SELECT ?s { ?s :in :hub }"), max_rows=5)
    assert (len(few.rows), few.cut) == (5, True)
    assert not source.run(query_of("SELECT ?s { ?s :in :hub } LIMIT 5"), max_rows=5).cut
    assert not source.run(query_of("SELECT ?s { ?s :in :hub } LIMIT 100")).cut


def test_queries_that_get_no_answer(source):
    with pytest.raises(RefusedError):
        source.run(query_of("SELECT * { SERVICE <urn:nowhere> { ?s ?p ?o } }"))
    with pytest.raises(QueryError):
        source.run(query_of("SELECT * { ?s ?p ?o FILTER(:unknown(?s)) }"))


def test_threads_and_pickles(source):
    def ask(n):
        return source.run(query_of(f"SELECT ?v {{ :n{n} :value ?v }}")).rows[0][0]

    with ThreadPoolExecutor(3) as threads:
        answers = list(threads.map(ask, range(9)))
    assert answers == [matching((ex(f"n{n}"), ex("value"), None))[0][2] for n in range(9)]
    with pickle.loads(pickle.dumps(source)) as again:
        assert (again.identity, again.size()) == (source.identity, len(TRIPLES))


def test_slices_in_a_language_in_batches_and_in_pages(source):
    nodes = [None, *(ex(f"n{n}") for n in range(0, 260, 9))]
    slices = [(s, p, o) for s in nodes for p in (ex("value"), None) for o in ("@en", "@de", "@") if s or p]
    expected = {one: tuple(triple for triple in TRIPLES if lies_in(triple, [one])) for one in slices}
    assert source.count(slices) == {one: len(triples) for one, triples in expected.items()}
    wide = [one for one in slices if one[0] is None]
    for one in (*wide, (None, ex("in"), None)):
        pages = list(source.pages(one))
        assert sorted(triple for page in pages for triple in page.triples) == [
            t for t in TRIPLES if lies_in(t, [one])
        ]
        assert pages[-1].whole
    assert source.fetch(slices) == {one: (triples, True) for one, triples in expected.items()}


def test_estimates_are_exact_for_small_slices_and_above_the_most_for_large_ones(source):
    slices = [(None, ex(p), o) for p in ("value", "has", "none") for o in (None, "@en")]
    assert source.estimate(slices, 1_000) == {one: sum(lies_in(t, [one]) for t in TRIPLES) for one in slices}
    assert source.estimate([EVERYTHING], 50)[EVERYTHING] > 50
