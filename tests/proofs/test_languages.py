"""Slices that are narrowed to a language."""

import random
from collections import Counter

import pytest

from sparqlpkg.engine import oxigraph
from sparqlpkg.proofs.footprint import footprints
from sparqlpkg.sources import graph
from sparqlpkg.sources.slices import EVERYTHING, around, lies_in
from tests.builders import ex, query_of, source_of
from tests.summaries.subsets import subset

OBJECTS = ["'x'@en", "'y'@en-GB", "'x'@de", "'z'@eng", "'a@en'", ":a", ":b"]
SOURCE = source_of(" ".join(f":{s} :{p} {o} ." for s in "ab" for p in "pq" for o in OBJECTS))
TESTS = [
    "LANG({0}) = 'en'",
    "'en-gb' = LANG({0})",
    "LANGMATCHES(LANG({0}), 'EN')",
    "LANGMATCHES(LANG({0}), '*')",
    "LANG({0}) IN ('de', '')",
    "LANG({0}) != 'en'",
    "!LANGMATCHES(LANG({0}), 'de')",
    "isIRI({0})",
    "!isLiteral({0})",
    "!BOUND({0})",
]


@pytest.mark.parametrize(
    ("condition", "languages"),
    [
        ("LANG(?x) = 'en'", ["@en"]),
        ("LANGMATCHES(LANG(?x), 'en-GB')", ["@en"]),
        ("LCASE(LANG(?x)) IN ('de', 'en')", ["@de", "@en"]),
        ("!isLiteral(?x) || LANG(?x) = '' || LANG(?x) = 'de'", ["@", "@de"]),
        ("LANG(?x) = 'de' && STRLEN(?x) > 1", ["@de"]),
        ("LANG(?x) = 'de' || STRLEN(?x) > 1", [None]),
        ("LANGMATCHES(LANG(?x), '*')", [None]),
        ("LANG(?x) != 'de'", [None]),
    ],
)
def test_a_filter_narrows_what_is_read(condition, languages):
    (footprint,) = footprints([query_of(f"SELECT * {{ :a :p ?x FILTER({condition}) }}")], SOURCE)
    assert list(footprint.reads) == [(ex("a"), ex("p"), language) for language in languages]


def test_a_tagged_constant_lies_in_its_language():
    local = subset(SOURCE, [(None, ex("p"), "@en")])
    assert local.verdict(query_of("SELECT * { ?s :p 'y'@en-GB }")).kind == "complete"
    assert local.verdict(query_of("SELECT * { ?s :p 'x'@de }")).kind == "partial"


@pytest.mark.parametrize("page", [1, 50_000])
def test_a_language_is_looked_up_as_a_scan_finds_it(page, monkeypatch):
    monkeypatch.setattr(graph, "_PAGE", page)
    triples = SOURCE.fetch([EVERYTHING])[EVERYTHING].triples
    for slice_ in {(None, None, "@fr"), *(slice_ for triple in triples for slice_ in around(triple))}:
        expected = tuple(triple for triple in triples if lies_in(triple, [slice_]))
        assert SOURCE.fetch([slice_])[slice_].triples == expected
        assert [triple for page in SOURCE.coded.pages(slice_) for triple in page] == list(expected)


@pytest.mark.parametrize("seed", range(4))
def test_a_proof_from_one_language_gives_the_sources_answer(seed):
    rng, proven = random.Random(seed), Counter()
    full = oxigraph.memory_store(SOURCE.fetch([EVERYTHING])[EVERYTHING].triples)

    def condition():
        one, other = (rng.choice(TESTS).format(rng.choice(["?x", "?y"])) for _ in "12")
        return rng.choice([one, one, f"{one} || {other}", f"{one} && {other}"])

    def group(depth):
        steps = [f"{rng.choice([':a', '?s', '?y'])} :{rng.choice('pq')} {rng.choice(['?x', '?y'])} ."]
        if depth:
            inner = group(depth - 1)
            joins = ("OPTIONAL", "MINUS", "FILTER NOT EXISTS", "", f"{group(0)} UNION")
            steps.insert(rng.randrange(2), f"{rng.choice(joins)} {inner}")
        return f"{{ {' '.join(steps)} {f'FILTER({condition()})' * (rng.random() < 0.7)} }}"

    for text in (f"SELECT * {group(rng.randrange(3))}" for _ in range(150)):
        (footprint,) = footprints([query := query_of(text)], SOURCE)
        reads = list(footprint.reads)
        for slices in (reads, reads[1:]):
            local = subset(SOURCE, slices)
            if local.prover.walk(query).kind == "complete":
                assert Counter(local.answer(query).rows) == Counter(oxigraph.answer(full, query).rows), text
                proven[any(o and o[0] == "@" for _, _, o in slices)] += 1
    assert proven[True] > 30
