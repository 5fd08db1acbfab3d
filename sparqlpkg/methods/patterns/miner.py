"""The level-wise miner of closed patterns: candidateGen (section 4.1)."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparqlpkg.methods.patterns.labelled import LabelledGraph
from sparqlpkg.methods.patterns.simulation import Match, PatternCode, canonical, labels_of, simulate


@dataclass(frozen=True, eq=False)
class Candidate:
    """A closed pattern. Most are never compared with another, so matches are worked out again when needed."""

    graph: LabelledGraph
    code: PatternCode
    support: float
    informativeness: float

    def match(self) -> Match:
        match = simulate(self.code, self.graph)
        assert match is not None
        return match

    def distance(self, other: "Candidate") -> float:
        """D of section 3.2: the Jaccard distance of the two base graphs."""
        (mine, my_size), (theirs, their_size) = self._bits, other._bits
        shared = (mine & theirs).bit_count()
        return 1 - shared / (my_size + their_size - shared)

    @cached_property
    def _bits(self) -> tuple[int, int]:
        bits = int.from_bytes(
            np.packbits(self.graph.compact(self.match().elements()), bitorder="little"), "little"
        )
        return bits, bits.bit_count()


class Miner:
    def __init__(self, graph: LabelledGraph, size: int, least_support: float) -> None:
        self.graph, self.size, self.least_support = graph, size, least_support
        self.supports: dict[PatternCode, float] = {}  # of all that were verified
        self._out_of: dict[int, list[int]] = defaultdict(list)
        self._into: dict[int, list[int]] = defaultdict(list)
        for at, kind in enumerate(graph.kinds):
            self._out_of[kind.start].append(at)
            self._into[kind.end].append(at)

    def closed_patterns(self, go_on: Callable[[], bool] = lambda: True) -> Iterator[Candidate]:
        """Each level grows from the one below. `go_on` is asked after each pattern that was grown.

        Single edges always count. A larger pattern needs `least_support`, and so does one that it grew from.
        The best supported pattern of any level is grown next, so that an early stop has large ones too.
        """
        edges: list[PatternCode] = [((kind, 0, 1),) for kind in range(len(self.graph.kinds))]
        queue = sorted((-self._support(code), code) for code in edges)
        queued = set(edges)
        while queue:
            _, code = heapq.heappop(queue)
            larger = {
                bigger: support for bigger, support in self._grow(code) if support >= self.least_support
            }
            for bigger in larger.keys() - queued:
                heapq.heappush(queue, (-larger[bigger], bigger))
            queued.update(larger)
            support = self.supports[code]
            if all(support >= other for other in larger.values()) and all(
                support >= self._support(smaller) for smaller in _shrunk(code)
            ):
                yield Candidate(self.graph, code, support, _size(code) / self.size * support)  # I(P)
            if not go_on():
                return

    def _support(self, code: PatternCode) -> float:
        if code not in self.supports:
            match = simulate(code, self.graph)
            self.supports[code] = match.support() if match else 0
        return self.supports[code]

    def _grow(self, code: PatternCode) -> Iterator[tuple[PatternCode, float]]:
        """The patterns with one more edge that have a match, each verified within the matches of this one."""
        within = None
        for edge in self._new_edges(code):
            bigger = canonical((*code, edge))
            if bigger not in self.supports:
                within = within or simulate(code, self.graph)
                match = simulate((*code, edge), self.graph, within)
                self.supports[bigger] = match.support() if match else 0
            if self.supports[bigger]:
                yield bigger, self.supports[bigger]

    def _new_edges(self, code: PatternCode) -> Iterator[tuple[int, int, int]]:
        room, labels = self.size - _size(code), labels_of(code, self.graph)
        used, new = {kind for kind, _, _ in code}, len(labels)
        for node, label in labels.items() if room >= 1 else ():
            for kind in self._out_of[label]:
                if kind not in used:
                    end = self.graph.kinds[kind].end
                    yield from (
                        (kind, node, other) for other in labels if other != node and labels[other] == end
                    )
                    if room >= 2:
                        yield kind, node, new
            if room >= 2:
                yield from ((kind, new, node) for kind in self._into[label] if kind not in used)


def _size(code: PatternCode) -> int:
    return len(code) + len({node for edge in code for node in edge[1:]})


def _shrunk(code: PatternCode) -> Iterator[PatternCode]:
    """The connected patterns with one edge less."""
    for dropped in code if len(code) > 1 else ():
        rest = [edge for edge in code if edge != dropped]
        reached = set(rest[0][1:])
        for _ in rest:
            reached.update(*(edge[1:] for edge in rest if not reached.isdisjoint(edge[1:])))
        if all(start in reached for _, start, _ in rest):
            yield canonical(rest)
