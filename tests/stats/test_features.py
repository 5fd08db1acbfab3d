"""Shapes, join vertices and features, on queries worked out by hand and against LSQ's own counts."""

import pyoxigraph as ox
import pytest

from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.stats.features import structure_of
from tests.builders import query_of


def of(text):
    return structure_of(query_of(text))


@pytest.mark.parametrize(
    ("edges", "shape"),
    [
        ("", "no pattern"),
        ("ab", "single edge"),
        ("ab ba", "single edge"),
        ("ab bc", "chain"),
        ("ab cb cd", "chain"),
        ("ab cd de", "chain set"),
        ("ab ac ad", "star"),
        ("ab ac ad de", "star"),
        ("ab ac ad de df", "tree"),
        ("ab ac ad ef", "forest"),
        ("aa", "cycle"),
        ("ab bc ca", "cycle"),
        ("aa ab", "flower"),
        ("ab bc ca ad", "flower"),
        ("ab bc ca ad de ea af fg fh", "flower"),  # two petals and a stem
        ("ab bt ac ct ad dt ae", "flower"),  # a petal of three paths
        ("ab bc ca ad be", "other"),  # stems at two nodes
        ("ab bc ca ad de ef fd", "other"),  # a cycle away from the centre
        ("ab ac ad bc bd cd", "other"),
        ("ab bc ca de", "other"),
    ],
)
def test_shape(edges, shape):
    patterns = " ".join(f"?{tail} :p ?{head} ." for tail, head in edges.split())
    assert of(f"ASK {{ {patterns} }}").shape == shape


@pytest.mark.parametrize(
    ("where", "vertices"),
    [
        ("?a :p ?b ; :q ?c ; :r ?d", [("?a", "star", 3)]),
        ("?a :p ?b . ?b :q ?c", [("?b", "path", 2)]),
        ("?a :p ?c . ?b :q ?c", [("?c", "sink", 2)]),
        ("?a :p ?b . ?b :q ?c ; :r ?d", [("?b", "hybrid", 3)]),
        ("?a ?p ?b . ?p :label ?c", [("?p", "path", 2)]),
        (":x :p ?a ; :q ?b", []),
        ("?a :p ?b OPTIONAL { ?a :q ?c }", []),
        ("?a :p ?b FILTER(?b) ?a :q ?c", [("?a", "star", 2)]),
    ],
)
def test_join_vertices(where, vertices):
    found = of(f"ASK {{ {where} }}").join_vertices
    assert [(vertex.variable, vertex.kind, vertex.degree) for vertex in found] == vertices


@pytest.mark.parametrize(
    ("text", "features"),
    [
        ("SELECT * { ?a :p ?b }", ""),
        (
            "SELECT DISTINCT ?a FROM :g { ?a :p ?b } ORDER BY ?a LIMIT 0 OFFSET 2",
            "DISTINCT,FROM,LIMIT,OFFSET,ORDER BY",
        ),
        (
            "SELECT REDUCED ?a { ?a :p ?b } GROUP BY ?a HAVING (SUM(?b) > 1)",
            "GROUP BY,HAVING,REDUCED,aggregate",
        ),
        (
            "ASK { { ?a :p ?b } UNION { ?a :q ?b } OPTIONAL { ?a :r ?c } MINUS { ?a :s 1 } }",
            "MINUS,OPTIONAL,UNION",
        ),
        (
            "ASK { FILTER EXISTS { FILTER NOT EXISTS { ?a :p+ ?b } } }",
            "EXISTS,FILTER,NOT EXISTS,property path",
        ),
        ("ASK { GRAPH ?g { SELECT ?a { VALUES ?a { 1 } BIND(2 AS ?b) } } }", "BIND,GRAPH,VALUES,subquery"),
        ("ASK { SERVICE :s { ?a :p ?b OPTIONAL { ?a :q ?c } } }", "SERVICE"),
    ],
)
def test_features(text, features):
    assert ",".join(of(text).features) == features


def test_counts_and_functions():
    found = of('SELECT * { ?a :p ?b ; :q ?c OPTIONAL { ?c :r ?d } FILTER(REGEX(STR(?b), "x") && ?c > 1) }')
    assert (found.bgps, found.patterns, found.projected, found.mean_degree) == (2, 3, 4, 2)
    assert found.functions == ("&&", ">", "REGEX", "STR")
    assert found.lsq_features == ("Filter", "Optional")


@pytest.mark.parametrize(
    ("path", "kind"),
    [
        (":x/:y*", "a/b*"),
        (":x/^:x", "a/^a"),
        ("(:x|:y)+", "(a|b)+"),
        ("(^:x)?", "(^a)?"),
        ("!(^:x)", "!(^a)"),
    ],
)
def test_path_kind(path, kind):
    assert of(f"ASK {{ ?a {path} ?b }}").paths == (kind,)


def test_counts_agree_with_lsq(data):
    store = ox.Store()
    store.load(path=data / "logs" / "lsq-v1-swdf.ttl", format=ox.RdfFormat.TURTLE, lenient=True)
    recorded = store.query("""
        PREFIX : <http://lsq.aksw.org/vocab#>
        SELECT ?text ?bgps ?patterns ?joins ?degree {
            ?query <http://spinrdf.org/sp#text> ?text ; :bgps ?bgps ; :triplePatterns ?patterns ;
                :joinVertices ?joins ; :meanJoinVerticesDegree ?degree
        }""")
    rows = [[term.value for term in row] for row in recorded]
    assert len(rows) == 366
    for text, *counts in rows:
        found = structure_of(parse_query(text).query)
        ours = [found.bgps, found.patterns, len(found.join_vertices), found.mean_degree]
        assert ours == list(map(float, counts)), text
