"""The graph as the miner sees it: nodes labelled by their classes, and edges grouped by their labels."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods.ties import Rows, greatest
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sparql.terms import RDF_TYPE, RDFS, Term

_OWL = "http://www.w3.org/2002/07/owl#"
_EMPTY_CLASSES = (f"<{_OWL}Thing>", f"<{_OWL}NamedIndividual>", f"<{RDFS}Resource>")
_REFINED = 0.9  # of a general class's members have a smaller class, so leaving it out loses little


@dataclass(frozen=True)
class Alphabet:
    """What mining is confined to. Where one of these is empty, anything goes."""

    classes: Collection[Term] = ()
    predicates: Collection[Term] = ()
    focus: Collection[Term] = ()  # an edge must have one of these, or one of their classes, as a label


@dataclass(frozen=True, eq=False)
class Kind:
    """The edges with one predicate from one class to another. Their ends are places among the members."""

    start: int
    predicate: int
    end: int
    rows: Rows
    subjects: Rows
    objects: Rows


class LabelledGraph:
    """Nodes, classes and predicates are ids of `coded`."""

    def __init__(self, coded: CodedGraph, alphabet: Alphabet, general: float, kinds: int) -> None:
        self.coded = coded
        typing = coded.rows((None, RDF_TYPE, None))
        nodes, classes = coded.subjects[typing], coded.objects[typing]
        named = (classes >= coded.iris.start) & (classes < coded.iris.stop)
        if not named.any():
            raise NotFoundError(
                "patterns labels nodes by their rdf:type, and this graph has no types. Try pegasus or demand."
            )
        kept = named & ~np.isin(classes, self._ids(_EMPTY_CLASSES))
        if alphabet.classes:
            kept &= np.isin(classes, self._ids(alphabet.classes))
        else:
            kept[kept] = ~_too_general(nodes[kept], classes[kept], general)
        size = len(coded.terms)
        self._labels = csr_array((np.ones(kept.sum(), np.int8), (nodes[kept], classes[kept])), (size, size))
        self._members = self._labels.T.tocsr()
        has_label = np.diff(self._labels.indptr) > 0
        edges = has_label[coded.subjects] & has_label[coded.objects]
        edges[typing] = False
        self._edges = np.flatnonzero(edges)
        self.kinds = self._commonest_kinds(alphabet, kinds)
        self._scratch = np.empty(size + len(coded), np.int32)
        self.candidate_size = cache(self._candidate_size)
        self._out_of = cache(self._edges_out_of)

    def members(self, label: int) -> NDArray[np.int32]:
        """The nodes of a class, ascending."""
        members: NDArray[np.int32] = self._members.indices
        return members[self._members.indptr[label] : self._members.indptr[label + 1]]

    def count_distinct(self, elements: Rows) -> int:
        """Of nodes and edges as `Match.elements` numbers them, in time that does not grow with the graph."""
        places = np.arange(len(elements), dtype=np.int32)
        self._scratch[elements] = places
        return int(np.count_nonzero(self._scratch[elements] == places))

    def compact(self, elements: Rows) -> NDArray[np.bool_]:
        """Some elements as a mask over only those that a pattern can match."""
        mask = np.zeros(len(self._matchable), np.bool_)
        mask[self._matchable.searchsorted(elements)] = True
        return mask

    @cached_property
    def _matchable(self) -> Rows:
        mask = np.zeros(len(self._scratch), np.bool_)
        for kind in self.kinds:
            mask[self.members(kind.start)] = mask[self.members(kind.end)] = True
            mask[kind.rows + len(self.coded.terms)] = True
        return np.flatnonzero(mask)

    def _candidate_size(self, labels: frozenset[int]) -> int:
        """|G_C|: the nodes with any of some labels, and all edges between them."""
        inside = np.zeros(len(self.coded.terms), np.bool_)
        size = 0
        for label in labels:
            inside[self.members(label)] = True
        counted = np.zeros_like(inside)  # a node may have several of the labels
        for label in labels:
            subjects, objects = self._out_of(label)
            size += int(np.count_nonzero(inside[objects] & ~counted[subjects]))
            counted[self.members(label)] = True
        return size + int(np.count_nonzero(inside))

    def _edges_out_of(self, label: int) -> tuple[Rows, Rows]:
        rows = self._edges[np.isin(self.coded.subjects[self._edges], self.members(label), kind="table")]
        return self.coded.subjects[rows].astype(np.intp), self.coded.objects[rows].astype(np.intp)

    def _commonest_kinds(self, alphabet: Alphabet, count: int) -> list[Kind]:
        coded, rows = self.coded, self._edges
        if alphabet.predicates:
            rows = rows[np.isin(coded.predicates[rows], self._ids(alphabet.predicates))]
        rows = rows[np.argsort(coded.predicates[rows], kind="stable")]
        predicates, starts = np.unique(coded.predicates[rows], return_index=True)
        by_predicate = dict(zip(predicates.tolist(), np.split(rows, starts[1:]), strict=False))
        # Classes are numbered apart here, so that each predicate's table of counts is small.
        classes = np.flatnonzero(np.diff(self._members.indptr))
        labels = self._labels[:, classes].astype(np.int32)
        focus = self._ids(alphabet.focus)
        wanted = (
            np.isin(classes, [*focus, *self._labels[focus].indices]) if focus else np.ones(len(classes), bool)
        )
        found, least = np.empty((0, 4), np.intp), 0
        for predicate, part in sorted(by_predicate.items(), key=lambda item: -len(item[1])):
            if len(part) < least:  # no kind of this or a later predicate is common enough
                break
            table = (labels[coded.subjects[part]].T @ labels[coded.objects[part]]).tocoo()
            columns = table.data, classes[table.row], np.full(table.nnz, predicate), classes[table.col]
            found = np.concatenate([found, np.column_stack(columns)[wanted[table.row] | wanted[table.col]]])
            found = found[greatest(count, *found.T)]
            least = found[-1, 0] if len(found) == count else 0
        return [self._kind(start, p, end, by_predicate[p]) for _, start, p, end in found.tolist()]

    def _kind(self, start: int, predicate: int, end: int, rows: Rows) -> Kind:
        sides = (self.members(start), self.coded.subjects), (self.members(end), self.coded.objects)
        for members, column in sides:
            rows = rows[np.isin(column[rows], members, kind="table")]
        return Kind(
            start, predicate, end, rows, *(members.searchsorted(column[rows]) for members, column in sides)
        )

    def _ids(self, terms: Collection[Term]) -> list[int]:
        return [at for term in terms if (at := self.coded.id(term)) is not None]


def _too_general(nodes: NDArray[np.int32], classes: NDArray[np.int32], share: float) -> NDArray[np.bool_]:
    """For each type triple, whether its class holds over `share` of the typed nodes and smaller ones say more."""
    sizes = np.bincount(classes)[classes]
    smallest = np.full(nodes.max(initial=0) + 1, len(nodes) + 1)
    np.minimum.at(smallest, nodes, sizes)
    refined = np.bincount(classes, smallest[nodes] < sizes)[classes]
    general: NDArray[np.bool_] = (sizes > share * np.count_nonzero(smallest <= len(nodes))) & (
        refined >= _REFINED * sizes
    )
    return general
