"""Rewrites for Oxigraph, against the query as it is written."""

import pytest

from sparqlpkg.engine import oxigraph
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sparql.lateral_joins import lateral_joins
from sparqlpkg.sparql.writer import write
from tests.builders import query_of, source_of
from tests.proofs.test_random_proofs import random_case
from tests.proofs.test_traps import by_rdflib
from tests.summaries.subsets import bag


def test_lateral_joins_change_no_answer():
    changed = 0
    for seed in range(20):
        _, source, queries = random_case(seed)
        store = oxigraph.memory_store(source.fetch([EVERYTHING])[EVERYTHING].triples)
        for text, query in queries.items():
            if "LATERAL" in (rewritten := write(lateral_joins(query))):
                one, other = (
                    oxigraph.as_answer(store.query(each), query.form) for each in (rewritten, write(query))
                )
                assert bag(one) == bag(other), text
                changed += 1
    assert changed > 100


@pytest.mark.parametrize("path", [":p|:q", "(:p|:q)/:p", "^:p|:q/:p", "!:r", "(:p|:q)+"])
def test_a_path_gives_a_row_for_each_triple(path):
    turtle, text = ":a :p :b; :q :b; :r :b . :b :p :a, :c .", f"SELECT * {{ ?s {path} [] . ?s {path} ?o }}"
    assert bag(source_of(turtle).run(query_of(text))) == by_rdflib(turtle, text)
