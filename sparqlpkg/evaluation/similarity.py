"""PeGaSus's protocol: how well a summary answers node-similarity queries.

For each query node, RWR, HOP and PHP give every node of the graph a score, once on the source and once on the
summary. SMAPE compares the values of the two and Spearman's coefficient their ranks.
"""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.stats import rankdata

from sparqlpkg import progress
from sparqlpkg.errors import NotFoundError
from sparqlpkg.evaluation.differences import Observations
from sparqlpkg.methods import MethodFunction
from sparqlpkg.methods.build import run_method
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.pegasus import Options
from sparqlpkg.methods.pegasus.weights import node_weights, personalized_error
from sparqlpkg.parallel import Pool
from sparqlpkg.sources.graph import Ids
from sparqlpkg.sparql.terms import Term, is_iri
from sparqlpkg.summaries.grouped import read_shards
from sparqlpkg.summaries.grouped.grouping import Grouping, Shards
from sparqlpkg.summaries.grouped.measures import Measures
from sparqlpkg.summaries.grouped.network import Floats, Names, Network, network_of
from sparqlpkg.summaries.summary import Summary

MEASURES = ("rwr", "hop", "php")
QUERIES = 100  # without a focus, as in the paper
_BATCH = 25  # query nodes in one job


@dataclass(frozen=True)
class Accuracy:
    error: float  # personalized to the query nodes (Eq. 1)
    smape: dict[str, float]  # by measure; the mean over the query nodes
    spearman: dict[str, float]
    by_node: dict[str, Observations] = field(repr=False)  # Spearman's coefficients, by measure


@dataclass(frozen=True)
class Similarity(Accuracy):
    triples: int
    scored: int  # query nodes
    seconds: float  # to build the summary
    bits: float
    ratio: float
    subgraphs: Accuracy | None  # of plain subgraphs, each the size of a shard; None without shards


def score_similarity(
    method: str | MethodFunction | Summary, task: Task, settings: Mapping[str, object]
) -> Similarity:
    """Build a method's summary around the query nodes, or take the one given, and score it.

    The query nodes are the task's focus, or else the workload's most asked nodes, or else drawn at random.
    """
    asked = task.focus or tuple(node for node, _ in task.workload.top_nodes(QUERIES))
    graph, whole = task.require_source().graph(around=asked)
    network, names = network_of(graph)
    queries = _query_nodes(names, asked, task)
    if not whole:
        logging.getLogger(__name__).warning("Similarity is scored on the query nodes' neighbourhood only.")
    start = time.perf_counter()
    focused = replace(task, focus=tuple(names.nodes[node] for node in queries))
    summary = method if isinstance(method, Summary) else run_method(method, focused, settings)
    seconds = time.perf_counter() - start

    sharded = _as_shards(summary, network, names)
    rivals = [sharded, _subgraphs(network, sharded)] if len(sharded.groupings) > 1 else [sharded]
    ours, *subgraphs = accuracies(network, rivals, queries, task.pool)
    bits = len(summary.triples) * network.edge_bits(network.nodes) if summary.bits is None else summary.bits
    return Similarity(
        **vars(ours),
        triples=len(summary.triples),
        scored=len(queries),
        seconds=seconds,
        bits=bits,
        ratio=len(summary.triples) / task.require_source().size() if summary.ratio is None else summary.ratio,
        subgraphs=subgraphs[0] if subgraphs else None,
    )


def _query_nodes(names: Names, asked: Sequence[Term], task: Task) -> Ids:
    queries = names.find(dict.fromkeys(asked))
    if not len(queries) and not task.focus:
        iris = names.find(filter(is_iri, names.nodes))
        queries = np.random.default_rng(task.seed).permutation(iris)[:QUERIES]
    if not len(queries):
        raise NotFoundError(
            "The source has none of the nodes to ask about. Name some of its own with --focus."
        )
    return queries


def _as_shards(summary: Summary, network: Network, names: Names) -> Shards:
    """Any kind of summary, less what it holds beyond the graph that is scored."""
    if summary.kind == "grouped":
        return Shards.read(read_shards(summary.triples), names)
    nodes, labels = names.numbers, {term: number for number, term in enumerate(names.predicates)}
    rows = [
        (nodes[s], labels[p], nodes[o])
        for s, p, o in summary.triples
        if s != o and s in nodes and p in labels and o in nodes
    ]
    tails, predicates, heads = np.array(rows, np.int32).reshape(-1, 3).T
    subgraph = replace(network, tails=tails, labels=predicates, heads=heads)
    subgraph, _ = subgraph.quotient(np.arange(network.nodes, dtype=np.int32), network.nodes)
    return Shards.single(Grouping.plain(subgraph))


def _subgraphs(network: Network, shards: Shards) -> Shards:
    """In place of each shard, as many bits of the edges closest to its part (Section IV)."""
    plain = []
    for home, grouping in enumerate(shards.groupings):
        hops = network.hops(np.flatnonzero(shards.homes == home))
        closest = np.argsort(hops[network.tails] + hops[network.heads], kind="stable")
        plain.append(
            Grouping.plain(network.only(closest[: int(grouping.bits / network.edge_bits(network.nodes))]))
        )
    return Shards(plain, shards.homes)


def accuracies(network: Network, rivals: Sequence[Shards], queries: Ids, pool: Pool) -> list[Accuracy]:
    """Score several summaries, which share the true answers. Each query goes to the shard that serves it."""
    homes = np.array([rival.homes[queries] for rival in rivals]).T
    jobs = []
    for route in np.unique(homes, axis=0):
        routed = queries[(homes == route).all(axis=1)]
        groupings = [rival.groupings[home] for rival, home in zip(rivals, route, strict=True)]
        jobs += [(network, groupings, routed[at : at + _BATCH]) for at in range(0, len(routed), _BATCH)]
    scores = np.concatenate(list(progress.track(pool.map(_score, jobs), "Comparing", len(jobs))))
    nodes = np.concatenate([batch for _, _, batch in jobs]).tolist()
    found = []
    for rival, score in zip(rivals, scores.swapaxes(0, 1), strict=True):
        smapes, ranks = (dict(zip(MEASURES, row, strict=True)) for row in score.mean(axis=0).T.tolist())
        by_node: dict[str, Observations] = {
            measure: {node: (node, value) for node, value in zip(nodes, values, strict=True)}
            for measure, values in zip(MEASURES, score[:, :, 1].T.tolist(), strict=True)
        }
        found.append(Accuracy(_error(network, rival, queries), smapes, ranks, by_node))
    return found


def _error(network: Network, shards: Shards, queries: Ids) -> float:
    """With shards, each one's error for the queries that it serves, averaged over the queries."""
    total = 0.0
    for home, grouping in enumerate(shards.groupings):
        if len(served := queries[shards.homes[queries] == home]):
            weights = node_weights(network, served, Options.personalization)
            total += len(served) * personalized_error(network, grouping, weights)
    return total / len(queries)


def _score(job: tuple[Network, list[Grouping], Ids]) -> Floats:
    """SMAPE and Spearman by query, grouping and measure."""
    network, groupings, queries = job
    source, summaries = Measures(Grouping.plain(network)), [Measures(grouping) for grouping in groupings]
    scores = []
    for node in queries.tolist():
        truths = [(values, _ranks(values)) for values in _answers(source, node)]
        scores.append(
            [
                [
                    (smape(truth, guess), _correlation(ranks, _ranks(guess)))
                    for (truth, ranks), guess in zip(truths, _answers(summary, node), strict=True)
                ]
                for summary in summaries
            ]
        )
    return np.array(scores)


def _answers(measures: Measures, node: int) -> tuple[Floats, Floats, Floats]:
    hops = measures.hop(node)
    reached = np.isfinite(hops)
    return measures.rwr(node), np.where(reached, hops, hops[reached].max()), measures.php(node)


def smape(truth: Floats, guess: Floats) -> float:
    """The mean relative difference of scores that are not negative. Two zeros do not differ."""
    return float(np.mean(np.abs(truth - guess) / np.maximum(truth + guess, np.finfo(float).tiny)))


def _ranks(values: Floats) -> Floats:
    """Single precision keeps rounding noise from breaking ties."""
    ranks: Floats = rankdata(values.astype(np.float32))
    return ranks


def _correlation(one: Floats, other: Floats) -> float:
    """A constant ranking says nothing of another, and agrees with itself."""
    if not np.ptp(one) or not np.ptp(other):
        return float(np.array_equal(one, other))
    return float(np.corrcoef(one, other)[0, 1])
