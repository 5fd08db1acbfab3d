import random
from functools import partial
from itertools import permutations

import pytest

from sparqlpkg.engine.oxigraph import answer, memory_store
from sparqlpkg.proofs.pages import is_settled
from tests.builders import query_of, triples_of

RUN = partial(answer, memory_store(triples_of(":a :n 1 . :b :n 2 . :c :n 2 . :d :n 3 .")))


@pytest.mark.parametrize(
    ("text", "settled"),
    [
        ("SELECT * { ?s :n ?n }", True),
        ("SELECT * { ?s :n ?n } LIMIT 4", True),
        ("SELECT * { ?s :n ?n } LIMIT 3", False),
        ("SELECT * { ?s :n ?n } LIMIT 3 OFFSET 3", False),
        ("SELECT * { ?s :n ?n } OFFSET 1", False),
        ("SELECT * { ?s :n ?n } LIMIT 4 OFFSET 4", True),
        ("SELECT DISTINCT ?n { ?s :n ?n } LIMIT 3", True),
        ("SELECT (COUNT(*) AS ?c) { ?s :n ?n } LIMIT 1", True),
        ("SELECT ?n { ?s :n ?n } ORDER BY ?n LIMIT 2", True),
        ("SELECT * { { SELECT * { ?s :n ?n } LIMIT 2 } }", False),
        ("CONSTRUCT WHERE { ?s :n ?n } LIMIT 2", False),
        ("DESCRIBE ?s { ?s :n ?n } ORDER BY ?s LIMIT 2", True),
        ("ASK { ?s :n ?n } LIMIT 1", True),
    ],
)
def test_a_page(text, settled):
    assert is_settled(query_of(text), RUN) == settled


def test_an_ordered_page_is_settled_exactly_if_every_allowed_order_gives_it():
    chance = random.Random(0)
    for _ in range(60):
        rows = [(chance.randrange(3), f"s{at}") for at in range(chance.randint(1, 5))]
        offset, limit = chance.randrange(5), chance.randint(1, 4)
        orders = (
            order for order in permutations(rows) if list(order) == sorted(order, key=lambda row: row[0])
        )
        pages = {frozenset(order[offset : offset + limit]) for order in orders}
        store = memory_store(triples_of(" ".join(f":{s} :n {n} ." for n, s in rows)))
        query = query_of(f"SELECT * {{ ?s :n ?n }} ORDER BY ?n LIMIT {limit} OFFSET {offset}")
        assert is_settled(query, partial(answer, store)) == (len(pages) == 1), (rows, offset, limit)
