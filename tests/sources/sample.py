"""A generated graph with hubs, blank nodes and awkward literals, all spelled as every engine keeps them."""

import random

from sparqlpkg.sparql.terms import XSD, literal, ntriples_line, number
from tests.builders import ex

LITERALS = [
    literal("plain"),
    literal(""),
    literal('é 😀 "quoted" \\u0041\n\ttab'),
    literal("colour", "en-gb"),
    literal("true", datatype=f"<{XSD}boolean>"),
    literal("2020-02-29", datatype=f"<{XSD}date>"),
    number(42),
    number(0.30000000000000004),
    number(1.2345678901234567),
]


def _triples():
    chance, nodes = random.Random(0), [ex(f"n{n}") for n in range(260)]
    for node in nodes:
        yield node, ex("in"), ex("hub")
        yield node, ex(f"p{chance.randrange(3)}"), chance.choice(nodes)
        yield node, ex("value"), chance.choice(LITERALS)
    yield from ((ex("hub"), ex("has"), node) for node in nodes[:100])  # exactly a row cap
    yield from [(ex("é"), ex("p0"), ex("é")), (ex("é"), ex("p1"), ex("é"))]
    yield from [(ex("home"), ex("address"), "_:a"), ("_:a", ex("city"), "_:b"), ("_:b", ex("name"), '"Oslo"')]


TRIPLES = sorted(set(_triples()))


def matching(slice_, triples=TRIPLES):
    """The slow, obvious filter."""
    return tuple(
        t for t in triples if all(wanted in (None, term) for wanted, term in zip(slice_, t, strict=True))
    )


def written(path, triples=TRIPLES):
    path.write_text("".join(map(ntriples_line, triples)), encoding="utf-8")
    return path
