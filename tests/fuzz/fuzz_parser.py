"""Fuzz the parser: any text gives a query or a `ParseError`, by the skeleton path as by the plain one.

    python -m tests.fuzz.fuzz_parser -max_total_time=300 -timeout=10

The first byte chooses between raw text and a string of SPARQL's words. Add each finding to
tests/sparql/test_findings.py.
"""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["sparqlpkg"]):
    from tests.sparql.plain import check

CASES = (Path(__file__).parents[1] / "sparql" / "dialect.txt").read_text().split("\n\n")[1:]
SEEDS = [text for case in CASES for text in case.splitlines()[1:]] + [
    'SELECT ?sLabel ?oAltLabel { ?s :p ?o SERVICE wikibase:label { bd:serviceParam wikibase:language "en" } }',
    "BASE <http://e/> DESCRIBE * FROM NAMED <g> { GRAPH ?g { [ :p ( 1 'a'^^:t ) ] !(a|^:p) [] } MINUS { } }",
    "SELECT REDUCED ?s { } GROUP BY ?s HAVING (:f(DISTINCT ?o) NOT IN (1)) OFFSET 1 VALUES ?s { UNDEF }",
]
WORDS = [word for seed in SEEDS for word in seed.split()]


def text_of(data):
    """Raw text; or a seed in which each four bytes put a few words in place of others."""
    if len(data) < 2 or data[0] % 4 == 0:
        return data[1:].decode(errors="surrogateescape")
    words = SEEDS[data[1] % len(SEEDS)].split()
    for at, sizes, high, low in zip(*[iter(data[2:])] * 4, strict=False):
        start, source = at % (len(words) + 1), (high * 256 + low) % len(WORDS)
        words[start : start + sizes % 4] = WORDS[source : source + sizes // 4 % 8]
    return ("PREFIX : <http://e/> " + " ".join(words)).replace(" ", "" if data[0] % 16 == 1 else " ")


if __name__ == "__main__":
    atheris.Setup(sys.argv, lambda data: check(text_of(data)))
    atheris.Fuzz()
