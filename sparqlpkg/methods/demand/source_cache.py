"""What has been read of the source so far, with triples as integers. All users and budgets share it."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from sparqlpkg.methods.demand.templates import AnchorEdge, QueryInstance
from sparqlpkg.methods.method import BuildCache
from sparqlpkg.proofs.footprint import BATCH, UNCOUNTED, Footprint, footprints
from sparqlpkg.sources.graph import Ids
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import HUB_CAP, Source
from sparqlpkg.sparql.terms import RDF_TYPE, Term, Triple, is_iri

SURROUNDINGS_CAP = 1_000  # triples read on each side of a node to see what can be asked of it
MOST_ENTRIES = 4_000_000  # beyond this, the next build starts a new atlas
_MOST_MEMBERS = 20_000
_MOST_ANSWERS = 100  # of one query, that count as evidence


@dataclass(frozen=True, slots=True)
class CodedFootprint:
    """What an ask needs: `used` to be answered, and `reads` whole to be proven."""

    used: Ids
    solutions: Ids  # as in `Footprint`
    rows: int  # of the full answer
    reads: tuple[Slice, ...] | None  # None if the walk did not finish
    answers: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class Surroundings:
    anchor_edges: Counter[AnchorEdge]  # with their numbers of triples
    neighbours: tuple[Term, ...]
    classes: tuple[Term, ...]


class SourceCache:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.triples: list[Triple] = []
        self.footprints: dict[QueryInstance, CodedFootprint] = {}
        self.surroundings: dict[Term, Surroundings] = {}
        self.members: dict[Term, list[Term]] = {}  # of a class, sorted
        self.sizes: dict[Slice, int] = {}
        self.slices: dict[Slice, Ids | None] = {}  # None where the source would not give all of it
        self._ids: dict[Triple, int] = {}

    def walk(self, instances: Iterable[QueryInstance]) -> None:
        """Fill `needs`."""
        new = [instance for instance in dict.fromkeys(instances) if instance not in self.footprints]
        for start in range(0, len(new), 4 * BATCH):
            batch = new[start : start + 4 * BATCH]
            found = footprints([template.about(node) for template, node in batch], self.source)
            self.footprints.update(zip(batch, map(self._coded, found), strict=True))

    def look_around(self, nodes: Iterable[Term | None]) -> None:
        """Fill `surroundings`."""
        new = [node for node in dict.fromkeys(nodes) if node is not None and node not in self.surroundings]
        for node, triples in self.source.neighbourhoods(new, SURROUNDINGS_CAP).items():
            anchor_edges: Counter[AnchorEdge] = Counter((p, s == node) for s, p, _ in triples)
            anchor_edges.update((None, s == node) for s, _, _ in triples)
            ends = (o if s == node else s for s, _, o in triples)
            classes = tuple(o for s, p, o in triples if s == node and p == RDF_TYPE and is_iri(o))
            self.surroundings[node] = Surroundings(
                anchor_edges, tuple(dict.fromkeys(filter(is_iri, ends))), classes
            )

    def list_members(self, classes: Iterable[Term]) -> None:
        """Fill `members`. A huge class gets none: any one of them is too unlikely to matter."""
        if not (new := {kind: (None, RDF_TYPE, kind) for kind in classes if kind not in self.members}):
            return
        self.measure(new.values())
        found = self.source.fetch(slice_ for slice_ in new.values() if self.sizes[slice_] <= _MOST_MEMBERS)
        for kind, slice_ in new.items():
            self.members[kind] = (
                [s for s, _, _ in found[slice_].triples if is_iri(s)] if slice_ in found else []
            )

    def measure(self, slices: Iterable[Slice]) -> None:
        """Fill `sizes`."""
        counts = self.source.count([slice_ for slice_ in dict.fromkeys(slices) if slice_ not in self.sizes])
        self.sizes.update({slice_: UNCOUNTED if size is None else size for slice_, size in counts.items()})

    def read(self, slices: Iterable[Slice]) -> None:
        """Fill `slices`. Their sizes are known, and the caller has found them bearable."""
        new = [slice_ for slice_ in dict.fromkeys(slices) if slice_ not in self.slices]
        self.slices.update({slice_: self._number(()) for slice_ in new if not self.sizes[slice_]})
        for slice_, (triples, whole) in self.source.fetch(
            [slice_ for slice_ in new if self.sizes[slice_]]
        ).items():
            self.slices[slice_] = self._number(triples) if whole else None

    def _coded(self, footprint: Footprint) -> CodedFootprint:
        self.sizes.update(footprint.reads)
        answers = tuple(filter(is_iri, footprint.answers))
        rows = len(footprint.solutions)
        if (
            not footprint.finished and rows > HUB_CAP / 2
        ):  # most triples gave a new row, and so would the rest
            rows = max(rows, *footprint.reads.values())
        return CodedFootprint(
            self._number(footprint.used),
            np.array(footprint.solutions, np.int32),
            rows,
            tuple(footprint.reads) if footprint.finished else None,
            answers if len(answers) <= _MOST_ANSWERS else (),
        )

    def _number(self, triples: Collection[Triple]) -> Ids:
        ids = self._ids
        for triple in triples:
            if triple not in ids:
                ids[triple] = len(ids)
                self.triples.append(triple)
        return np.fromiter(map(ids.__getitem__, triples), np.int32, len(triples))


def source_cache(source: Source, shared: BuildCache) -> SourceCache:
    cache: SourceCache | None = shared.get(SourceCache)
    if (
        cache is None
        or cache.source is not source
        or len(cache.triples) + len(cache.footprints) > MOST_ENTRIES
    ):
        cache = shared[SourceCache] = SourceCache(source)
    return cache
