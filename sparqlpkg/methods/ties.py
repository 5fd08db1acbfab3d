"""Breaking ties in a way that is the same for a file and for an endpoint that holds it."""

from collections.abc import Iterable
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sparql.terms import Term, Triple, is_blank, is_typed

Rows = NDArray[np.intp]
Key = NDArray[np.float64] | NDArray[np.uint32]


def steady(term: Term) -> Term:
    """A term without what an engine may change: a blank node's label and a value's spelling."""
    return "_" if is_blank(term) else stored_spelling(term) if is_typed(term) else term


def steady_order(triples: Iterable[Triple]) -> list[Triple]:
    return sorted(triples, key=lambda triple: (steady(triple[0]), triple[1], steady(triple[2]), triple))


def tags_of(terms: Iterable[Term]) -> NDArray[np.uint32]:
    """A number for each term by which arrays can break ties."""
    spelled = (term if term[0] == "<" else steady(term) for term in terms)
    return np.array([crc32(term.encode("utf-8", "surrogatepass")) for term in spelled], np.uint32)


def steady_keys(graph: CodedGraph, rows: Rows) -> list[Key]:
    """Keys that break the ties of some triples. IRIs go by their order, so that they need not be decoded."""
    keys: list[Key] = []
    for column in (graph.subjects, graph.predicates, graph.objects):
        ids = column[rows]
        others = (ids < graph.iris.start) | (ids >= graph.iris.stop)
        distinct, places = np.unique(ids[others], return_inverse=True)
        key = -1 - ids.astype(np.float64)
        key[others] = tags_of(map(graph.terms.__getitem__, distinct.tolist()))[places]
        keys.append(key)
    return keys


def greatest(count: int, *keys: Key) -> Rows:
    """The places of the `count` greatest entries, in order. Each key decides the ties of the one before.

    Only the winners are sorted, so the thousands of equal neighbours of a hub cost linear time.
    """
    tied, won = np.arange(len(keys[0])), []
    for key in keys:
        if len(tied) <= count:
            break
        values = key[tied]
        last = np.partition(values, -count)[-count]
        won.append(tied[values > last])
        tied, count = tied[values == last], count - len(won[-1])
    rows = np.concatenate([*won, tied[:count]])
    return rows[np.lexsort([key[rows] for key in reversed(keys)])[::-1]]


def entry_order(subjects: NDArray[np.float64], objects: NDArray[np.float64]) -> tuple[Key, Key]:
    """Keys for triples, from the worth of their ends, when nodes join a subgraph in order of worth.

    A triple enters the induced subgraph with its lesser end.
    """
    return np.minimum(subjects, objects), np.maximum(subjects, objects)
