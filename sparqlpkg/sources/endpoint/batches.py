"""One query for many slices with the same bound positions. In its rows, ``?i`` is a slice's place in the batch."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

from sparqlpkg.sources.endpoint import virtuoso
from sparqlpkg.sources.slices import NO_LANGUAGE, Slice, in_any_language, is_language
from sparqlpkg.sparql.algebra import (
    Bgp,
    Call,
    Column,
    Extend,
    Group,
    Query,
    Step,
    TriplePattern,
    Union,
    Values,
)
from sparqlpkg.sparql.terms import Term, is_literal, is_typed, literal, number

BATCH = 400  # slices in a request; Virtuoso is slow from 1,000 rows of VALUES
STRING_BATCH = 50  # of those that Virtuoso gets as a UNION
ANY_BLANK = "_:"  # in a slice, matches every blank node
NOTHING = "<urn:sparqlpkg:nothing>"
PLACES = ("?s", "?p", "?o")
ANY_TRIPLE = Bgp((TriplePattern(*PLACES),))


def by_bound_positions(slices: Iterable[Slice]) -> list[list[Slice]]:
    groups = defaultdict(list)
    for slice_ in slices:
        groups[tuple(map(_kind, slice_))].append(slice_)
    return list(groups.values())


def sent_back(slice_: Slice) -> list[int]:
    """The places that follow ``?i`` in a row: the open ones, and a literal, which may match in another spelling."""
    return [at for at, term in enumerate(slice_) if _kind(term) != "node"]


@dataclass(frozen=True)
class Batcher:
    is_virtuoso: bool
    one_graph: bool  # else a triple may come once for each graph that has it

    def most(self, slice_: Slice) -> int:
        """The number of slices like this one that a query may ask for."""
        return STRING_BATCH if self._needs_union(slice_) else BATCH

    def query(self, batch: Sequence[Slice]) -> Query:
        first = batch[0]
        fixed = [at for at, term in enumerate(in_any_language(first)) if term not in (None, ANY_BLANK)]
        spell = virtuoso.spellings if self.is_virtuoso else lambda term: (term,)
        rows = [
            (number(i), *terms)
            for i, slice_ in enumerate(batch)
            for terms in product(*(spell(str(slice_[at])) for at in fixed))
        ]
        steps: tuple[Step, ...]
        if not fixed or self._needs_union(first):
            branches = tuple(_branch(i, dict(zip(fixed, terms, strict=True))) for i, *terms in rows)
            steps = branches if len(branches) == 1 else (Union(branches),)
        else:
            # Virtuoso takes a VALUES of one row for constants, and then mistakes blank nodes and datatypes.
            rows += [(number(0), *[NOTHING] * len(fixed))] * (len(rows) == 1)
            steps = Values(("?i", *(PLACES[at] for at in fixed)), tuple(rows)), ANY_TRIPLE
        filters = tuple(Call("ISBLANK", (PLACES[at],)) for at, term in enumerate(first) if term == ANY_BLANK)
        filters += language_filter(first)
        columns = tuple(map(Column, ("?i", *(PLACES[at] for at in sent_back(first)))))
        distinct = not self.one_graph or self._needs_union(first)
        return Query("select", Group(steps, filters), columns, distinct)

    def _needs_union(self, slice_: Slice) -> bool:
        """In Virtuoso, a short string with a language often matches nothing when it comes through VALUES."""
        return self.is_virtuoso and _kind(slice_[2]) == "string"


def language_filter(slice_: Slice) -> tuple[Call, ...]:
    """The test of ``?o`` that a slice's language stands for, if it has one."""
    tag = Call("LANG", ("?o",))
    if slice_[2] == NO_LANGUAGE:
        return (Call("||", (Call("!", (Call("ISLITERAL", ("?o",)),)), Call("=", (tag, '""')))),)
    return (Call("LANGMATCHES", (tag, literal(slice_[2][1:]))),) if is_language(slice_[2]) else ()


def bare_pattern(slice_: Slice) -> Group:
    """A slice as one triple pattern, in any language. Engines read that straight from an index."""
    terms = (term or variable for term, variable in zip(in_any_language(slice_), PLACES, strict=True))
    return Group((Bgp((TriplePattern(*terms),)),))


def _branch(i: Term, constants: dict[int, Term]) -> Group:
    pattern = TriplePattern(*(constants.get(at, variable) for at, variable in enumerate(PLACES)))
    spelled = (Extend(PLACES[at], term) for at, term in constants.items() if is_literal(term))
    return Group((Bgp((pattern,)), Extend("?i", i), *spelled))


def _kind(term: Term | None) -> str:
    if term is None or term == ANY_BLANK:
        return "open" if term is None else "blank"
    if is_language(term):
        return term
    return "typed" if is_typed(term) else "string" if is_literal(term) else "node"
