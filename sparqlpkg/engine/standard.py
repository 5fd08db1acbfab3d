"""Rewriting a query so that Oxigraph gives the standard's answer, on a store that holds masked literals."""

from collections.abc import Callable, Sequence

from sparqlpkg.engine import functions, regexes
from sparqlpkg.engine.inference import Inference, Typed, applied
from sparqlpkg.engine.kinds import LITERAL, NO_KIND, NUMBER, TERM, VALUE, Kind, any_of
from sparqlpkg.engine.masks import MASK, masked, unmasked
from sparqlpkg.engine.signatures import ARITHMETIC, CASTS, COMPARISONS, Use
from sparqlpkg.sparql.algebra import Aggregate, Call, Expression, Query, descendants
from sparqlpkg.sparql.paths import has_choice, paths_as_patterns, paths_in
from sparqlpkg.sparql.scope import with_columns
from sparqlpkg.sparql.terms import XSD, Term, is_literal, literal, literal_parts

_EQUALITIES = ("=", "!=", "IN", "NOT IN")
_OF_VALUES = "IN MIN MAX SUM AVG ISNUMERIC ABS CEIL FLOOR ROUND SUBSTR YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ"
_BY_VALUE = frozenset((*ARITHMETIC, *COMPARISONS, *CASTS, "NOT IN", *_OF_VALUES.split()))
_LARGEST_TWICE = 40  # parts of an expression that is written a second time


class Standard(Inference):
    shown = NO_KIND  # the kinds in the answer's columns, once a query is rewritten

    def rewritten(self, query: Query) -> Query:
        query = with_columns(query)
        if any(map(has_choice, paths_in(query))) and counts_rows(query):
            query = paths_as_patterns(query)
        query, scope = self.query(query)
        self.shown = any_of(scope.values())
        return query

    def constant(self, term: Term) -> Term:
        return masked(term)

    def call(self, call: Call, arguments: Sequence[Typed], kinds: Kind, use: Use) -> Typed:
        function = call.function
        by_value = function in _BY_VALUE or function.startswith(f"<{XSD}")
        if function in _EQUALITIES:
            # A masked literal equals no IRI and no string. For a string, Oxigraph says so by an error.
            alike = VALUE if function in ("=", "IN") and Use.FILTER in use else LITERAL
            by_value = sum(bool(argument.kinds & alike) for argument in arguments) > 1
        arguments = [_value(argument) for argument in arguments] if by_value else arguments
        native = applied(call, arguments, kinds)
        if function == "DATATYPE" and arguments[0].kinds & Kind.RESPELLED:
            return _around(
                native,
                lambda iri: Call("IRI", (Call("REPLACE", (Call("STR", (iri,)), literal(MASK), '""')),)),
            )
        if own := _own_function(call, arguments):
            ours = applied(
                Call(own[0], ()), [*(Typed(term, Kind.STRING, term) for term in own[1:]), *arguments], kinds
            )
            if function == "REPLACE" or native.size > _LARGEST_TWICE:
                return ours
            # Oxigraph skips the text of a REGEX whose pattern it cannot read, and with it the text's checks.
            if function != "REGEX":
                ours = ours._replace(expression=ours.bare)
            return applied(Call("COALESCE", ()), [native, ours], kinds)
        return native

    def aggregate(self, aggregate: Aggregate, argument: Typed, kinds: Kind) -> Typed:
        if aggregate.function in _BY_VALUE:
            argument = _value(argument)
        elif aggregate.function == "GROUP_CONCAT" and argument.kinds & TERM & ~Kind.STRING:
            # Oxigraph joins only strings, and keeps a language that they share.
            argument = _around(argument, lambda value: Call("STR", (value,)))
        return super().aggregate(aggregate, argument, kinds)

    def used(self, value: Typed, use: Use) -> Typed:
        return _value(value) if Use.TRUTH in use else value

    def sort_keys(self, key: Typed) -> Sequence[Expression]:
        return super().sort_keys(_value(key))


def counts_rows(query: Query) -> bool:
    """Whether it can show how often a solution occurs."""
    for node in descendants(query):
        if (
            isinstance(node, Aggregate)
            and not node.distinct
            and node.function not in ("MIN", "MAX", "SAMPLE")
        ):
            return True
        if isinstance(node, Query) and not node.distinct and (node.limit is not None or node.offset):
            return True
    if query.form == "construct":
        return any(term[0] == "_" for pattern in query.template for term in (pattern.subject, pattern.object))
    return query.form == "select" and not query.distinct and not query.group_by


def text_of(value: Typed) -> str | None:
    """That of a constant string."""
    term = value.bare
    return (
        literal_parts(term).text if isinstance(term, str) and is_literal(term) and term[-1] == '"' else None
    )


def _value(value: Typed) -> Typed:
    """A masked literal as the value that it stands for."""
    if not value.kinds & Kind.RESPELLED:
        return value
    value = value._replace(kinds=value.kinds & ~Kind.RESPELLED | Kind.COMPUTED)
    if isinstance(term := value.expression, str):
        if is_literal(term):
            return value._replace(expression=unmasked(term), bare=unmasked(term))
        if value.kinds & TERM & ~VALUE:  # most of these need no call
            return _around(
                value,
                lambda name: Call("IF", (Call("ISLITERAL", (name,)), Call(functions.VALUE, (name,)), name)),
            )
    return _around(value, lambda inner: Call(functions.VALUE, (inner,)))


def _around(value: Typed, change: Callable[[Expression], Expression]) -> Typed:
    return Typed(change(value.expression), value.kinds, change(value.bare), value.size + 1)


def _own_function(call: Call, arguments: Sequence[Typed]) -> tuple[Term, ...]:
    """The function of ours that stands in where Oxigraph may fail, and its first arguments."""
    function, kinds = call.function, [argument.kinds for argument in arguments]
    if function in ("REGEX", "REPLACE"):
        texts = [text_of(argument) for argument in arguments[1:]]
        replacement = texts.pop(1) if function == "REPLACE" else ""
        known = [text for text in texts if text is not None]
        if len(known) < len(texts):
            return (functions.REGEX if function == "REGEX" else functions.REPLACE,)
        native = (
            regexes.runs_in_oxigraph(*known)
            and replacement is not None
            and regexes.is_plain_replacement(replacement)
        )
        if native or regexes.compiled(*known) is None:
            return ()
        return (functions.REGEX if function == "REGEX" else functions.REPLACE,)
    if len(kinds) < 2 or not all(one & (NUMBER | Kind.LONG_NUMBER) for one in kinds):
        return ()
    long = any(one & Kind.LONG_NUMBER for one in kinds)
    if function in ARITHMETIC and (long or function in "*/"):
        return functions.CALCULATE, literal(function)
    return (functions.COMPARE, literal(function)) if function in COMPARISONS and long else ()
