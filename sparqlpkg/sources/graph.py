"""A graph whose terms are integers, for numpy, scipy and numba."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.sources.source import Slice
from sparqlpkg.sparql.terms import Term, Triple

Ids = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class CodedGraph:
    """Distinct triples, sorted, as three columns of ids.

    A term's id is its place in the sorted `terms`, which nodes and predicates share. So the literals come
    first, then the IRIs, then the blank nodes, and ids sort as their terms do.
    """

    terms: Sequence[Term]
    subjects: Ids
    predicates: Ids
    objects: Ids

    @classmethod
    def of(cls, triples: Iterable[Triple]) -> Self:
        distinct = sorted(set(triples))
        terms = sorted({term for triple in distinct for term in triple})
        ids = {term: number for number, term in enumerate(terms)}
        return cls(terms, *(np.array([ids[triple[at]] for triple in distinct], np.int32) for at in range(3)))

    def __len__(self) -> int:
        return len(self.subjects)

    def id(self, term: Term) -> int | None:
        at = bisect_left(self.terms, term)
        return at if at < len(self.terms) and self.terms[at] == term else None

    @cached_property
    def iris(self) -> range:
        """The ids of the IRIs."""
        return range(bisect_left(self.terms, "<"), bisect_left(self.terms, "="))

    def triples(self, rows: NDArray[np.integer]) -> list[Triple]:
        terms = self.terms
        columns = (column[rows].tolist() for column in (self.subjects, self.predicates, self.objects))
        return [(terms[s], terms[p], terms[o]) for s, p, o in zip(*columns, strict=True)]

    def rows(self, pattern: Slice) -> NDArray[np.integer]:
        """The rows that match a slice, ascending."""
        keep = np.ones(len(self), bool)
        for term, column in zip(pattern, (self.subjects, self.predicates, self.objects), strict=True):
            if term is not None:
                keep &= column == self.id(term)
        return np.flatnonzero(keep)
