"""The parse cache: parsing once per skeleton.

A log is a few skeletons filled with many constants. A skeleton is cut into tokens and parsed once. It is read
into an algebra with placeholders once for each choice of the constants that decide something, such as its
predicates. What is left for each query is one scan, two look-ups, and spelling its other constants.
"""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.parser import rejection, repairs
from sparqlpkg.sparql.parser.constants import BadConstant
from sparqlpkg.sparql.parser.lalr import Tree, syntax_tree
from sparqlpkg.sparql.parser.placeholders import Placeholder, Plan, fill, plan_of
from sparqlpkg.sparql.parser.prologue import opening
from sparqlpkg.sparql.parser.rejection import MAX_DEPTH, Fault
from sparqlpkg.sparql.parser.scanner import SLOT, Skeleton, Tokens, lift
from sparqlpkg.sparql.parser.to_algebra.reader import Reader

Value = TypeVar("Value")

_CACHED_TOKENS = 150_000  # in each cache; with more, the garbage collector costs more than the misses do
_LONGEST_WITH_PLACEHOLDERS = (
    16_000  # characters; the reader must see longer constants to bound what is written
)
_LOCAL_NAME = f"{SLOT}:"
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
        if weight <= _CACHED_TOKENS:
            self[key] = value
            self.weight += weight
        return value


class ParsedSkeleton:
    """The algebra that some queries share, with a placeholder for each constant in which they differ."""

    def __init__(self, query: Query, reader: Reader) -> None:
        self.query = query
        self.placeholders = reader.placeholders
        self.repairs = tuple(sorted(reader.repairs))
        self.derived: dict[object, Any] = {}  # what other modules work out once for all these queries

    @cached_property
    def _plan(self) -> Plan | None:
        return plan_of(self.query) if self.placeholders else None

    def filled(self, values: list[Any], made: tuple[str, ...]) -> Query:
        query: Query = self.query if self._plan is None else fill(self._plan, values)
        if repairs.INEXACT.isdisjoint(made):
            return query
        return replace(
            query, exact=False, source_only=min(repairs.SOURCE_ONLY.intersection(made), default=None)
        )


class _Failure(NamedTuple):
    fault: Fault
    placeholders: list[Placeholder]  # read before the fault: one that a query fills badly is its first fault


class _Syntax:
    """A skeleton's tokens and tree."""

    def __init__(self, skeleton: Skeleton) -> None:
        shallow = _shallow(skeleton)
        self.tokens = tokens = Tokens(shallow or skeleton)
        self.weight = 20 + len(tokens.texts) + len(skeleton[0]) // 50
        self._prefixes = tuple({text[:-2] for text in tokens.texts if text[-2:] == _LOCAL_NAME})
        # Every slot that a reading has pinned so far, and what picks them. Too many are never wrong.
        self._pinned: tuple[frozenset[int], Callable[[list[str]], object]] = frozenset(), len
        self._places: dict[int, tuple[int, int]] = {}
        self._tree: Tree | Fault
        if shallow:
            reason = f"The query is nested over {MAX_DEPTH} deep"
            self._tree = Fault(rejection.TOO_DEEP, reason, len(tokens.texts) - 1)
        else:
            tree = _trees.get(tokens.kinds)
            if tree is None:
                tree = _trees.keep(tokens.kinds, syntax_tree(tokens.kinds), self.weight)
            self._tree = _diagnosis(tokens, tree) if isinstance(tree, int) else tree

    def parsed(
        self,
        lifted: list[str],
        declared: Mapping[str, str],
        assumed: Mapping[str, str],
        strict: bool,
        plain: bool,
    ) -> ParsedSkeleton | _Failure:
        if isinstance(self._tree, Fault):
            return _Failure(self._tree, [])
        slots, pick = self._pinned
        names = self._prefixes
        namespaces = (*map(declared.get, names), *map(assumed.get, names)) if names else ()
        parsed = None if plain else _parsed.get((self, strict, namespaces, slots, pick(lifted)))
        if parsed is None:
            reader = Reader(self.tokens, lifted, declared, assumed, strict=strict, plain=plain)
            try:
                parsed = ParsedSkeleton(reader.read(self._tree), reader)
            except Fault as fault:
                parsed = _Failure(fault.bare(), reader.placeholders)
            if not plain:
                if not reader.pinned <= slots:
                    slots |= reader.pinned
                    self._pinned = slots, pick = slots, itemgetter(*slots)
                weight = self.weight + (reader.spent + sum([len(lifted[at]) for at in slots])) // 100
                _parsed.keep((self, strict, namespaces, slots, pick(lifted)), parsed, weight)
        return parsed

    def offset(self, token: int, lifted: list[str]) -> int:
        """Where a token starts in the text that has these constants."""
        if token not in self._places:
            self._places[token] = self.tokens.place(token)
        characters, constants = self._places[token]
        return characters + sum(map(len, lifted[:constants]))


_skeletons: _Cache[_Syntax] = _Cache()
_trees: _Cache[Tree | int] = _Cache()  # skeletons that differ only in names and layout share one
_parsed: _Cache[ParsedSkeleton | _Failure] = _Cache()


def parse_skeleton(
    text: str, prefixes: Mapping[str, str], strict: bool, plain: bool = False
) -> tuple[ParsedSkeleton, list[Any], tuple[str, ...]]:
    """A query's parsed skeleton, its placeholders' values, and its repairs. A `plain` one has no placeholders."""
    plain = plain or len(text) > _LONGEST_WITH_PLACEHOLDERS
    declared, start = ({}, 0) if plain else opening(text)
    skeleton, lifted = lift(text[start:])
    syntax = _skeletons.get(skeleton)
    if syntax is None:
        syntax = _Syntax(skeleton)
        _skeletons.keep(skeleton, syntax, syntax.weight)
    parsed = syntax.parsed(lifted, declared, prefixes, strict, plain)
    made: set[str] | None = None if strict else set()
    values: list[Any] = []
    try:
        for slot, spell, _ in parsed.placeholders:
            values.append(spell(lifted[slot], made))
    except BadConstant as error:
        parsed = _Failure(Fault(rejection.BAD_TERM, str(error), parsed.placeholders[len(values)].token), [])
    if isinstance(parsed, ParsedSkeleton):
        return parsed, values, tuple(sorted(made.union(parsed.repairs))) if made else parsed.repairs
    fault = (
        _misfit(syntax.tokens, 0) if start and parsed.fault.cause == rejection.NOT_A_QUERY else parsed.fault
    )
    raise fault.at(text, start + syntax.offset(fault.token, lifted))


def _shallow(skeleton: Skeleton) -> Skeleton | None:
    """If a bracket nests too deep, the skeleton up to and with it: the rest is not worth cutting into tokens."""
    text, sorts = skeleton
    depth = 0
    if sum(map(text.count, "{([")) > MAX_DEPTH:
        for bracket in _BRACKET.finditer(text):
            depth += 1 if bracket[0] in "{([" else -1
            if depth > MAX_DEPTH:
                return text[: bracket.end()], sorts[: text.count(SLOT, 0, bracket.end())]
    return None


def _diagnosis(tokens: Tokens, at: int) -> Fault:
    """Why the token `at`, which may be the end, does not fit."""
    start = at + (tokens.texts[at : at + 1] == (";",))
    if _UPDATE.match(" ".join(tokens.texts[start : start + 2])):
        return Fault(rejection.UPDATE, "Only queries are taken, and there is an update", start)
    if not at:
        return Fault(rejection.NOT_A_QUERY, "There is no SELECT, CONSTRUCT, DESCRIBE or ASK", at)
    return _misfit(tokens, at)


def _misfit(tokens: Tokens, at: int) -> Fault:
    if at == len(tokens.kinds):
        return Fault(rejection.CUT_OFF, "The query ends too soon", at)
    return Fault(rejection.SYNTAX, "Syntax error", at)
