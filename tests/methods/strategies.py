"""Small random graphs, and queries for one node's neighbours."""

from hypothesis import strategies as st

from sparqlpkg.sparql.terms import RDF_TYPE
from tests.builders import ex

NAMED = [ex(f"n{number}") for number in range(8)]
RELATIONS = [ex(f"p{number}") for number in range(3)]
CLASSES = [ex(name) for name in "ABC"]

_nodes, _relations = st.sampled_from(NAMED), st.sampled_from(RELATIONS)
_triples = st.tuples(
    st.sampled_from([*NAMED, "_:b"]), _relations, st.sampled_from([*NAMED, "_:b", '"x"', '"y"@en'])
)


def graphs(max_size=30):
    return st.lists(_triples, min_size=1, max_size=max_size, unique=True)


def apart(triples):
    """With a new blank node in each triple, as a walk sees them, and without the triples that it cannot reach."""
    named = [triple for triple in triples if "<" in (triple[0][0], triple[2][0])]
    return [
        tuple(f"_:b{at}" if term == "_:b" else term for term in triple) for at, triple in enumerate(named)
    ]


lookups = st.lists(st.tuples(_nodes, _relations), min_size=1, max_size=8)


def lookup_text(lookup):
    return f"SELECT ?x {{ {lookup[0]} {lookup[1]} ?x }}"


def neighbours(triples, node):
    """Those that a node passes heat or preference on to."""
    pairs = [(s, o) for s, _, o in triples] + [(o, s) for s, _, o in triples]
    return {far for near, far in pairs if near == node != far and node.startswith("<")}


@st.composite
def typed_graphs(draw):
    """Nodes have up to two classes, and only the last may have none."""
    classes = [
        draw(st.lists(st.sampled_from(CLASSES), min_size=at < 5, max_size=2, unique=True)) for at in range(6)
    ]
    ends = st.sampled_from(NAMED[:6])
    edges = draw(st.lists(st.tuples(ends, st.sampled_from(RELATIONS[:2]), ends), min_size=3, max_size=16))
    typing = [(node, RDF_TYPE, name) for node, names in zip(NAMED, classes, strict=False) for name in names]
    return list(dict.fromkeys([*typing, (NAMED[0], RELATIONS[0], NAMED[1]), *edges]))
