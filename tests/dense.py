"""PeGaSus's definitions on dense matrices, as the paper writes them, to check the fast code against."""

import math
import random

import numpy as np

from sparqlpkg.methods.method import Task
from sparqlpkg.sources.names import EDGE
from sparqlpkg.summaries.summary import own
from tests.builders import ex, source_of, workload_of


def random_graph(seed, labelled, nodes=30, edges=90):
    """Three loose communities, a hub with leaves, and an island. If labelled, with literals and a blank node."""
    rng = random.Random(seed)
    names = [ex(f"n{at}") for at in range(nodes)]
    pairs = [
        rng.sample(names[rng.randrange(3) :: 3] if rng.random() < 0.8 else names, 2) for _ in range(edges)
    ]
    pairs += [(names[0], ex(f"leaf{at}")) for at in range(6)] + [(ex("island"), ex("shore"))]
    if not labelled:
        return sorted({(one, EDGE, other) for one, other in pairs})
    pairs += [(names[1], f'"text {at}"') for at in range(4)] + [(names[1], "_:b"), ("_:b", names[2])]
    return sorted({(one, ex(rng.choice("pppq")), other) for one, other in pairs})


def task_on(triples, share, focus=("n0", "n1"), **fields):
    return Task(workload_of(), source_of(triples), int(share * len(triples)), tuple(map(ex, focus)), **fields)


def members(triples, member=None):
    found = {}
    for supernode, predicate, node in triples:
        if predicate == (member or own("member")):
            found.setdefault(supernode, []).append(node)
    return found


def superedges(triples, member=None):
    groups = members(triples, member)
    return [triple for triple in triples if triple[0] in groups and triple[2] in groups]


def reconstructed(triples, member=None):
    """The triples that a grouped summary stands for. An undirected edge is there both ways."""
    groups, found = members(triples, member), set()
    for tail, predicate, head in superedges(triples, member):
        for u in groups[tail]:
            for v in set(groups[head]) - {u}:
                found |= (
                    {(u, EDGE, v), (v, EDGE, u)} if predicate == own("superedge") else {(u, predicate, v)}
                )
    return found


class Dense:
    def __init__(self, graph):
        self.nodes = sorted({node for s, _, o in graph for node in (s, o)})
        self.predicates = sorted({p for _, p, _ in graph})
        self.undirected = self.predicates == [EDGE]
        self.true = self.tensor(graph)

    def tensor(self, triples):
        cells = np.zeros((len(self.predicates), len(self.nodes), len(self.nodes)))
        for s, p, o in triples:
            cells[self.predicates.index(p), self.nodes.index(s), self.nodes.index(o)] = s != o
        return np.maximum(cells, cells.transpose(0, 2, 1)) if self.undirected else cells

    def edge_bits(self, nodes):
        return 2 * math.log2(nodes) + math.log2(len(self.predicates))

    @property
    def bits(self):
        return self.true.sum() / (1 + self.undirected) * self.edge_bits(len(self.nodes))

    def summary_bits(self, triples, member=None):
        groups = members(triples, member)
        membership = sum(map(len, groups.values())) * math.log2(len(groups))
        return len(superedges(triples, member)) * self.edge_bits(len(groups)) + membership

    def weights(self, targets, personalization=1.25):
        hops = np.min([hop(self.true, self.nodes.index(target)) for target in targets], axis=0)
        hops[np.isinf(hops)] = 2 * hops[np.isfinite(hops)].max()
        pairs = personalization ** -np.add.outer(hops, hops)
        np.fill_diagonal(pairs, 0)
        return pairs / pairs.sum() * len(hops) * (len(hops) - 1)

    def error(self, triples, targets):
        return (self.weights(targets) * abs(self.true - self.tensor(triples))).sum()


def adjacency(tensor):
    return (tensor.any(axis=0) | tensor.any(axis=0).T).astype(float)


def hop(tensor, node):
    links = adjacency(tensor)
    hops = np.full(len(links), np.inf)
    hops[node] = 0
    for step in range(len(links)):
        hops[links[hops == step].any(axis=0) & np.isinf(hops)] = step + 1
    return hops


def _steps(tensor):
    links = adjacency(tensor)
    return links / np.maximum(links.sum(axis=1, keepdims=True), 1)


def rwr(tensor, node):
    steps = _steps(tensor)
    scores = np.eye(len(steps))[node]
    for _ in range(700):
        scores = 0.95 * scores @ steps
        scores[node] += 1 - scores.sum()
    return scores


def php(tensor, node):
    steps = _steps(tensor)
    scores = np.zeros(len(steps))
    for _ in range(700):
        scores = 0.95 * steps @ scores
        scores[node] = 1
    return scores
