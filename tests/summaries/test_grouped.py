"""Queries and measures on a grouped summary equal those on the graph that it stands for."""

import re
import subprocess
import sys
from collections import Counter
from functools import cache

import numpy as np
import pytest

from sparqlpkg.engine.oxigraph import answer, memory_store
from sparqlpkg.methods.build import build_summary
from sparqlpkg.parallel import Pool
from sparqlpkg.sources.names import EDGE
from sparqlpkg.summaries.grouped import held_terms, read_shards
from sparqlpkg.summaries.grouped.nearest import nearest
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.summary import own
from tests import dense
from tests.builders import ex, query_of
from tests.dense import Dense, members, random_graph, reconstructed, superedges, task_on

OWN = "PREFIX pkg: <urn:sparqlpkg:> "
QUERIES = [
    "SELECT * { ?s ?p ?o }",
    "SELECT * { ?s P ?o }",
    "SELECT * { :n1 ?p ?o }",
    "SELECT * { ?s ?p 'text 1' }",
    "SELECT * { ?s :absent ?o }",
    "SELECT * { ?s P ?s }",
    "SELECT * { ?a P ?b . ?b ?p :n0 }",
    "SELECT * { :n0 P ?b OPTIONAL { ?b P ?c FILTER(?c != :n3) } }",
    "SELECT * { { :n0 P ?b } UNION { ?b :q :n1 } MINUS { ?b P :n3 } }",
    "SELECT * { :n0 P ?b FILTER NOT EXISTS { ?b P :n3 } }",
    "SELECT ?b (EXISTS { ?b P :n3 } AS ?e) { :n0 P ?b }",
    "SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?s HAVING (COUNT(*) > 2)",
    "SELECT * { ?s P ?o { SELECT ?s { :n0 P ?s } ORDER BY ?s LIMIT 3 } }",
    "SELECT * { VALUES ?s { :n0 :n2 } ?s P ?o }",
    "SELECT * { :n0 P/P ?o }",
    "SELECT * { :n0 ^P ?o }",
    "SELECT * { :n0 P+ ?o }",
    "SELECT * { :leaf1 P* ?o }",
    "SELECT * { ?s P* ?o FILTER(?s != ?o) }",
    "SELECT * { :n0 P [ P ?o ] }",
    "SELECT * { { SELECT DISTINCT * { :n0 P/^P ?o } } }",
    "SELECT * { :n0 P [] FILTER(false) }",
    "SELECT * { ?s P? :n0 }",
    "SELECT * { ?s (P|^:q)+ :n1 }",
    "SELECT DISTINCT * { :n1 !:p ?o }",
    "SELECT DISTINCT * { :n1 !(P|^:q) ?o }",
    "ASK { :n0 P :leaf1 }",
    "ASK { :leaf2 P :leaf1 }",
    "CONSTRUCT WHERE { :n0 ?p ?o }",
    "DESCRIBE :n0",
    "DESCRIBE :n0 ?x { ?x P :n0 FILTER(?x != :n1 && isIRI(?x)) } ORDER BY ?x LIMIT 2",
    "DESCRIBE ?x ?never { VALUES ?x { :n0 } OPTIONAL { ?x :absent ?never } }",
    "DESCRIBE * { VALUES ?x { :n0 } }",
]


@cache
def summary_of(labelled, method="pegasus", shards=1):
    graph = random_graph(0, labelled)
    return build_summary(method, task_on(graph, 0.6), {"shards": shards} if shards > 1 else {})


@pytest.mark.parametrize("labelled", [False, True], ids=["edge list", "labelled"])
@pytest.mark.parametrize("text", QUERIES)
def test_a_query_sees_the_reconstructed_graph(labelled, text):
    summary = summary_of(labelled)
    query = query_of(re.sub(r"\bP\b", ex("p") if labelled else EDGE, text))
    found, wanted = (
        LoadedSummary(summary).answer(query),
        answer(memory_store(reconstructed(summary.triples)), query),
    )
    assert (found.variables, found.boolean) == (wanted.variables, wanted.boolean)
    count = Counter if query.form == "select" else set
    assert count(found.rows) == count(wanted.rows)


def test_patterns_in_our_vocabulary_see_the_summary_itself():
    summary = summary_of(True)
    local, groups = LoadedSummary(summary), members(summary.triples)
    (home,) = (supernode for supernode, nodes in groups.items() if ex("n0") in nodes)

    def ask(text):
        return set(local.answer(query_of(OWN + text)).rows)

    assert ask("SELECT ?g { ?g pkg:member :n0 }") == {(home,)}
    out = {
        (head,)
        for tail, predicate, head in superedges(summary.triples)
        if (tail, predicate) == (home, ex("p"))
    }
    assert ask("SELECT ?h { ?g pkg:member :n0 ; :p ?h }") == ask(f"SELECT ?h {{ {home} :p ?h }}") == out
    assert ask("SELECT DISTINCT ?g { :n0 :p ?o . ?g pkg:member ?o }") == out
    assert ask("SELECT ?o { GRAPH ?g { ?s ?p ?o } }") == {(node,) for node in summary.focus}


def test_a_query_goes_to_the_shard_of_its_node():
    summary = summary_of(True, shards=3)
    local = LoadedSummary(summary)
    graphs = [reconstructed(summary.triples, own(f"member:{shard}")) for shard in "123"]
    assert graphs[0] != graphs[1] != graphs[2]
    for shard, graph in zip(read_shards(summary.triples), graphs, strict=True):
        for node in set(shard.serves) - {"_:b"}:
            found = local.answer(query_of(f"SELECT * {{ ?s ?p {node} }}")).rows
            assert sorted(found) == sorted((s, p) for s, p, o in graph if o == node)
            anything = f"SELECT ?s ?p ?o {{ ?s ?p ?o OPTIONAL {{ ?x a :n0 . ?x :absent :absent, {node} }} }}"
            assert node[0] == '"' or set(local.answer(query_of(anything)).rows) == graph
    assert set(local.answer(query_of("SELECT * { ?s ?p ?o }")).rows) == graphs[0]


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize(("method", "shards"), [("pegasus", 1), ("pegasus", 2), ("tcm", 1)])
def test_the_measures_are_the_dense_ones(labelled, method, shards):
    triples, matrices = summary_of(labelled, method, shards).triples, Dense(random_graph(0, labelled))
    for number, shard in enumerate(read_shards(triples), 1):
        tensor = matrices.tensor(reconstructed(triples, own(f"member:{number}") if shards > 1 else None))
        nodes = shard.serves or [node for group in shard.members.values() for node in group]
        slow = {
            "rwr": dense.rwr,
            "php": dense.php,
            "hop": dense.hop,
            "neighbours": lambda t, at: dense.adjacency(t)[at],
        }
        for measure, compute in slow.items():
            for node, found in nearest(triples, nodes, measure, None, Pool()).items():
                scores = zip(matrices.nodes, compute(tensor, matrices.nodes.index(node)), strict=True)
                wanted = {other: score for other, score in scores if other != node and 0 < score < np.inf}
                assert dict(found) == pytest.approx(wanted, rel=1e-8)
                assert (
                    np.diff([score for _, score in found]) * (1 if measure == "hop" else -1) > -1e-7
                ).all()


@pytest.mark.parametrize("labelled", [False, True])
def test_it_holds_the_terms_of_the_reconstructed_graph(labelled):
    triples = summary_of(labelled).triples
    graph = reconstructed(triples)
    assert held_terms(triples) == ({end for s, _, o in graph for end in (s, o)}, {p for _, p, _ in graph})


def test_rewriting_imports_no_numpy():
    code = "import sys, sparqlpkg.summaries.grouped; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
