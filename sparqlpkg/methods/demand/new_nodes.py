"""The nodes that a family has not been asked about yet, but may be: the others that are like its anchors."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import log1p

from sparqlpkg.methods.demand.source_cache import SourceCache
from sparqlpkg.methods.demand.templates import ANCHOR, AnchoredTemplate
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import HUB_CAP
from sparqlpkg.sparql.terms import RDF_TYPE, Term, is_iri

MOST_NODES = 20_000  # that are guessed at, for one pattern
_ORDER_SEEN = 64  # the latest anchors, whose order is looked at
_CLASSES = 4  # that are tried for a family


@dataclass(frozen=True)
class Population:
    """The nodes that match a pattern. One is taken to be asked about in proportion to its matches."""

    pattern: Slice  # with `ANCHOR` in the node's place
    triples: int  # that match it
    nodes: float  # about how many of them have not been asked about
    share: float  # of the family's anchors that are among them

    @property
    def density(self) -> float:
        return self.share / self.nodes

    def members(
        self, cache: SourceCache, most: int, anchors: Sequence[Term | None]
    ) -> Iterator[tuple[Term, float]]:
        """Nodes with their chances. If the `anchors` came in sorted order, as a robot's do, the next ones lead."""
        slice_ = _about(self.pattern, None)
        triples = cache.source.fetch([slice_], min(max(most, HUB_CAP), MOST_NODES))[slice_].triples
        matches = Counter(triple[self.pattern.index(ANCHOR)] for triple in triples)
        nodes, latest = (
            sorted(filter(is_iri, matches)),
            [node or "" for node in anchors[-_ORDER_SEEN:]] or [""],
        )
        ascending = sum(earlier < later for earlier, later in pairwise(latest)) / len(latest)
        in_order, usual = max(2 * ascending - 1, 0), len(triples) / max(len(matches), 1)
        start = bisect_right(nodes, latest[-1])
        for step, node in enumerate(nodes[start:] + nodes[:start], 1):
            by_order = (
                self.share * log1p(1 / step) / log1p(len(nodes))
            )  # 1 to 10 steps are as likely as 10 to 100
            yield node, in_order * by_order + (1 - in_order) * self.density * matches[node] / usual


def populations(
    template: AnchoredTemplate, sample: Collection[Term], anchors: Sequence[Term | None], cache: SourceCache
) -> list[Population]:
    """Those of the first pattern and of the classes of a `sample` of its `anchors`, the densest first."""
    typing = cache.read([(node, RDF_TYPE, None) for node in sample if is_iri(node)])
    classes = Counter(cache.triples[number][2] for numbers in typing.values() for number in numbers.tolist())
    matches: dict[Slice, list[int]] = {
        (ANCHOR, RDF_TYPE, name): [1] * count for name, count in classes.most_common(_CLASSES) if is_iri(name)
    }
    if (edge := template.edge) and edge[1] and edge not in matches:
        sizes = cache.sizes([_about(edge, node) for node in sample if is_iri(node)], MOST_NODES)
        matches[edge] = [size for size in sizes.values() if size]
    sizes = cache.sizes([_about(pattern, None) for pattern in matches], 50 * MOST_NODES)
    found = []
    for pattern, counts in matches.items():
        if counts:
            triples, share = sizes[_about(pattern, None)], len(counts) / (len(sample) + 1)
            nodes = triples * sum(1 / count for count in counts) / len(counts)
            found.append(Population(pattern, triples, max(nodes - len(anchors) * share, nodes / 10), share))
    return sorted(found, key=lambda population: -population.share * population.density)


def _about(pattern: Slice, node: Term | None) -> Slice:
    s, p, o = (node if term == ANCHOR else term for term in pattern)
    return s, p, o
