"""The part of the source that has been looked at, coded as integers so that a step is array arithmetic."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.methods.ties import Rows, tags_of
from sparqlpkg.sources.source import HUB_CAP, Source
from sparqlpkg.sparql.terms import Term, Triple, is_iri, is_literal, is_typed

Number = TypeVar("Number", bound=np.generic)
NONE: Rows = np.empty(0, np.intp)


class Vicinity:
    """Terms and triples are numbered as they arrive. The arrays may be longer than the lists."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.terms: list[Term] = []
        self.triples: list[Triple] = []
        self.tags = np.empty(0, np.uint32)  # of each term
        self.named = np.empty(0, np.bool_)  # whether a term is an IRI
        self.findable = np.empty(
            0, np.bool_
        )  # or a string, so that any source finds its triples by its spelling
        self.ends: Rows = np.empty((0, 3), np.intp)  # subject, predicate and object of each triple
        self.hubs: set[int] = set()  # nodes whose triples may have been cut at the cap
        self._ids: dict[Term, int] = {}
        self._rows: dict[Triple, int] = {}
        self._stars: dict[int, Rows] = {}  # the triples out of and into a node

    @property
    def size(self) -> int:
        return len(self.terms) + len(self.triples)

    def fetched(self, nodes: Rows) -> Rows:
        """Those of some nodes whose triples are here."""
        return nodes[np.isin(nodes, list(self._stars))]

    def ids(self, terms: Iterable[Term]) -> Rows:
        known, start = self._ids, len(self.terms)
        terms = list(terms)
        if new := [term for term in dict.fromkeys(terms) if term not in known]:
            self.tags = placed(self.tags, start, tags_of(new))
            named = np.array([is_iri(term) for term in new])
            self.named = placed(self.named, start, named)
            others = np.flatnonzero(~named).tolist()
            findable = named.copy()
            findable[others] = [is_literal(new[at]) and not is_typed(new[at]) for at in others]
            self.findable = placed(self.findable, start, findable)
            known.update(zip(new, range(start, start + len(new)), strict=True))
            self.terms += new
        return np.fromiter(map(known.__getitem__, terms), np.intp, len(terms))

    def stars(self, nodes: Rows) -> list[Rows]:
        """The rows of each node's triples, which are fetched on first use."""
        wanted: list[int] = nodes.tolist()
        if missing := [self.terms[node] for node in wanted if node not in self._stars]:
            strings = self.source.fetch([(None, None, term) for term in missing if is_literal(term)], HUB_CAP)
            into = {term: strings[None, None, term].triples for term in missing if is_literal(term)}
            self._store(self.source.neighbourhoods(missing) | into)
        return [self._stars[node] for node in wanted]

    def touching(self, nodes: Rows) -> Rows:
        """The distinct rows of the triples of some nodes."""
        stars = self.stars(nodes)
        seen = np.zeros(len(self.triples), np.bool_)
        seen[np.concatenate([NONE, *stars])] = True
        return np.flatnonzero(seen)

    def links(self, nodes: Rows) -> tuple[Rows, Rows]:
        """The nonzero entries of the adjacency matrix (Eq. 1) for some nodes: places in `nodes`, and neighbours."""
        stars = self.stars(nodes)
        places = np.repeat(np.arange(len(nodes)), [len(star) for star in stars])
        subjects, _, objects = self.ends[np.concatenate([NONE, *stars])].T
        pairs = (places << 32 | (subjects + objects - nodes[places]))[subjects != objects]
        pairs.sort()
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
        return pairs >> 32, pairs & 0xFFFFFFFF

    def only(self, nodes: Rows) -> "Vicinity":
        """A new vicinity that knows some nodes, numbered from 0 in their order, and what was fetched of them."""
        smaller = Vicinity(self.source)
        smaller.ids(self.terms[node] for node in nodes.tolist())
        stars = {self.terms[node]: self.decoded(self._stars[node]) for node in self.fetched(nodes).tolist()}
        smaller._store(stars)
        return smaller

    def decoded(self, rows: Rows) -> tuple[Triple, ...]:
        return tuple(map(self.triples.__getitem__, rows.tolist()))

    def _store(self, neighbourhoods: dict[Term, tuple[Triple, ...]]) -> None:
        known, start = self._rows, len(self.triples)
        every = list(chain.from_iterable(neighbourhoods.values()))
        new: Sequence[Triple] = [triple for triple in dict.fromkeys(every) if triple not in known]
        self.ends = placed(self.ends, start, self.ids(chain.from_iterable(new)).reshape(-1, 3))
        known.update(zip(new, range(start, start + len(new)), strict=True))
        self.triples += new
        rows, at = np.fromiter(map(known.__getitem__, every), np.intp, len(every)), 0
        for node, triples in neighbourhoods.items():
            self._stars[self._ids[node]] = rows[at : at + len(triples)]
            at += len(triples)
            if len(triples) >= HUB_CAP:
                self.hubs.add(self._ids[node])


def placed(array: NDArray[Number], start: int, values: NDArray[Number]) -> NDArray[Number]:
    """An array with `values` from `start` on. Its length doubles when it must grow, as a list's does."""
    stop = start + len(values)
    if stop > len(array):
        array = np.concatenate([array, np.zeros((stop, *array.shape[1:]), array.dtype)])
    array[start:stop] = values
    return array
