"""Texts on which the fuzzer once broke the parser."""

import pytest

from tests.sparql.plain import check

FINDINGS = {
    "a bad constant before another fault": "DESCRIBE <http://e/100%> nope:x",
    "the scanner's mark in the text": "SELECT ?p ?o \0}",
    "a dropped BIND between triples": "ASK { ?s :p ?o BIND(1 AS ?o) ?s :q ?o }",
    "a fault in a part that opens with an empty group": "CONSTRUCT WHERE { { } :s :p ?o }",
    "an alias that becomes a key": "SELECT (STR(?s) AS ?s) ?o { ?s :p ?o } ORDER BY COUNT(*)",
    "an expression in a template over a subquery": "CONSTRUCT { ?s :q `STR(?o)` } { SELECT * { ?s :p ?o } }",
}


@pytest.mark.parametrize("text", FINDINGS.values(), ids=FINDINGS)
def test_a_finding(text):
    check(f"PREFIX : <http://e/> {text}")
