"""Proving that a summary's answer is the source's: every slice that the query reads lies in a whole one."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from typing import Literal

import pyoxigraph as ox

from sparqlpkg.engine.oxigraph import to_oxigraph
from sparqlpkg.proofs.slices import slice_of
from sparqlpkg.proofs.walk import AccessPath, Read, Walk
from sparqlpkg.sources.slices import EVERYTHING, Slice, in_any_language, lies_in
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.terms import Term, Triple, is_iri, is_literal, is_typed

AnswerKind = Literal["complete", "cached", "partial", "approximate", "forwarded"]

READ_LIMIT = 20_000  # triples of one pattern that are gone through to bind the next
MISSING_LIMIT = 100  # slices named in an explanation

_DEFAULT_GRAPH = ox.DefaultGraph()
_term = lru_cache(maxsize=1 << 14)(to_oxigraph)


@dataclass(frozen=True, slots=True)
class Verdict:
    kind: AnswerKind
    reason: str | None = None  # why the answer is not complete
    missing: tuple[Slice, ...] = ()


COMPLETE = Verdict("complete")
_MISSING = "The query reads slices that the summary does not hold whole."


class Prover:
    """Judges whether a subset, which is in `store`, holds all that a query reads."""

    def __init__(self, store: ox.Store, whole: Iterable[Slice], source: Identity) -> None:
        self.store, self.source = store, source
        self.whole = frozenset(whole)

    def verdict(self, query: Query, *, explain: bool = False, covered: bool = False) -> Verdict:
        """With `explain`, go on past the first missing slice to name the others.

        A query that summary patterns have `covered` needs no slices.
        """
        if covered or (query.form != "describe" and self._whole_without_bindings(query)):
            return COMPLETE
        return self.walk(query, explain=explain)

    def _whole_without_bindings(self, query: Query) -> bool:
        for node in algebra.descendants(query):
            if isinstance(node, algebra.Bgp):
                for pattern in node.patterns:
                    if not isinstance(pattern.predicate, str) or not lies_in(slice_of(pattern), self.whole):
                        return False
        return True

    def walk(self, query: Query, *, explain: bool = False) -> Verdict:
        walk = Walk(incoming=self.source.profile.describe == "both ends")
        steps = walk.query(query)
        missing: dict[Slice, None] = {}
        try:
            accesses = next(steps)
            while True:
                # Reading one whole pattern never spoils another, so the first that is whole will do.
                accesses.sort(key=_effort)
                access = next(
                    (access for access in accesses if all(map(self._is_whole, access.slices()))), None
                )
                if access is None:
                    if not explain:
                        return Verdict("partial", _MISSING)
                    access = accesses[0]
                    missing.update(dict.fromkeys(sorted(s for s in access.slices() if not self._is_whole(s))))
                accesses = steps.send(Read(access, self._read(access)))
        except StopIteration:
            pass
        if missing:
            return Verdict("partial", _MISSING, tuple(islice(missing, MISSING_LIMIT)))
        for node in walk.starts:
            if not self._holds(node):
                return Verdict(
                    "partial", f"A path of length zero may match at {node}, which the summary lacks."
                )
        return COMPLETE

    def _is_whole(self, slice_: Slice) -> bool:
        # A triple that the summary holds is true, and there is nothing more to know about it.
        return lies_in(slice_, self.whole) or (
            None not in in_any_language(slice_) and any(self._quads(slice_))
        )

    def _holds(self, node: Term) -> bool:
        return not is_typed(node) and any(
            chain(self._quads((node, None, None)), self._quads((None, None, node)))
        )

    def _read(self, access: AccessPath) -> list[Triple] | None:
        """None if there is too much. The pattern then binds nothing, which is safe."""
        if access.width > READ_LIMIT or (EVERYTHING in self.whole and not access.anchored):
            return None
        quads = islice(chain.from_iterable(map(self._quads, access.slices())), READ_LIMIT + 1)
        triples = [(str(quad.subject), str(quad.predicate), str(quad.object)) for quad in quads]
        return triples if len(triples) <= READ_LIMIT else None

    def _quads(self, slice_: Slice) -> Iterable[ox.Quad]:
        """Those of any language: the walk drops the others."""
        s, p, o = in_any_language(slice_)
        if (s and is_literal(s)) or (p and not is_iri(p)):
            return ()
        return self.store.quads_for_pattern(s and _term(s), p and _term(p), o and _term(o), _DEFAULT_GRAPH)  # type: ignore[arg-type]


def _effort(access: AccessPath) -> tuple[bool, bool, int]:
    return not access.anchored, access.terms[0] is None, access.width
