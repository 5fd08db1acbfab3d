"""Parsing once per skeleton.

A log is a few skeletons filled with many constants. A skeleton is cut into tokens and parsed once. It is read
into an algebra with holes, a *shape*, once for each choice of the constants that decide something, such as its
predicates. What is left for each query is one scan, two look-ups, and spelling its other constants.
"""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import Any, Generic, TypeVar

from sparqlpkg.sparql import rejection, repairs
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.constants import BadConstant
from sparqlpkg.sparql.holes import Filler, filler
from sparqlpkg.sparql.reading.reader import Reader
from sparqlpkg.sparql.rejection import MAX_DEPTH, Fault, ParseError
from sparqlpkg.sparql.scanner import MARK, Skeleton, Tokens, lift
from sparqlpkg.sparql.tables import Tree, syntax_tree

Value = TypeVar("Value")

_CACHED_TOKENS = 400_000  # in each cache; a token costs up to 200 bytes
_BRACKET = re.compile(r"[][(){}]")
_UPDATE = re.compile(
    r"(?:INSERT|DELETE|LOAD|CLEAR|DROP|CREATE|ADD|MOVE|COPY|WITH|MODIFY) "
    r"(?:{|\S*\0[<:]|(?:DATA|WHERE|IN|INTO|FROM|SILENT|GRAPH|NAMED|DEFAULT|ALL|DELETE|INSERT)$)",
    re.IGNORECASE,
)


class _Cache(dict[Hashable, Value], Generic[Value]):
    """Starts afresh when it is full, so that a hit is a plain look-up. Threads may share it."""

    weight = 0

    def keep(self, key: Hashable, value: Value, weight: int) -> Value:
        if self.weight + weight > _CACHED_TOKENS:
            self.clear()
            self.weight = 0
        if weight <= _CACHED_TOKENS // 4:
            self[key] = value
            self.weight += weight
        return value


class Shape:
    """The algebra that some queries share, with a hole for each constant in which they differ."""

    def __init__(self, query: Query, reader: Reader) -> None:
        self.query = query
        self.holes = reader.holes
        self.repairs = tuple(sorted(reader.repairs))
        self.derived: dict[object, Any] = {}  # what other modules work out once for all these queries

    @cached_property
    def _fill(self) -> Filler | None:
        return filler(self.query)

    def filled(self, values: list[Any], made: tuple[str, ...]) -> Query:
        query: Query = self._fill(values) if self._fill else self.query
        return query if repairs.INEXACT.isdisjoint(made) else replace(query, exact=False)


class _Syntax:
    """A skeleton's tokens and tree."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.tokens = tokens = Tokens(skeleton)
        self.weight = 20 + len(tokens.texts) + len(skeleton[0]) // 50
        self.prefixes = tuple({text[:-2] for text in tokens.texts if text[-2:] == f"{MARK}:"})
        self.pinned: tuple[frozenset[int], Callable[[list[str]], object]] = frozenset(), len
        self._places: dict[int, tuple[int, int]] = {}
        self.tree = self._parsed()

    def _parsed(self) -> Tree | Fault:
        kinds = self.tokens.kinds
        tree = _trees.get(kinds)
        if tree is None:
            tree = _trees.keep(kinds, syntax_tree(kinds), self.weight)
        return _diagnosis(self.tokens, tree) if isinstance(tree, int) else tree

    def error(self, fault: Fault, text: str, lifted: list[str]) -> ParseError:
        if fault.token not in self._places:
            self._places[fault.token] = self.tokens.place(fault.token)
        characters, constants = self._places[fault.token]
        return fault.at(text, characters + sum(map(len, lifted[:constants])))


_skeletons: _Cache[_Syntax] = _Cache()
_trees: _Cache[Tree | int] = _Cache()  # skeletons that differ only in names and layout share one
_shapes: _Cache[Shape | Fault] = _Cache()


def shape_of(
    text: str, prefixes: Mapping[str, str], strict: bool, plain: bool = False
) -> tuple[Shape, list[Any], tuple[str, ...]]:
    """A query's shape, the values of its holes, and its repairs. A `plain` shape is made anew, without holes."""
    skeleton, lifted = lift(text)
    syntax = _skeletons.get(skeleton)
    if syntax is None:
        if (at := _too_deep(skeleton[0])) is not None:
            offset = at + sum([len(constant) - 1 for constant in lifted[: skeleton[0].count(MARK, 0, at)]])
            raise Fault(rejection.TOO_DEEP, f"The query is nested over {MAX_DEPTH} deep", 0).at(text, offset)
        syntax = _Syntax(skeleton)
        _skeletons.keep(skeleton, syntax, syntax.weight)
    if isinstance(syntax.tree, Fault):
        raise syntax.error(syntax.tree, text, lifted)
    slots, pick = syntax.pinned
    namespaces = tuple(map(prefixes.get, syntax.prefixes))
    shape = None if plain else _shapes.get((skeleton, strict, namespaces, slots, pick(lifted)))
    if shape is None:
        reader = Reader(syntax.tokens, lifted, prefixes, strict=strict, plain=plain)
        try:
            shape = Shape(reader.read(syntax.tree), reader)
        except Fault as fault:
            shape = Fault(fault.cause, fault.reason, fault.token, fault.prefix)  # without its traceback
        if not plain:
            if not reader.pinned <= slots:
                slots = slots | reader.pinned
                syntax.pinned = slots, pick = slots, itemgetter(*sorted(slots))
            weight = syntax.weight + sum([len(lifted[slot]) for slot in slots]) // 50
            _shapes.keep((skeleton, strict, namespaces, slots, pick(lifted)), shape, weight)
    if isinstance(shape, Fault):
        raise syntax.error(shape, text, lifted)
    made: set[str] | None = None if strict else set()
    values = []
    for slot, spell, token in shape.holes:
        try:
            values.append(spell(lifted[slot], made))
        except BadConstant as error:
            raise syntax.error(Fault(rejection.BAD_TERM, str(error), token), text, lifted) from None
    return shape, values, tuple(sorted(made.union(shape.repairs))) if made else shape.repairs


def _too_deep(skeleton: str) -> int | None:
    """Where the first bracket is that nests too deep."""
    depth = 0
    if sum(map(skeleton.count, "{([")) > MAX_DEPTH:
        for bracket in _BRACKET.finditer(skeleton):
            depth += 1 if bracket[0] in "{([" else -1
            if depth > MAX_DEPTH:
                return bracket.start()
    return None


def _diagnosis(tokens: Tokens, at: int) -> Fault:
    """Why the token `at`, which may be the end, does not fit."""
    start = at + (tokens.texts[at : at + 1] == [";"])
    if _UPDATE.match(" ".join(tokens.texts[start : start + 2])):
        return Fault(rejection.UPDATE, "Only queries are taken, and there is an update", start)
    if not at:
        return Fault(rejection.NOT_A_QUERY, "There is no SELECT, CONSTRUCT, DESCRIBE or ASK", at)
    if at == len(tokens.kinds):
        return Fault(rejection.CUT_OFF, "The query ends too soon", at)
    return Fault(rejection.SYNTAX, "Syntax error", at)
