"""The user's interest as heat on entities and relations: decay, inject, diffuse (sections 3.1 and 3.2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.methods.apex2.vicinity import Vicinity, placed
from sparqlpkg.methods.footprint_cache import footprints_of
from sparqlpkg.methods.interest import asks_any_relation
from sparqlpkg.methods.method import BuildCache
from sparqlpkg.methods.options import require
from sparqlpkg.methods.ties import Rows, greatest
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.graph import QueryGraph
from sparqlpkg.sparql.terms import Term
from sparqlpkg.workload.workload import DistinctQuery

Values = NDArray[np.float64]

_LARGEST_UNIT = 1e100  # far from overflow
_SMALL_VICINITY = 50_000  # terms and triples; a smaller one is never worth tidying


@dataclass(frozen=True)
class HeatOptions:
    decay: float = 0.5  # γ
    damping: float = 0.3  # α
    depth: int | None = 1  # d; None goes on until the heat is cold (Eq. 7)
    normalize: bool = False  # a node divides the heat that it passes on among its neighbours
    cold: float = 1e-12  # heat below this is dropped
    width: int = 1_000  # the most nodes that pass on one query's heat in one hop

    def __post_init__(self) -> None:
        require(1e-50 <= self.decay <= 1, "decay", "above 0 and at most 1")
        require(0 <= self.damping <= 1, "damping", "from 0 to 1")
        require(self.depth is None or 0 <= self.depth <= 10, "depth", "from 0 to 10, or none")
        require(
            self.depth is not None or (self.normalize and self.damping < 1),
            "depth",
            "a number unless normalize is true and damping below 1, since heat would grow without end",
        )
        require(1e-90 <= self.cold < 1, "cold", "from 1e-90 to below 1")
        require(self.width >= 1, "width", "at least 1")

    @property
    def memory(self) -> int | None:
        """The number of requests after which a unit of heat is cold; None if it never is."""
        return None if self.decay == 1 else math.floor(math.log(self.cold, self.decay)) + 1


@dataclass(frozen=True)
class _Warming:
    """What one query adds."""

    graph: QueryGraph
    waves: list[tuple[Rows, Values]]  # the terms of Eq. 6, each with distinct nodes
    narrowed: bool


class Heat:
    """Nothing is multiplied to decay it. Instead new heat is worth more: all is stored in multiples of `unit`."""

    def __init__(self, source: Source, options: HeatOptions, cache: BuildCache) -> None:
        self.options, self._cache = options, cache
        self.vicinity = Vicinity(source)
        self._unit = 1.0
        self._stored = np.zeros((0, 2))  # of each term, as an entity and as a relation
        self._any_relation = 0.0  # from variable predicates
        self._narrowed = 0.0  # the unit when `width` last held heat back
        self._tidy_size = _SMALL_VICINITY

    def observe(self, queries: Sequence[DistinctQuery]) -> None:
        """Take one step for each query. The source is read first, so a failure changes nothing."""
        self._tidy()
        distinct = list(dict.fromkeys(queries))
        walked = footprints_of(distinct, self.vicinity.source, self._cache)
        injected = [self._injected(a.graph, found.answers) for a, found in zip(distinct, walked, strict=True)]
        if self.options.depth != 0 and len(injected) > 1:  # one batch for the source
            self.vicinity.stars(np.concatenate([self._passing(*wave)[0] for wave in injected]))
        warmings = {a: self._diffused(a.graph, *wave) for a, wave in zip(distinct, injected, strict=True)}
        for asked in queries:
            self._step(warmings[asked])

    def entities(self, nodes: Rows) -> Values:
        return self._read(self._table()[nodes, 0])

    def relations(self, predicates: Rows) -> Values:
        return self._read(self._table()[predicates, 1]) + self._read(np.array(self._any_relation))

    def hottest_relation(self) -> float:
        return float((self._table()[:, 1].max(initial=0) + self._any_relation) / self._unit)

    def warm(self) -> Rows:
        """The entities that have heat."""
        return np.flatnonzero(self._table()[:, 0] >= self._floor)

    @property
    def narrowed(self) -> bool:
        """Whether `width` held back heat of a query that is still warm."""
        return self._narrowed >= self._floor

    @property
    def _floor(self) -> float:
        return self.options.cold * self._unit

    def _injected(self, graph: QueryGraph, answers: Sequence[Term]) -> tuple[Rows, Values]:
        heat = {answer: 1 / len(answers) for answer in answers} | dict.fromkeys(graph.nodes, 1.0)  # Eq. 4
        return self.vicinity.ids(heat), np.fromiter(heat.values(), np.float64, len(heat))

    def _passing(self, nodes: Rows, heat: Values) -> tuple[Rows, Values]:
        """The nodes that pass heat on. Their order is steady, and so are the sums of their neighbours."""
        named = self.vicinity.named[nodes]
        nodes, heat = nodes[named], heat[named]
        hottest = greatest(self.options.width, heat, self.vicinity.tags[nodes])
        return nodes[hottest], heat[hottest]

    def _diffused(self, graph: QueryGraph, nodes: Rows, heat: Values) -> _Warming:
        waves, narrowed = [(nodes, heat)], False
        depth = self.options.depth
        for _ in count() if depth is None else range(depth):  # Eq. 6
            if depth is None:
                nodes, heat = nodes[warm := heat >= self.options.cold], heat[warm]
                if not len(nodes):
                    break
            narrowed |= int(np.count_nonzero(self.vicinity.named[nodes])) > self.options.width
            nodes, heat = self._passing(nodes, heat)
            places, neighbours = self.vicinity.links(nodes)
            passed = self.options.damping * heat[places]
            if self.options.normalize:
                passed /= np.bincount(places)[places]
            nodes, receivers = np.unique(neighbours, return_inverse=True)
            heat = np.bincount(receivers, passed).astype(np.float64)
            waves.append((nodes, heat))
        return _Warming(graph, waves, narrowed)

    def _step(self, warming: _Warming) -> None:
        relations = self.vicinity.ids(warming.graph.predicates)
        stored = self._table()
        self._unit /= self.options.decay
        if self._unit > _LARGEST_UNIT:
            stored /= self._unit
            self._any_relation /= self._unit
            self._narrowed /= self._unit
            self._unit = 1.0
        for nodes, heat in warming.waves:  # Eq. 17
            stored[nodes, 0] = self._kept(stored[nodes, 0]) + heat * self._unit
        if asks_any_relation(warming.graph):
            self._any_relation = float(self._kept(np.array(self._any_relation))) + self._unit
        else:  # Eq. 18
            stored[relations, 1] = self._kept(stored[relations, 1]) + self._unit
        if warming.narrowed:
            self._narrowed = self._unit

    def _kept(self, stored: Values) -> Values:
        return stored * (stored >= self._floor)

    def _read(self, stored: Values) -> Values:
        return self._kept(stored) / self._unit

    def _table(self) -> Values:
        """`_stored`, with a row for each term of the vicinity."""
        size, known = len(self._stored), len(self.vicinity.terms)
        if size < known:
            self._stored = placed(self._stored, size, np.zeros((known - size, 2)))
        return self._stored[:known]

    def _tidy(self) -> None:
        """Each time the vicinity has doubled, drop what was fetched for cold entities, if that is most of it."""
        if self.vicinity.size > self._tidy_size:
            kept = np.flatnonzero((self._table() >= self._floor).any(axis=1))
            if len(kept) + len(self.vicinity.touching(self.vicinity.fetched(kept))) < self.vicinity.size / 4:
                self._stored, self.vicinity = self._stored[kept], self.vicinity.only(kept)
            self._tidy_size = max(_SMALL_VICINITY, 2 * self.vicinity.size)
