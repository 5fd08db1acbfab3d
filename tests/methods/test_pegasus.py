"""PeGaSus against dense brute force, and against its authors' figures."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from sparqlpkg.errors import Error, NotFoundError, UsageError
from sparqlpkg.evaluation.similarity import MEASURES, accuracies
from sparqlpkg.methods import pegasus
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.pegasus import kernels, merging
from sparqlpkg.methods.pegasus.arrays import Prices, links_of, start
from sparqlpkg.methods.pegasus.weights import node_weights
from sparqlpkg.parallel import Pool, open_pool
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.names import EDGE, resolve_node
from sparqlpkg.sparql.terms import ntriples_line
from sparqlpkg.summaries.grouped import read_shards
from sparqlpkg.summaries.grouped.grouping import Shards
from sparqlpkg.summaries.grouped.network import network_of
from sparqlpkg.summaries.summary import own
from tests.builders import ex, triples_of, workload_of
from tests.dense import Dense, members, random_graph, reconstructed, task_on

both_kinds = pytest.mark.parametrize("labelled", [False, True], ids=["edge list", "labelled"])


@both_kinds
@pytest.mark.parametrize("share", [0.02, 0.2, 0.5, 0.8, 1])
@pytest.mark.parametrize("seed", range(3))
def test_it_partitions_the_nodes_within_the_budget(labelled, share, seed):
    graph = random_graph(seed, labelled)
    dense, task = Dense(graph), task_on(graph, share, seed=seed)
    summary = build_summary("pegasus", task)
    assert sorted(itertools.chain(*members(summary.triples).values())) == dense.nodes
    assert summary.bits == pytest.approx(dense.summary_bits(summary.triples))
    assert summary.ratio == pytest.approx(summary.bits / dense.bits)
    assert summary.ratio <= task.budget / len(graph)
    assert not any(subject.startswith('"') for subject, _, _ in reconstructed(summary.triples))


@both_kinds
def test_a_large_budget_loses_nothing(labelled):
    graph = random_graph(0, labelled)
    dense = Dense(graph)
    assert (
        dense.tensor(reconstructed(build_summary("pegasus", task_on(graph, 2)).triples)) == dense.true
    ).all()


def test_twins_are_merged_without_error():
    graph = [(ex(f"n{fan}"), ex("likes"), ex(f"band{band}")) for fan in range(20) for band in range(5)]
    assert reconstructed(build_summary("pegasus", task_on(graph, 0.06)).triples) == set(graph)


def dense_cost(dense, groups, involved, weights, prices):
    """Eq. 6, summed over the pairs of supernodes that have one of `involved`, and their superedges."""
    cost = count = 0
    pairs = (
        itertools.product(groups, groups)
        if prices.directed
        else itertools.combinations_with_replacement(groups, 2)
    )
    for (one, other), true in itertools.product(pairs, dense.true):
        if one in involved or other in involved:
            block = np.ix_(one, other)
            price = prices.mistake / (2 if one == other and not prices.directed else 1)
            without = price * (weights * true)[block].sum()
            with_it = prices.superedge + price * (weights * (1 - true))[block].sum()
            has_it = with_it < without or (len(one) == len(other) == 1 and without > 0)
            cost, count = cost + (with_it if has_it else without), count + has_it
    return cost, count


@both_kinds
@pytest.mark.parametrize("seed", range(3))
def test_the_cost_of_a_merger_is_the_dense_one(labelled, seed):
    graph = random_graph(seed, labelled, nodes=12, edges=70)
    dense, (network, names) = Dense(graph), network_of(CodedGraph.of(graph))
    state = start(links_of(network), node_weights(network, names.find([ex("n0")]), 1.25))
    prices, weights = Prices(7.0, 9.0, 0.0, network.directed), dense.weights([ex("n0")])
    groups, rng = [[node] for node in range(network.nodes)], np.random.default_rng(seed)
    while len(groups) > 1:
        a, b = (groups[at] for at in rng.choice(len(groups), 2, replace=False))
        apart, before = dense_cost(dense, groups, [a, b], weights, prices)
        groups = [group for group in groups if group not in (a, b)] + [a + b]
        merged, after = dense_cost(dense, groups, [a + b], weights, prices)
        assert kernels.costs(state, prices, a[0], b[0]) == pytest.approx((apart, merged, before - after))
        kernels.join(state, a[0], b[0])


def test_candidate_groups_hold_each_supernode_once_and_are_bounded():
    graph = [(ex("hub"), ex("p"), node) for at in range(700) for node in (ex(f"n{at}"), f'"{at}"')]
    network, _ = network_of(CodedGraph.of(graph))
    state, alive = start(links_of(network), np.ones(network.nodes)), np.arange(network.nodes)
    for seed in range(5):
        candidates, bounds = merging.candidate_groups(
            state, alive, network.literals, np.random.default_rng(seed)
        )
        groups = np.split(candidates, bounds[1:-1])
        assert sorted(candidates) == list(alive)
        assert 1 < max(map(len, groups)) <= merging.LARGEST_GROUP
        assert all(len(set(group < network.literals)) == 1 for group in groups)


@both_kinds
def test_refining_lowers_the_error(labelled):
    graph = random_graph(1, labelled, nodes=150, edges=500)
    dense, task = Dense(graph), task_on(graph, 0.4)
    plain, refined = (build_summary("pegasus", task, {"refinements": passes}).triples for passes in (0, 3))
    assert dense.error(reconstructed(refined), task.focus) < dense.error(reconstructed(plain), task.focus)


def test_the_detail_is_where_the_targets_are():
    ring = {(ex(f"n{at}"), ex("p"), ex(f"n{(at + step) % 200}")) for at in range(200) for step in (1, 3)}
    kept = reconstructed(build_summary("pegasus", task_on(sorted(ring), 0.5, ["n50"])).triples)
    assert {triple for triple in ring if ex("n50") in triple} <= kept
    assert not any(ex("n150") in triple for triple in kept)


def test_the_seed_decides():
    tasks = [task_on(random_graph(0, True), 0.5, seed=seed) for seed in (1, 1, 2)]
    one, same, other = (build_summary("pegasus", task) for task in tasks)
    assert one == same != other


def test_the_targets_are_the_focus_or_else_the_workloads_nodes_or_else_all():
    task = task_on(random_graph(0, True), 0.5, focus=())
    assert "not personalized" in build_summary("pegasus", task).notes[0]
    task = replace(
        task, workload=workload_of("ASK { :n3 :p ?o }", "ASK { :n3 :q :n4 }", "ASK { :absent :p ?o }")
    )
    assert set(build_summary("pegasus", task).focus) == {ex("n3"), ex("n4")}
    assert build_summary("pegasus", task, {"targets": 1}).focus == (ex("n3"),)
    assert build_summary("pegasus", replace(task, focus=(ex("n7"),))).focus == (ex("n7"),)
    assert (
        "lacks 1 of the 2" in build_summary("pegasus", replace(task, focus=(ex("n7"), ex("absent")))).notes[0]
    )
    with pytest.raises(NotFoundError, match="no node of the source"):
        build_summary("pegasus", replace(task, focus=(ex("absent"),)))


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize("turtle", ["", ":a :p :a .", ":a :p :b .", ':a :p "x" .', ":a :p :a . :b :q :b ."])
def test_the_smallest_graphs(turtle, shards):
    graph = triples_of(turtle)
    summary = build_summary("pegasus", replace(task_on(graph, 1, ()), budget=9), {"shards": shards})
    assert reconstructed(summary.triples) == {(s, p, o) for s, p, o in graph if s != o}


def test_a_grouped_summary_is_refused_as_the_source():
    summary = build_summary("pegasus", task_on(random_graph(0, True), 0.5))
    with pytest.raises(Error, match="not the export of a summary"):
        build_summary("pegasus", task_on(summary.triples, 0.5))


def test_it_says_when_no_superedge_fits():
    summary = build_summary("pegasus", task_on(random_graph(0, True), 0.02))
    assert "no room for a superedge" in summary.notes[0]


def test_a_budget_below_one_bit_a_node_gives_one_supernode():
    pairs = itertools.combinations(range(12), 2)
    network, _ = network_of(
        CodedGraph.of((resolve_node(str(a)), EDGE, resolve_node(str(b))) for a, b in pairs)
    )
    grouping = pegasus.summarize(network, 11, pegasus.Options(), 0, np.arange(1))
    assert (grouping.superedges.nodes, len(grouping.superedges), grouping.bits) == (1, 1, 0)


def test_on_an_endpoint_it_takes_a_neighbourhood_and_says_so(workspace, oxigraph_server, tmp_path):
    ring = [(ex(f"n{at}"), ex("p"), ex(f"n{(at + step) % 200}")) for at in range(200) for step in (1, 2, 3)]
    (tmp_path / "ring.nt").write_text("".join(map(ntriples_line, ring)))
    workspace.source(oxigraph_server(tmp_path / "ring.nt").url)
    built = workspace.summarize("map", method="pegasus", budget="10%", focus=ex("n50"), jobs=1)
    with pytest.raises(NotFoundError, match="--focus"):
        workspace.summarize("map", method="pegasus", jobs=1)
    assert "not the whole source" in built.notes[0]
    assert 0 < built.ratio <= 0.1
    found = workspace.near("map", ex("n50"), measure="neighbours").results
    assert [hit.node for hit in found] == [ex(f"n{at}") for at in (47, 48, 49, 51, 52, 53)]


@pytest.mark.parametrize(
    "option", ["personalization", "exploitation", "iterations", "refinements", "targets", "shards"]
)
def test_options_out_of_range_are_refused(option):
    with pytest.raises(UsageError, match=option):
        build_summary("pegasus", task_on(random_graph(0, True), 0.5), {option: -1})


@both_kinds
def test_each_shard_is_a_whole_summary_and_each_node_has_one_shard(labelled):
    graph = random_graph(0, labelled, nodes=90, edges=400)
    dense, task = Dense(graph), task_on(graph, 0.5)
    summary = build_summary("pegasus", task, {"shards": 3})
    shards = read_shards(summary.triples)
    assert sorted(node for shard in shards for node in shard.serves) == dense.nodes
    assert summary.bits == pytest.approx(
        max(dense.summary_bits(summary.triples, own(f"member:{n}")) for n in "123")
    )
    assert summary.ratio <= 0.5
    for home, shard in enumerate(shards):
        errors = [
            dense.error(reconstructed(summary.triples, own(f"member:{n}")), shard.serves) for n in "123"
        ]
        assert np.argmin(errors) == home
        assert sorted(itertools.chain(*shard.members.values())) == dense.nodes


def test_more_shards_than_communities():
    assert (
        "of 500 shards"
        in build_summary("pegasus", task_on(random_graph(0, True), 0.9), {"shards": 500}).notes[1]
    )


def test_processes_build_the_same_shards():
    task = task_on(random_graph(0, True), 0.5)
    local = build_summary("pegasus", task, {"shards": 3})
    with open_pool(2) as pool:
        assert build_summary("pegasus", replace(task, pool=pool), {"shards": 3}) == local


# The authors' Java on the same targets: the error, then SMAPE and Spearman for RWR, HOP and PHP.
AUTHORS = {
    0.3: (35_326, (0.607, 0.705), (0.151, 0.765), (0.574, 0.604)),
    0.5: (20_887, (0.363, 0.872), (0.038, 0.914), (0.321, 0.830)),
    0.7: (12_830, (0.255, 0.921), (0.020, 0.949), (0.223, 0.887)),
}


def test_on_lastfm_asia_every_seed_does_as_well_as_the_authors(data):
    pairs = map(str.split, (data / "graphs" / "lastfm-asia.tsv").read_text().splitlines())
    network, names = network_of(CodedGraph.of((resolve_node(u), EDGE, resolve_node(v)) for u, v in pairs))
    targets = names.find(map(resolve_node, (data / "graphs" / "lastfm-asia-targets.txt").read_text().split()))
    runs = list(itertools.product(AUTHORS, range(5)))
    groupings = [
        pegasus.summarize(network, r * network.bits, pegasus.Options(), seed, targets) for r, seed in runs
    ]
    scores = accuracies(network, list(map(Shards.single, groupings)), targets, Pool())
    for (ratio, _), grouping, ours in zip(runs, groupings, scores, strict=True):
        error, *theirs = AUTHORS[ratio]
        assert grouping.bits <= ratio * network.bits
        assert ours.error < error
        for measure, (smape, spearman) in zip(MEASURES, theirs, strict=True):
            assert ours.smape[measure] <= smape + 0.02
            assert ours.spearman[measure] >= spearman - 0.02
