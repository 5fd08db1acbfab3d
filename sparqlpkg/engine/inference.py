"""Working out the kinds that each variable and expression of a query can have, from those of its predicates."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sparqlpkg.engine.kinds import (
    ANYTHING,
    LITERAL,
    NO_KIND,
    NODE,
    NUMBER,
    TERM,
    TIME,
    VALUE,
    Kind,
    any_of,
    kind_of,
)
from sparqlpkg.engine.signatures import CONDITION, Use, of_aggregate, of_call, use_of
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Aggregate, Call, Expression, Group, Query, Step, TriplePattern
from sparqlpkg.sparql.graph import predicates_of
from sparqlpkg.sparql.paths import can_stay, parts
from sparqlpkg.sparql.terms import XSD_STRING, Term, is_constant, is_iri, is_literal

Scope = Mapping[Term, Kind]  # a variable that is absent is unbound
KindsOf = Callable[[Term | None], Kind]  # as `Facts.kinds`

_TERM_TRAITS = Kind.RESPELLED | Kind.EXPLICIT | Kind.CASED


class Typed(NamedTuple):
    """An expression as it is to be run, and the kinds of its value."""

    expression: Expression
    kinds: Kind
    bare: Expression  # the same value, without anything that only watches it
    size: int = 1


class Inference:
    """A walk through a query that rebuilds it as it is. Subclasses change or watch the parts."""

    def __init__(self, kinds_of: KindsOf) -> None:
        self.kinds_of = kinds_of

    # What a subclass may override

    def constant(self, term: Term) -> Term:
        return term

    def kind_of_constant(self, term: Term) -> Kind:
        return kind_of(term) | Kind.COMPUTED if is_literal(term) else Kind.IRI

    def pattern(self, pattern: TriplePattern) -> TriplePattern:
        return pattern

    def call(self, call: Call, arguments: Sequence[Typed], kinds: Kind, use: Use) -> Typed:
        return applied(call, arguments, kinds)

    def aggregate(self, aggregate: Aggregate, argument: Typed, kinds: Kind) -> Typed:
        bare = replace(aggregate, argument=argument.bare)
        return Typed(replace(aggregate, argument=argument.expression), kinds, bare, argument.size + 1)

    def used(self, value: Typed, use: Use) -> Typed:
        """Each expression, once its parts are done."""
        return value

    def sort_keys(self, key: Typed) -> Sequence[Expression]:
        """Oxigraph crashes on an order that is not total, as that of numbers among other literals is."""
        if not key.kinds & VALUE or any(key.kinds & LITERAL in one for one in (NUMBER, Kind.BOOLEAN, *TIME)):
            return [key.expression]
        datatype = Call(
            "IF", (Call("=", (Call("LANG", (key.bare,)), '""')), Call("DATATYPE", (key.bare,)), XSD_STRING)
        )
        literal = Call("IF", (Call("ISNUMERIC", (key.bare,)), '"a"', Call("STR", (datatype,))))
        return [Call("COALESCE", (literal, '""')), key.expression]

    def joined(self, left: Kind, right: Kind) -> None:
        """A variable must have one value on two sides."""

    def finished(self, group: Group, scope: Scope) -> Group:
        return group

    def merged(self, value: Typed) -> Iterable[Expression]:
        """Filters to add where DISTINCT or GROUP BY merges the rows in which a variable has the same value."""
        return ()

    # Patterns

    def query(self, query: Query) -> tuple[Query, Scope]:
        where, scope = self._group(query.where, {})
        values = None
        if query.values is not None:
            values, given = self._values(query.values)
            scope = self._join(scope, given)
        merged = [key.expression for key in query.group_by]
        merged += [column.variable for column in query.columns or ()] if query.distinct else []
        for name in dict.fromkeys(name for name in merged if isinstance(name, str) and name in scope):
            where = replace(where, filters=(*where.filters, *self.merged(Typed(name, scope[name], name))))
        scope, keys, columns = dict(scope), [], []
        for key in query.group_by:
            value = self.expression(key.expression, scope)
            keys.append(replace(key, expression=value.expression))
            scope.update({key.variable: value.kinds} if key.variable else {})
        having = tuple(self.expression(test, scope, CONDITION).expression for test in query.having)
        for column in query.columns or ():
            if column.expression is not None:
                value = self.expression(column.expression, scope)
                scope[column.variable], column = value.kinds, replace(column, expression=value.expression)
            columns.append(column)
        order = tuple(
            replace(key, expression=part)
            for key in query.order_by
            for part in self.sort_keys(self.expression(key.expression, scope))
        )
        if query.columns is not None:
            scope = {column.variable: scope.get(column.variable, Kind.UNBOUND) for column in columns}
        return replace(
            query,
            where=where,
            columns=query.columns and tuple(columns),
            template=tuple(TriplePattern(s, p, self._term(o)) for s, p, o in query.template),
            group_by=tuple(keys),
            having=having,
            order_by=order,
            values=values,
        ), scope

    def _group(self, group: Group, outer: Scope, left: Scope | None = None) -> tuple[Group, Scope]:
        """`outer` is what EXISTS passes in, and `left` is what the filters of an OPTIONAL see besides."""
        scope = outer
        steps: list[Step] = []
        for step in group.steps:
            match step:
                case algebra.LeftJoin():
                    pattern, found = self._group(step.pattern, outer, scope)
                    step = algebra.LeftJoin(pattern)
                    scope = {**scope, **{v: _or_else(scope.get(v), kinds) for v, kinds in found.items()}}
                case algebra.Minus():
                    pattern, found = self._group(step.pattern, outer)
                    step, _ = algebra.Minus(pattern), self._join(scope, found)
                case algebra.Extend():
                    value = self.expression(step.expression, scope)
                    step, scope = (
                        replace(step, expression=value.expression),
                        {**scope, step.variable: value.kinds},
                    )
                case _:
                    step, found = self._joined_step(step, outer)
                    scope = self._join(scope, found)
            steps.append(step)
        seen = scope if left is None else self._join(left, scope)
        filters = tuple(self.expression(test, seen, CONDITION).expression for test in group.filters)
        return self.finished(Group(tuple(steps), filters), seen), scope

    def _joined_step(self, step: Step, outer: Scope) -> tuple[Step, Scope]:
        match step:
            case algebra.Bgp():
                return self._bgp(step.patterns)
            case Group():
                return self._group(step, outer)
            case algebra.Union():
                branches, scopes = zip(*(self._group(branch, outer) for branch in step.branches), strict=True)
                names = {name for scope in scopes for name in scope}
                either = {name: any_of(scope.get(name, Kind.UNBOUND) for scope in scopes) for name in names}
                return algebra.Union(branches), either
            case algebra.Graph():
                pattern, scope = self._group(step.pattern, outer)
                return replace(step, pattern=pattern), {step.name: Kind.IRI, **scope}
            case algebra.Values():
                return self._values(step)
            case Query():
                return self.query(step)
        return step, {}

    def _bgp(self, patterns: Sequence[TriplePattern]) -> tuple[Step, Scope]:
        scope: dict[Term, Kind] = {}
        # Subjects first: a variable that is one is no literal, whatever else its predicates may have.
        places = [list(zip(pattern, self.places(pattern), strict=True)) for pattern in patterns]
        for term, kinds in (place[at] for at in range(3) for place in places):
            if isinstance(term, str) and not is_constant(term):
                scope[term] = self._both(scope[term], kinds) if term in scope else kinds
        changed = (self.pattern(pattern) for pattern in patterns)
        return algebra.Bgp(
            tuple(TriplePattern(self._term(s), p, self._term(o)) for s, p, o in changed)
        ), scope

    def places(self, pattern: TriplePattern) -> tuple[Kind, Kind, Kind]:
        """The kinds that can stand at the three places of a pattern."""
        s, path, o = pattern
        kinds = self.kinds_along(path)
        if isinstance(path, str):
            return NODE if kinds & Kind.BLANK_SUBJECT else Kind.IRI, Kind.IRI, kinds & (TERM | _TERM_TRAITS)
        ends = [kind_of(end) for end in (s, o) if is_constant(end)]
        if not ends and can_stay(path):
            kinds = self.kinds_of(None)
        blank = Kind.BLANK if kinds & Kind.BLANK_SUBJECT else NO_KIND
        kinds = any_of(ends) | Kind.IRI | blank | kinds & (TERM | _TERM_TRAITS)
        return kinds, Kind.IRI, kinds

    def kinds_along(self, path: algebra.Path) -> Kind:
        """The kinds and traits of all triples that a predicate, a variable or a path can match."""
        if isinstance(path, str):
            return self.kinds_of(path if is_iri(path) else None)
        if any(isinstance(part, algebra.NegatedSet) for part in parts(path)):
            return self.kinds_of(None)
        return any_of(map(self.kinds_of, predicates_of(path)))

    def _values(self, values: algebra.Values) -> tuple[algebra.Values, Scope]:
        scope = {
            name: any_of(
                Kind.UNBOUND if (cell := row[at]) is None else self.kind_of_constant(cell)
                for row in values.rows
            )
            for at, name in enumerate(values.variables)
        }
        rows = tuple(tuple(cell and self.constant(cell) for cell in row) for row in values.rows)
        return replace(values, rows=rows), scope

    def _term(self, term: Term) -> Term:
        return self.constant(term) if is_constant(term) else term

    def _join(self, left: Scope, right: Scope) -> Scope:
        return {
            **left,
            **{v: self._both(left[v], kinds) if v in left else kinds for v, kinds in right.items()},
        }

    def _both(self, left: Kind, right: Kind) -> Kind:
        self.joined(left, right)
        kinds = left & right | (right if left & Kind.UNBOUND else 0) | (left if right & Kind.UNBOUND else 0)
        return kinds | (left | right) & ~ANYTHING if kinds & ~NODE & TERM else kinds & ANYTHING

    # Expressions

    def expression(self, expression: Expression, scope: Scope, use: Use = Use.VALUE) -> Typed:
        match expression:
            case str():
                term = self._term(expression)
                kinds = (
                    self.kind_of_constant(expression) if is_constant(term) else scope.get(term, Kind.UNBOUND)
                )
                value = Typed(term, kinds, term)
            case algebra.Exists():
                exists = replace(expression, pattern=self._group(expression.pattern, scope)[0])
                value = Typed(exists, Kind.BOOLEAN | Kind.COMPUTED, exists, 50)
            case Aggregate() if expression.argument is not None:
                argument = self.expression(expression.argument, scope)
                value = self.aggregate(
                    expression, argument, of_aggregate(expression.function, argument.kinds)
                )
            case Aggregate():
                value = Typed(expression, Kind.INTEGER, expression)
            case Call():
                arguments = [
                    self.expression(argument, scope, use_of(expression, at, use))
                    for at, argument in enumerate(expression.arguments)
                ]
                kinds = of_call(expression.function, [argument.kinds for argument in arguments])
                value = self.call(expression, arguments, kinds, use)
        return self.used(value, use)


def applied(call: Call, arguments: Sequence[Typed], kinds: Kind) -> Typed:
    return Typed(
        replace(call, arguments=tuple(argument.expression for argument in arguments)),
        kinds,
        replace(call, arguments=tuple(argument.bare for argument in arguments)),
        1 + sum(argument.size for argument in arguments),
    )


def _or_else(left: Kind | None, optional: Kind) -> Kind:
    if left is None:
        return optional | Kind.UNBOUND
    return left | optional if left & Kind.UNBOUND else left
