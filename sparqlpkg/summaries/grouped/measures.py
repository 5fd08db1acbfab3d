"""Node similarity, computed on the supernodes (PeGaSus, Appendix A). Predicates and directions do not count.

The members of a supernode are alike in the reconstructed graph, so apart from the query node they all get the
same score, and one unknown per supernode is enough.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import cg

from sparqlpkg.summaries.grouped.grouping import Grouping
from sparqlpkg.summaries.grouped.network import Floats

CONTINUE = 0.95  # a walk restarts with probability 0.05, and PHP's decay is 0.95 as well
_TOLERANCE = 1e-13  # SMAPE is relative, so even the faint scores of far nodes must be right


class Measures:
    """Each measure gives a score to every node of the graph."""

    def __init__(self, grouping: Grouping) -> None:
        self.supernodes = grouping.supernodes
        self.links: csr_array[np.float64] = grouping.superedges.adjacency.astype(np.float64)
        self.sizes = np.bincount(self.supernodes, minlength=grouping.superedges.nodes)
        self.loops = self.links.diagonal()
        self.degrees = self.links @ self.sizes - self.loops  # of one member
        self._last_walk: tuple[int, Floats] | None = None

    def neighbours(self, node: int) -> NDArray[np.bool_]:
        """Algorithm 4."""
        linked: NDArray[np.bool_] = self._row(self.supernodes[node])[self.supernodes] > 0
        linked[node] = False
        return linked

    def hop(self, node: int) -> Floats:
        """The length of the shortest path (Algorithm 5); infinite where there is none."""
        home = self.supernodes[node]
        distances = dijkstra(self.links, indices=home, unweighted=True)
        distances[home] = 1 if self.loops[home] else 2 if self.degrees[home] else np.inf
        hops: Floats = distances[self.supernodes]
        hops[node] = 0
        return hops

    def rwr(self, node: int) -> Floats:
        """Where a random walk that keeps restarting at the node spends its time (Algorithm 6)."""
        visits: Floats = self._walk(node) * np.maximum(self.degrees, 1)[self.supernodes]
        return visits / float(visits.sum())

    def php(self, node: int) -> Floats:
        """The penalized probability that a walk from each node hits this one."""
        walk = self._walk(node)
        return walk / float(walk[node])

    def _row(self, supernode: int) -> Floats:
        row = np.zeros(len(self.sizes))
        row[self.links.indices[self.links.indptr[supernode] : self.links.indptr[supernode + 1]]] = 1
        return row

    def _walk(self, node: int) -> Floats:
        """The y with (D − cA)y = e, where e marks the node. RWR is Dy and PHP is y, each up to a factor.

        Write y as e/g plus one value z per supernode, with g the diagonal below. Then z solves a symmetric
        system, for which conjugate gradients take a sixth of the steps of the paper's power iteration.
        """
        if self._last_walk is None or self._last_walk[0] != node:
            home = self.supernodes[node]
            system, scale, diagonal = self._system
            pull = CONTINUE * self.sizes * self._row(home) / diagonal[home]
            shared, _ = cg(system, scale * pull, rtol=_TOLERANCE, maxiter=1000)
            walk = np.maximum(scale * shared, 0)[self.supernodes]
            walk[node] += 1 / diagonal[home]
            self._last_walk = node, walk
        return self._last_walk[1]

    @cached_property
    def _system(self) -> tuple[Any, Floats, Floats]:
        """The matrix, the scaling that brought its diagonal near 1, and g."""
        diagonal = np.maximum(self.degrees, 1) + CONTINUE * self.loops
        scale = 1 / np.sqrt(np.maximum(self.sizes, 1) * diagonal)
        side = diags_array(self.sizes * scale)
        system = diags_array(np.ones(len(scale))) - CONTINUE * (side @ self.links @ side)
        return csr_array(system), scale, diagonal
