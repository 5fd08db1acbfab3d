"""The TCM baseline."""

from dataclasses import replace

import pytest

from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods.build import build_summary
from tests.builders import ex, workload_of
from tests.dense import Dense, random_graph, reconstructed, task_on


def around(graph, *names):
    return {(s, p, o) for s, p, o in graph if {s, o} & set(map(ex, names))}


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("share", [0.08, 0.2, 1])
def test_it_loses_no_triple_of_an_asked_node_and_keeps_to_the_budget(labelled, share):
    graph = random_graph(0, labelled)
    task = replace(
        task_on(graph, share, ()), workload=workload_of("ASK { :n1 ?p :n2 }", "ASK { :absent :p ?o }")
    )
    summary, dense, wanted = build_summary("tcm", task), Dense(graph), around(graph, "n1", "n2")
    found = reconstructed(summary.triples)
    assert summary.kind == "grouped"
    assert wanted <= found
    assert {end for s, _, o in found for end in (s, o)} == {end for s, _, o in wanted for end in (s, o)}
    assert not any(subject.startswith('"') for subject, _, _ in found)
    assert summary.bits == pytest.approx(dense.summary_bits(summary.triples))
    assert summary.ratio == pytest.approx(summary.bits / dense.bits)
    assert summary.ratio <= share


def test_a_smaller_budget_invents_more():
    graph = random_graph(0, True)
    small, large = (reconstructed(build_summary("tcm", task_on(graph, share)).triples) for share in (0.1, 1))
    assert len(small - set(graph)) > len(large - set(graph))


def test_it_leaves_out_the_last_nodes_when_nothing_else_fits():
    graph = random_graph(0, True)
    summary = build_summary("tcm", replace(task_on(graph, 1, ["n3", "n1"]), budget=1))
    assert summary.notes == ("The budget has room for only 1 of the 2 asked nodes.",)
    assert around(graph, "n3") <= reconstructed(summary.triples)
    assert summary.ratio <= 1 / len(graph)


def test_it_needs_nodes():
    task = task_on(random_graph(0, True), 1, ())
    with pytest.raises(NotFoundError, match="--focus"):
        build_summary("tcm", task)
    assert build_summary("tcm", replace(task, workload=workload_of("ASK { ?s ?p ?o }"))).triples == ()
