"""Checks that run while Oxigraph evaluates a query, and notice where the source might give something else."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pyoxigraph as ox

from sparqlpkg.engine.functions import named
from sparqlpkg.engine.kinds import (
    ANYTHING,
    EXACT_NUMBER,
    IN_LANGUAGE,
    LITERAL,
    NUMBER,
    TEXT,
    TIME,
    VALUE,
    Kind,
    kind_of,
)
from sparqlpkg.engine.masks import masked, unmasked
from sparqlpkg.engine.oxigraph import to_oxigraph
from sparqlpkg.proofs.agreement import Rule, narrowed
from sparqlpkg.sources.quirks import Quirk
from sparqlpkg.sparql.terms import Term, is_literal

CHECK = "<urn:sparqlpkg:function:check>"  # takes a check's number and its terms, and is always true
NO_VALUE = "<urn:sparqlpkg:no-value>"  # passed for an error, with which no function would be called

_TRUE = ox.Literal(True)
_MOST_STEPS = 200_000  # along paths, for one query
_SORTED_BYTES = 20  # of a string, which Virtuoso keeps beside its id
_NAMES = {
    Kind.IRI: "an IRI",
    Kind.BLANK: "a blank node",
    Kind.STRING: "a string",
    IN_LANGUAGE: "a string with a language",
    Kind.INTEGER: "an integer",
    Kind.DECIMAL: "a decimal",
    Kind.FLOAT: "a float",
    Kind.DOUBLE: "a double",
    Kind.BOOLEAN: "a boolean",
    Kind.DATE: "a date",
    TIME: "a dateTime",
    Kind.LONG_NUMBER: "a very long number",
    Kind.OTHER_XSD | Kind.CUSTOM: "a literal of a rare type or form",
    Kind.UNBOUND: "no value",
}

Check = Callable[["Watch", Sequence[Term]], str | None]  # gives a doubt. The empty term is no value.


class Watch:
    """The checks of one run, and the first doubt that they raise."""

    def __init__(self, checks: Sequence[Check], store: ox.Store) -> None:
        self.store = store
        self.doubt: str | None = None
        self.memory: dict[object, Any] = {}  # what checks carry from row to row
        self.steps = 0
        self._checks = checks

    def functions(self) -> dict[ox.NamedNode, Callable[..., Any]]:
        return named({CHECK: self._check})

    def _check(self, number: ox.Literal, *arguments: object) -> ox.Literal:
        if self.doubt is None:
            self.doubt = "A check of the query's values failed."  # Oxigraph would swallow an exception
            terms = ["" if (term := str(argument)) == NO_VALUE else unmasked(term) for argument in arguments]
            self.doubt = self._checks[int(number.value)](self, terms)
        return _TRUE


def _kind(term: Term) -> Kind:
    return kind_of(term) if term else Kind.UNBOUND


def _name(kind: Kind) -> str:
    return next(name for kinds, name in _NAMES.items() if kinds & kind)


@dataclass(frozen=True, eq=False)
class Arguments:
    """Some rule must hold for the arguments of each call."""

    function: str
    rules: tuple[Rule, ...]
    possible: tuple[Kind, ...]  # for the traits that a term does not show

    def __call__(self, watch: Watch, terms: Sequence[Term]) -> str | None:
        key = self, *map(_kind, terms)
        if (tests := watch.memory.get(key)) is None:
            kinds = [
                narrowed(one & ~Kind.RESPELLED, _kind(term))
                for one, term in zip(self.possible, terms, strict=True)
            ]
            tests = watch.memory[key] = [rule.when for rule in self.rules if rule.covers(kinds)]
        if None in tests or any(test(*terms) for test in tests):
            return None
        given = " and ".join(dict.fromkeys(_name(_kind(term)) for term in terms))
        return f"{self.function} meets {given}, which the source may treat otherwise."


@dataclass(frozen=True, eq=False)
class Outcome:
    """A call that can fail or round on some values must give an ordinary value, if its arguments have one."""

    function: str

    def __call__(self, _: Watch, terms: Sequence[Term]) -> str | None:
        result, *arguments = terms
        if all(arguments) and _kind(result) & (Kind.UNBOUND | Kind.LONG_NUMBER | Kind.OTHER_XSD):
            return f"{self.function} fails or rounds here, which the source may do otherwise."
        return None


@dataclass(frozen=True, eq=False)
class Group:
    """A test of a count within each group."""

    doubt: str
    allowed: range

    def __call__(self, _: Watch, terms: Sequence[Term]) -> str | None:
        return None if terms[0] and int(terms[0].split('"')[1]) in self.allowed else self.doubt


def sorts_alike(kinds: Kind, quirks: Quirk) -> bool:
    """Whether all terms of some kinds, if in one language, have the same order in the source as here."""
    if Quirk.OWN_CHOICES not in quirks:  # Oxigraph has no consistent order of values among other literals
        return not kinds & VALUE or any(kinds & LITERAL in one for one in (NUMBER, Kind.BOOLEAN, *TIME))
    classes = [EXACT_NUMBER | Kind.DOUBLE, *TIME, Kind.BOOLEAN]
    classes += [NUMBER] if Quirk.SQL_VALUES not in quirks else []
    if Quirk.COLLATION not in quirks:
        classes += [Kind.IRI, IN_LANGUAGE]
        classes += [] if kinds & Kind.EXPLICIT and Quirk.TWO_STRINGS in quirks else [Kind.STRING]
    return any(kinds & ANYTHING & ~Kind.UNBOUND in one for one in classes)


@dataclass(frozen=True, eq=False)
class Order:
    """The values of a sort key must be of one class, unless they are all the same."""

    function: str
    possible: Kind
    quirks: Quirk

    def __call__(self, watch: Watch, terms: Sequence[Term]) -> str | None:
        if not (term := terms[0]):
            return None
        first, seen, alike = watch.memory.get(self) or (term, Kind(0), True)
        if (kind := kind_of(term)) not in seen:
            seen |= narrowed(self.possible, kind)
            alike = sorts_alike(seen, self.quirks)
            watch.memory[self] = first, seen, alike
        if alike and term[-1] not in '">' and is_literal(term) and Quirk.OWN_CHOICES in self.quirks:
            alike = term[term.rindex("@") :] == first[first.rindex("@") :]
        if alike or term == first:
            return None
        given = " and ".join(dict.fromkeys([_name(kind_of(first)), _name(kind)]))
        return f"{self.function} meets {given}, which the source may sort otherwise."


@dataclass(frozen=True, eq=False)
class SqlOrder:
    """Virtuoso may sort strings by their start alone, and under LIMIT may put unbound values last."""

    limited: bool

    def __call__(self, watch: Watch, terms: Sequence[Term]) -> str | None:
        term, seen = terms[0], watch.memory.setdefault(self, {})
        if self.limited and seen.setdefault("bound", bool(term)) != bool(term):
            return "ORDER BY meets an unbound value under LIMIT, which the source may sort otherwise."
        if (
            term
            and kind_of(term) & TEXT
            and seen.setdefault(term.encode()[: _SORTED_BYTES + 1], term) != term
        ):
            return "ORDER BY meets long strings that start alike, which the source may sort otherwise."
        return None


@dataclass(frozen=True, eq=False)
class OneWay:
    """There must be one way along a repeated path between the ends of each match."""

    steps: tuple[tuple[Term, bool], ...]  # predicates, and whether each is followed forward
    modifier: str
    counted: bool  # else only a way back to the start matters

    def __call__(self, watch: Watch, terms: Sequence[Term]) -> str | None:
        start, end = terms
        if start == end and self.modifier == "+":
            return "A path returns to its start, which the source may leave out."
        if not self.counted or (start == end and self.modifier == "*") or not start or not end:
            return None
        if (ways := watch.memory.get((self, start))) is None:
            ways = watch.memory[self, start] = self._ways(watch, start)
        if ways[end] > 1 or watch.steps > _MOST_STEPS:
            return "A path may reach a node in several ways, and the source gives a row for each."
        return None

    def _ways(self, watch: Watch, start: Term) -> Counter[Term]:
        """The number of ways to each node, where 2 stands for any more."""
        ways, waiting = Counter([start]), [start]
        while waiting and watch.steps <= _MOST_STEPS:
            for node in self._next(watch, waiting.pop()):
                watch.steps += 1
                if ways[node] < 2 and (node != start or self.modifier == "?"):
                    ways[node] += 1
                    waiting += [node] if self.modifier != "?" else []
        return ways

    def _next(self, watch: Watch, node: Term) -> Iterable[Term]:
        if (found := watch.memory.get((self, "next", node))) is None:
            found = watch.memory[self, "next", node] = []
            term: Any = to_oxigraph(masked(node))
            for predicate, forward in self.steps:
                ends = (term, None) if forward else (None, term)
                if not (forward and is_literal(node)):
                    quads = watch.store.quads_for_pattern(
                        ends[0], ox.NamedNode(predicate[1:-1]), ends[1], ox.DefaultGraph()
                    )
                    found += (unmasked(str(quad.object if forward else quad.subject)) for quad in quads)
        return found
