"""PeGaSus, sections V-B and V-E, on LastFM Asia: does personalization work? Our refinement is off."""

from statistics import fmean

import numpy as np
from experiments.lab import table
from inputs import lastfm

from sparqlpkg.evaluation.differences import difference
from sparqlpkg.evaluation.similarity import MEASURES, accuracies
from sparqlpkg.methods import pegasus
from sparqlpkg.methods.pegasus.weights import node_weights, personalized_error
from sparqlpkg.parallel import Pool
from sparqlpkg.summaries.grouped.grouping import Shards
from sparqlpkg.summaries.grouped.network import network_of

RATIO, SEEDS, TEST_NODES = 0.5, 3, 5


def _summary(network, targets, seed, **options):
    return pegasus.summarize(
        network, RATIO * network.bits, pegasus.Options(refinements=0, **options), seed, targets
    )


def targets(lab):
    """Fig. 5: the error at one target, over that of a summary whose targets are all nodes."""
    network, _ = network_of(lastfm()[0])
    sizes, alphas = [1, *(int(share * network.nodes) for share in (0.01, 0.1, 0.3, 0.5))], (1.25, 1.5, 1.75)
    ratios = np.zeros((TEST_NODES, len(alphas), len(sizes)))
    for seed in range(TEST_NODES):
        order = np.random.default_rng(seed).permutation(network.nodes)  # the test node comes first
        general = _summary(network, order, seed)
        for row, alpha in enumerate(alphas):
            weights = node_weights(network, order[:1], alpha)
            personal = (_summary(network, order[:size], seed, personalization=alpha) for size in sizes)
            errors = np.array([personalized_error(network, one, weights) for one in personal])
            ratios[seed, row] = errors / personalized_error(network, general, weights)
    means = dict(zip((f"α = {alpha}" for alpha in alphas), ratios.mean(axis=0).tolist(), strict=True))
    header = ["Targets", *(f"{size:,}" for size in sizes)]
    table("Fig. 5: relative personalized error", header, ([name, *own] for name, own in means.items()))


def parameters(lab):
    """Fig. 9 and 11: the accuracy of queries at the authors' 100 targets."""
    graph, focus = lastfm()
    network, names = network_of(graph)
    asked = names.find(focus)
    variants = {"No targets": (np.arange(network.nodes), {})}
    variants |= {f"α = {a}": (asked, {"personalization": a}) for a in (1.05, 1.25, 1.5, 2)}
    variants |= {f"β = {b}": (asked, {"exploitation": b}) for b in (0, 0.3, 0.5, 0.9)}
    summaries = [
        Shards.single(_summary(network, own, seed, **options))
        for own, options in variants.values()
        for seed in range(SEEDS)
    ]
    scores, rows, first = accuracies(network, summaries, asked, Pool()), [], None
    for at, name in enumerate(variants):
        runs = scores[at * SEEDS : (at + 1) * SEEDS]
        ranks = {
            (seed, node): one for seed, run in enumerate(runs) for node, one in run.by_node["rwr"].items()
        }
        first = first or ranks
        cells = (
            f"{fmean(r.smape[m] for r in runs):.3f} / {fmean(r.spearman[m] for r in runs):.3f}"
            for m in MEASURES
        )
        rows.append([name, *cells, difference(ranks, first, "", "nodes") if at else None])
    table("Fig. 9 and 11: SMAPE / Spearman", ["Summary", "RWR", "HOP", "PHP", "Δ Spearman of RWR"], rows)


STUDIES = (targets, parameters)
