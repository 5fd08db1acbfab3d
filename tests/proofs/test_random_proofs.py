"""No false `complete` on random graphs, slices and queries."""

import os
import random
from itertools import count

import pytest

from sparqlpkg.engine import oxigraph
from sparqlpkg.proofs.footprint import footprints
from sparqlpkg.sources.slices import EVERYTHING, around, lies_in
from tests.builders import query_of, source_of
from tests.summaries.subsets import bag, subset

NODES, PREDICATES, VARIABLES = [f":n{i}" for i in range(6)], [":p", ":q", ":r"], ["?a", "?b", "?c", "?d"]
VALUES = ["1", "2", "'x'", "02"]
SEEDS = range(int(os.environ.get("SPARQLPKG_SEEDS", 12)))


class Queries:
    def __init__(self, rng):
        self.rng, self.fresh = rng, count()

    def one(self, *choices):
        return self.rng.choice(choices)

    def term(self):
        return self.one(*VARIABLES) if self.rng.random() < 0.65 else self.one(*NODES)

    def path(self, depth=2):
        if not depth:
            return self.one(*PREDICATES)
        a, b = self.path(depth - 1), self.path(self.rng.randrange(depth))
        return self.one(
            f"({a})+", f"({a})*", f"({a})?", f"(^{a})", f"({a}/{b})", f"({a}|{b})", "(!:p)", "(!^:q)"
        )

    def pattern(self):
        verb = self.one(*PREDICATES * 3, self.one(*VARIABLES), self.path(self.one(1, 2)))
        return f"{self.term()} {verb} {self.one(*VALUES) if self.rng.random() < 0.05 else self.term()} ."

    def step(self, depth):
        v, w, node = self.one(*VARIABLES), self.one(*VARIABLES), self.one(*NODES)
        if not depth or self.rng.random() < 0.45:
            return self.pattern()
        inner = self.group(depth - 1)
        return self.one(
            f"OPTIONAL {inner}",
            f"OPTIONAL {inner}",
            f"MINUS {inner}",
            f"FILTER NOT EXISTS {inner}",
            f"FILTER(!BOUND({v}) || EXISTS {inner})",
            f"{inner} UNION {self.group(depth - 1)}",
            inner,
            f"VALUES {v} {{ {node} {self.one(*NODES, 'UNDEF', '2')} }}",
            f"FILTER({v} = {node} || {self.one(v, w)} IN ({self.one(*NODES)}))",
            f"FILTER({v} != {w})",
            f"{{ BIND({self.one(node, w)} AS {v}) }}",
            f"{{ SELECT {v} {inner} }}",
            f"{{ SELECT DISTINCT {v} {inner} ORDER BY {v} LIMIT 2 }}",
            f"{{ SELECT {v} (COUNT(*) AS ?n{next(self.fresh)}) {inner} GROUP BY {v} }}",
            f"{{ SELECT (COUNT({v}) AS ?n{next(self.fresh)}) {inner} }}",
        )

    def group(self, depth):
        return "{ " + " ".join(self.step(depth) for _ in range(self.one(1, 2, 2, 3))) + " }"

    def query(self):
        where, v = self.group(2), self.one(*VARIABLES)
        return self.one(
            *[f"SELECT * {where}"] * 4,
            f"SELECT * {where} VALUES {v} {{ {self.one(*NODES)} }}",
            f"SELECT {v} (COUNT(*) AS ?n) {where} GROUP BY {v}",
            f"ASK {where}",
            f"DESCRIBE {v} {where}",
        )


def random_case(seed):
    rng = random.Random(seed)
    objects = [*NODES * 3, *VALUES[:3]]
    source = source_of(
        " ".join(f"{rng.choice(NODES)} {rng.choice(PREDICATES)} {rng.choice(objects)} ." for _ in range(24))
    )
    texts = [Queries(rng).query() for _ in range(100)]
    return rng, source, {text: query_of(text) for text in texts}


@pytest.mark.parametrize("seed", SEEDS)
def test_complete_answers_are_the_sources(seed):
    rng, source, queries = random_case(seed)
    triples = source.fetch([EVERYTHING])[EVERYTHING].triples
    full, proven, wrong = oxigraph.memory_store(triples), 0, 0
    for (text, query), footprint in zip(
        queries.items(), footprints(list(queries.values()), source), strict=True
    ):
        truth = bag(oxigraph.answer(full, query))
        reads = list(footprint.reads)
        near_misses = [reads, reads[:-1], rng.sample(reads, len(reads) * 3 // 4)]
        for slices in (*near_misses, [rng.choice(around(triple)[1:]) for triple in rng.sample(triples, 8)]):
            local = subset(source, slices, extra=rng.sample(triples, 2))
            right = bag(local.answer(query)) == truth
            complete = local.verdict(query).kind == "complete"
            assert right or not complete, (text, slices)
            proven, wrong = proven + complete, wrong + (not right)
    assert proven > 100
    assert wrong > 10


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_a_footprint_is_enough_and_the_fast_check_agrees_with_the_walk(seed):
    _, source, queries = random_case(seed)
    for (text, query), footprint in zip(
        queries.items(), footprints(list(queries.values()), source), strict=True
    ):
        local = subset(source, list(footprint.reads))
        walked = local.prover.walk(query)
        assert walked.kind == "complete" or "length zero" in walked.reason, text
        assert local.verdict(query) == walked, text
        assert all(lies_in(triple, footprint.reads) for triple in footprint.used)


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_whole_slices_are_those_that_a_plain_comparison_finds(seed):
    rng, source, _ = random_case(seed)
    triples = source.fetch([EVERYTHING])[EVERYTHING].triples
    held = rng.sample(triples, len(triples) * 2 // 3)
    whole = subset(source, [], extra=held).prover.whole
    for slice_ in {
        slice_
        for triple in triples
        for slice_ in around(triple)[:6]
        if not (slice_[2] or "").endswith("integer>")
    }:
        inside = {triple for triple in triples if slice_ in around(triple)}
        assert lies_in(slice_, whole) == (inside <= set(held))
