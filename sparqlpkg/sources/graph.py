"""A graph whose terms are integers, for numpy, scipy and numba."""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparqlpkg.sources.slices import Slice, is_language, language_of
from sparqlpkg.sources.vocabulary import MappedTerms, group_starts, mapped
from sparqlpkg.sparql.terms import Term, Triple

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Ids = NDArray[np.int32]
_COLUMNS = ("subjects", "predicates", "objects")
_PAGE = 50_000  # rows


class _Index(NamedTuple):
    """Row numbers in three further orders, and where each term's run starts in them.

    These are memory views because Python reads one number from them several times faster than from an array.
    """

    subject_starts: memoryview
    predicate_starts: memoryview
    object_starts: memoryview
    pso: memoryview
    osp: memoryview
    ops: memoryview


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
        ids: dict[Term, int] = {}
        flat = np.array([ids.setdefault(term, len(ids)) for triple in triples for term in triple], np.int32)
        return cls.from_ids(list(ids), *flat.reshape(-1, 3).T)

    @classmethod
    def from_ids(
        cls, terms: Sequence[Term], subjects: ArrayLike, predicates: ArrayLike, objects: ArrayLike
    ) -> Self:
        """From distinct terms in any order, and columns of places in them, of which any may be one number.

        Terms are numbered anew, and repeated triples and unused terms are dropped.
        """
        columns = np.broadcast_arrays(*(np.asarray(ids, np.int32) for ids in (subjects, predicates, objects)))
        used = np.zeros(len(terms), bool)
        for column in columns:
            used[column] = True
        ordered = sorted(np.flatnonzero(used).tolist(), key=terms.__getitem__)
        renumbered = np.empty(len(terms), np.int32)
        renumbered[ordered] = np.arange(len(ordered))
        s, p, o = (renumbered[column] for column in columns)
        order = np.lexsort((o, s.astype(np.int64) << 32 | p))
        s, p, o = s[order], p[order], o[order]
        new = np.ones(len(s), bool)
        new[1:] = (s[1:] != s[:-1]) | (p[1:] != p[:-1]) | (o[1:] != o[:-1])
        return cls([terms[at] for at in ordered], s[new], p[new], o[new])

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Map what `save` wrote into memory. This takes the same short time for any size."""
        graph = cls(MappedTerms(folder), *(mapped(folder, name) for name in _COLUMNS))
        vars(graph)["_index"] = _Index(*(mapped(folder, name).data for name in _Index._fields))
        return graph

    def save(self, folder: Path) -> None:
        folder.mkdir()
        MappedTerms.save(self.terms, folder)
        for name, values in zip(_COLUMNS + _Index._fields, self._columns + self._index, strict=True):
            np.save(folder / name, values)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (list(self.terms), self.subjects, self.predicates, self.objects)

    def __len__(self) -> int:
        return len(self.subjects)

    def id(self, term: Term) -> int | None:
        terms = self.terms
        if type(terms) is MappedTerms:
            return terms.find(term)
        at = bisect_left(terms, term)
        return at if at < len(terms) and terms[at] == term else None

    @cached_property
    def iris(self) -> range:
        """The ids of the IRIs."""
        return range(bisect_left(self.terms, "<"), bisect_left(self.terms, "="))

    def triples(self, rows: NDArray[np.integer]) -> list[Triple]:
        terms = self._decoded
        columns = (column[rows].tolist() for column in (self.subjects, self.predicates, self.objects))
        return [(terms[s], terms[p], terms[o]) for s, p, o in zip(*columns, strict=True)]

    def rows(self, pattern: Slice) -> NDArray[np.integer]:
        """The rows that match a slice, ascending. The array may be part of an index, so it is read-only."""
        rows = self._lookup(pattern)
        return np.arange(rows.start, rows.stop) if isinstance(rows, range) else np.asarray(rows)

    def count(self, pattern: Slice) -> int:
        return len(self._lookup(pattern))

    def matches(self, pattern: Slice, cap: int | None = None) -> tuple[tuple[Triple, ...], int]:
        """The first `cap` triples of a slice, and the number of all."""
        rows, terms, (s, p, o) = self._lookup(pattern), self._decoded, self._columns
        return tuple([(terms[s[row]], terms[p[row]], terms[o[row]]) for row in rows[:cap]]), len(rows)

    def pages(self, pattern: Slice) -> Iterator[list[Triple]]:
        """A slice's triples, some at a time. Unlike `matches`, this keeps none of their terms in memory."""
        rows, (s, p, o) = self._lookup(pattern), self._columns
        for start in range(0, len(rows), _PAGE):
            term = cache(self._read)
            yield [(term(s[row]), term(p[row]), term(o[row])) for row in rows[start : start + _PAGE]]

    def adjacency(self) -> csr_array[np.float64]:
        """The symmetric matrix over all ids that has a 1 wherever a triple links two different terms."""
        from scipy.sparse import csr_array

        links = self.subjects != self.objects
        one, other = self.subjects[links], self.objects[links]
        ends = np.concatenate([one, other]), np.concatenate([other, one])
        matrix = csr_array((np.ones(2 * len(one)), ends), shape=(len(self.terms),) * 2)
        matrix.data[:] = 1
        return matrix

    def _lookup(self, pattern: Slice) -> range | memoryview:
        subject, predicate, object_ = pattern
        if is_language(object_):
            return self._in_language(self._lookup((subject, predicate, None)), object_)
        s = -1 if subject is None else self.id(subject)
        p = -1 if predicate is None else self.id(predicate)
        o = -1 if object_ is None else self.id(object_)
        if s is None or p is None or o is None:
            return range(0)
        index, (subjects, predicates, objects) = self._index, self._columns
        if s >= 0 and (p >= 0 or o < 0):
            start, stop = index.subject_starts[s], index.subject_starts[s + 1]
            if p >= 0:
                start, stop = (
                    bisect_left(predicates, p, start, stop),
                    bisect_right(predicates, p, start, stop),
                )
            if o >= 0:
                start, stop = bisect_left(objects, o, start, stop), bisect_right(objects, o, start, stop)
            return range(start, stop)
        if o >= 0:
            rows = (index.ops if p >= 0 else index.osp)[index.object_starts[o] : index.object_starts[o + 1]]
            if s < 0 and p < 0:
                return rows
            wanted, key = (p, predicates.__getitem__) if p >= 0 else (s, subjects.__getitem__)
            return rows[bisect_left(rows, wanted, key=key) : bisect_right(rows, wanted, key=key)]
        if p >= 0:
            return index.pso[index.predicate_starts[p] : index.predicate_starts[p + 1]]
        return range(len(self))

    def _in_language(self, rows: range | memoryview, language: Term) -> memoryview:
        if len(rows) < _PAGE:
            objects, read = self._columns[2], self._read
            return memoryview(
                array("i", [row for row in rows if language_of(read(objects[row])) == language])
            )
        places, (codes, languages) = np.asarray(rows, np.int32), self._languages
        return np.compress(languages[self.objects[places]] == codes.get(language, -1), places).data

    @cached_property
    def _languages(self) -> tuple[dict[Term, int], Ids]:
        """A number for each language, and each term's."""
        codes: dict[Term, int] = {}
        found = (codes.setdefault(language_of(term), len(codes)) for term in self.terms)
        return codes, np.fromiter(found, np.int32, len(self.terms))

    @cached_property
    def _read(self) -> Callable[[int], Term]:
        return self.terms.decoded.read if isinstance(self.terms, MappedTerms) else self.terms.__getitem__

    @cached_property
    def _decoded(self) -> Sequence[Term] | dict[int, Term]:
        return self.terms.decoded if isinstance(self.terms, MappedTerms) else self.terms

    @cached_property
    def _columns(self) -> tuple[memoryview, ...]:
        return tuple(np.ascontiguousarray(getattr(self, name)).data for name in _COLUMNS)

    @cached_property
    def _index(self) -> _Index:
        starts = [group_starts(getattr(self, name), len(self.terms)) for name in _COLUMNS]
        # The sorts are stable, so the rows of every slice come out ascending.
        pso = np.argsort(self.predicates, kind="stable")
        osp = np.argsort(self.objects, kind="stable")
        ops = pso[np.argsort(self.objects[pso], kind="stable")]
        return _Index(*(np.asarray(part, np.int32).data.toreadonly() for part in (*starts, pso, osp, ops)))
