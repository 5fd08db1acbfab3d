"""The similarity protocol against dense brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

from sparqlpkg.errors import NotFoundError
from sparqlpkg.evaluation.similarity import score_similarity, smape
from sparqlpkg.methods.build import build_summary
from sparqlpkg.summaries.grouped import read_shards
from sparqlpkg.summaries.summary import own
from tests import dense
from tests.builders import ex, workload_of
from tests.dense import Dense, random_graph, reconstructed, task_on


def far_if_unreachable(tensor, node):
    hops = dense.hop(tensor, node)
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max(), hops)


def assert_dense(found, matrices, graphs):
    """`graphs` gives the triples on which each query node is answered."""
    for measure, compute in {"rwr": dense.rwr, "hop": far_if_unreachable, "php": dense.php}.items():
        smapes, spearmans = [], []
        for node, graph in graphs.items():
            x, y = (
                compute(tensor, matrices.nodes.index(node))
                for tensor in (matrices.true, matrices.tensor(graph))
            )
            smapes.append(np.mean([abs(a - b) / (a + b) if a + b else 0 for a, b in zip(x, y, strict=True)]))
            spearmans.append(spearmanr(x.round(11), y.round(11)).statistic if np.ptp(y) else 0)
        assert found.smape[measure] == pytest.approx(np.mean(smapes))
        assert found.spearman[measure] == pytest.approx(np.mean(spearmans))


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("method", ["pegasus", "tcm", "ppr"])
@pytest.mark.parametrize("share", [0.3, 0.7])
def test_error_and_measures_are_the_dense_ones(labelled, method, share):
    graph = random_graph(2, labelled)
    task = task_on(graph, share, ["n0", "n5", "leaf2", "island"])
    task, matrices = replace(task, workload=workload_of("ASK { :n0 ?p :n5 }")), Dense(graph)
    summary, found = build_summary(method, task), score_similarity(method, task, {})
    kept = reconstructed(summary.triples) if summary.kind == "grouped" else summary.triples
    assert (found.scored, found.triples, found.subgraphs) == (4, len(summary.triples), None)
    assert 0 < found.ratio <= share
    assert found.error == pytest.approx(matrices.error(kept, task.focus))
    assert_dense(found, matrices, dict.fromkeys(task.focus, kept))


def test_shards_and_subgraphs_of_their_size_answer_their_own_queries():
    graph = random_graph(3, True)
    task, matrices = task_on(graph, 0.6, [f"n{at}" for at in range(8)]), Dense(graph)
    triples, found = (
        build_summary("pegasus", task, {"shards": 2}).triples,
        score_similarity("pegasus", task, {"shards": 2}),
    )
    ours, plain, error = {}, {}, 0
    for number, shard in enumerate(read_shards(triples), 1):
        member, served = own(f"member:{number}"), set(shard.serves) & set(task.focus)
        hops = np.min([dense.hop(matrices.true, matrices.nodes.index(node)) for node in shard.serves], axis=0)
        distance = dict(zip(matrices.nodes, hops, strict=True))
        size = int(matrices.summary_bits(triples, member) / matrices.edge_bits(len(matrices.nodes)))
        plain |= dict.fromkeys(served, sorted(graph, key=lambda t: distance[t[0]] + distance[t[2]])[:size])
        ours |= dict.fromkeys(served, reconstructed(triples, member))
        error += len(served) / 8 * matrices.error(reconstructed(triples, member), served)
    assert found.error == pytest.approx(error)
    assert_dense(found, matrices, ours)
    assert_dense(found.subgraphs, matrices, plain)


def test_smape_by_hand():
    assert smape(np.array([0.0, 1, 3, 2]), np.array([0.0, 0, 1, 2])) == (0 + 1 + 0.5 + 0) / 4


def test_the_query_nodes_are_the_focus_or_else_the_workloads_or_else_random():
    task = task_on(random_graph(0, False, nodes=150, edges=400), 0.5, ())
    assert score_similarity("pegasus", task, {}).scored == 100
    task = replace(task, workload=workload_of("ASK { :n0 ?p :leaf1 }", "ASK { :absent ?p ?o }"))
    assert score_similarity("pegasus", task, {}).scored == 2
    with pytest.raises(NotFoundError, match="--focus"):
        score_similarity("pegasus", replace(task, focus=(ex("absent"),)), {})
