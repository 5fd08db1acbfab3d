"""What has been read of the source so far, with triples as integers. All users and budgets share it."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sparqlpkg.methods.demand.questions import Ask, Door
from sparqlpkg.sources.graph import Ids
from sparqlpkg.sources.source import HUB_CAP, Slice, Source
from sparqlpkg.sparql.terms import RDF_TYPE, Term, Triple, is_iri
from sparqlpkg.summaries.footprint import BATCH, UNCOUNTED, Footprint, footprints

SURROUNDINGS_CAP = 1_000  # triples read on each side of a node to see what can be asked of it
MOST_ENTRIES = 4_000_000  # beyond this, the next build starts a new atlas
_MOST_MEMBERS = 20_000
_MOST_ANSWERS = 100  # of one query, that count as evidence


@dataclass(frozen=True, slots=True)
class Need:
    """What an ask needs: `used` to be answered, and `reads` whole to be proven."""

    used: Ids
    solutions: Ids  # as in `Footprint`
    rows: int  # of the full answer
    reads: tuple[Slice, ...] | None  # None if the walk did not finish
    answers: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class Surroundings:
    doors: Counter[Door]  # with their numbers of triples
    neighbours: tuple[Term, ...]
    classes: tuple[Term, ...]


class Atlas:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.triples: list[Triple] = []
        self.needs: dict[Ask, Need] = {}
        self.surroundings: dict[Term, Surroundings] = {}
        self.members: dict[Term, list[Term]] = {}  # of a class, sorted
        self.sizes: dict[Slice, int] = {}
        self.slices: dict[Slice, Ids | None] = {}  # None where the source would not give all of it
        self._ids: dict[Triple, int] = {}

    def walk(self, asks: Iterable[Ask]) -> None:
        """Fill `needs`."""
        new = [ask for ask in dict.fromkeys(asks) if ask not in self.needs]
        for start in range(0, len(new), 4 * BATCH):
            batch = new[start : start + 4 * BATCH]
            found = footprints([question.about(node) for question, node in batch], self.source)
            self.needs.update(zip(batch, map(self._need, found), strict=True))

    def look_around(self, nodes: Iterable[Term | None]) -> None:
        """Fill `surroundings`."""
        new = [node for node in dict.fromkeys(nodes) if node is not None and node not in self.surroundings]
        for node, triples in self.source.neighbourhoods(new, SURROUNDINGS_CAP).items():
            doors: Counter[Door] = Counter((p, s == node) for s, p, _ in triples)
            doors.update((None, s == node) for s, _, _ in triples)
            ends = (o if s == node else s for s, _, o in triples)
            classes = tuple(o for s, p, o in triples if s == node and p == RDF_TYPE and is_iri(o))
            self.surroundings[node] = Surroundings(doors, tuple(dict.fromkeys(filter(is_iri, ends))), classes)

    def list_members(self, classes: Iterable[Term]) -> None:
        """Fill `members`. A huge class gets none: any one of them is too unlikely to matter."""
        if not (new := {kind: (None, RDF_TYPE, kind) for kind in classes if kind not in self.members}):
            return
        self.measure(new.values())
        found = self.source.fetch(piece for piece in new.values() if self.sizes[piece] <= _MOST_MEMBERS)
        for kind, piece in new.items():
            self.members[kind] = (
                [s for s, _, _ in found[piece].triples if is_iri(s)] if piece in found else []
            )

    def measure(self, slices: Iterable[Slice]) -> None:
        """Fill `sizes`."""
        counts = self.source.count([piece for piece in dict.fromkeys(slices) if piece not in self.sizes])
        self.sizes.update({piece: UNCOUNTED if size is None else size for piece, size in counts.items()})

    def read(self, slices: Iterable[Slice]) -> None:
        """Fill `slices`. Their sizes are known, and the caller has found them bearable."""
        new = [piece for piece in dict.fromkeys(slices) if piece not in self.slices]
        self.slices.update({piece: self._number(()) for piece in new if not self.sizes[piece]})
        for piece, (triples, whole) in self.source.fetch(
            [piece for piece in new if self.sizes[piece]]
        ).items():
            self.slices[piece] = self._number(triples) if whole else None

    def _need(self, footprint: Footprint) -> Need:
        self.sizes.update(footprint.reads)
        answers = tuple(filter(is_iri, footprint.answers))
        rows = len(footprint.solutions)
        if (
            not footprint.finished and rows > HUB_CAP / 2
        ):  # most triples gave a new row, and so would the rest
            rows = max(rows, *footprint.reads.values())
        return Need(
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


_atlas = lru_cache(maxsize=1)(Atlas)


def atlas_of(source: Source) -> Atlas:
    atlas = _atlas(source)
    if len(atlas.triples) + len(atlas.needs) > MOST_ENTRIES:
        _atlas.cache_clear()
    return _atlas(source)
