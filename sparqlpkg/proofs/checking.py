"""Putting checks into a query wherever the kinds of its values leave room for doubt."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace

from sparqlpkg.engine import regexes
from sparqlpkg.engine.inference import Inference, Scope, Typed
from sparqlpkg.engine.kinds import FLOATING, IN_LANGUAGE, NUMBER, TEXT, TIME, Kind
from sparqlpkg.engine.signatures import ARITHMETIC, CASTS, SEARCHES, Use
from sparqlpkg.engine.standard import Standard, counts_rows, text_of
from sparqlpkg.proofs import checks, values
from sparqlpkg.proofs.agreement import (
    MERGED,
    PLAIN_LANGMATCHES,
    PLAIN_REGEX,
    PLAIN_SEARCHES,
    SHOWN,
    TRUTH,
    always_agrees,
    rules_for,
)
from sparqlpkg.proofs.checks import CHECK, NO_VALUE, Check
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.quirks import Quirk
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Aggregate, Call, Expression, Group, Query, TriplePattern
from sparqlpkg.sparql.paths import parts, paths_as_patterns, paths_in
from sparqlpkg.sparql.scope import with_columns
from sparqlpkg.sparql.terms import XSD, Term, is_literal, literal, number

_TRUE, _FALSE = (literal(word, datatype=f"<{XSD}boolean>") for word in ("true", "false"))
_MOST_IN_TURN = 20  # operands; each nests one deeper
_NUMBERS = NUMBER | Kind.BOOLEAN | Kind.LONG_NUMBER  # Virtuoso takes true for 1


class Watching(Inference):
    """Rewrites one query, with checks for what depends on the order of rows. It leaves the `checks` that it calls."""

    def __init__(self, facts: Facts, quirks: Quirk, *, chooses: bool) -> None:
        """If the source `chooses`, its own SAMPLE is the only right one."""
        super().__init__(facts.kinds)
        self.quirks, self.chooses = quirks, chooses
        self.checks: list[Check] = []
        self.limited = False  # whether the query has a LIMIT anywhere

    def aggregate(self, aggregate: Aggregate, argument: Typed, kinds: Kind) -> Typed:
        function = aggregate.function
        tests = self._of_order(function, argument) if function in ("MIN", "MAX") else []
        value = super().aggregate(aggregate, _after(tests, argument), kinds)
        if not self.chooses:
            return value
        if function in ("SAMPLE", "GROUP_CONCAT"):
            doubt = f"{function} has no value or several, and the source chooses what to make of that."
            check, count = (
                checks.Group(doubt, range(1, 2)),
                Aggregate("COUNT", _or_none(argument.bare), distinct=True),
            )
        elif function in ("SUM", "AVG") and argument.kinds & FLOATING:
            doubt = f"{function} of floating-point numbers depends on their order."
            is_floating = Call(
                "IN", (Call("DATATYPE", (Call("+", (argument.bare,)),)), f"<{XSD}double>", f"<{XSD}float>")
            )
            check, count = (
                checks.Group(doubt, range(2)),
                Aggregate(
                    "SUM", Call("COALESCE", (Call("IF", (is_floating, number(1), number(0))), number(0)))
                ),
            )
        else:
            return value
        return _after([self._check(check, count)], value)

    def sort_keys(self, key: Typed) -> Sequence[Expression]:
        """The check is in the first key, as a later one is read only for ties."""
        first, *rest = super().sort_keys(key)
        if not self.chooses and not key.kinds & Kind.LONG_NUMBER:  # the standard leaves the rest open
            return [first, *rest]
        return [_after(self._of_order("ORDER BY", key), key._replace(expression=first)).expression, *rest]

    def _of_order(self, function: str, key: Typed) -> list[Expression]:
        tests = []
        if Quirk.SQL_VALUES in self.quirks and key.kinds & (TEXT | (Kind.UNBOUND if self.limited else 0)):
            tests.append(self._check(checks.SqlOrder(self.limited), key.bare))
        in_languages = key.kinds & IN_LANGUAGE and Quirk.OWN_CHOICES in self.quirks
        if checks.sorts_alike(key.kinds, self.quirks) and not in_languages:
            return tests
        return [*tests, self._check(checks.Order(function, key.kinds, self.quirks), key.bare)]

    def _check(self, check: Check, *terms: Expression) -> Expression:
        self.checks.append(check)
        return Call(CHECK, (number(len(self.checks) - 1), *map(_or_none, terms)))


class Checking(Watching, Standard):
    """Adds checks of calls and paths. It also leaves `caveats`, which hold whatever the checks find."""

    def __init__(self, facts: Facts, quirks: Quirk, trusted: Container[Term] = ()) -> None:
        """An expression with a `trusted` variable is one of our own."""
        super().__init__(facts, quirks, chooses=Quirk.OWN_CHOICES in quirks)
        self.trusted = trusted
        self.caveats: list[str] = []
        self._counted = self._explicit = self._watching = True
        self._distinct = False

    def rewritten(self, query: Query) -> Query:
        self._counted, self._explicit, self._distinct = (
            counts_rows(query),
            query.explicit_strings,
            query.distinct,
        )
        self.limited = any(
            isinstance(node, Query) and node.limit is not None for node in algebra.descendants(query)
        )
        if Quirk.COUNTS_PATHS in self.quirks and any(map(_repeats, paths_in(query))):
            query = paths_as_patterns(with_columns(query), _repeats)
        return super().rewritten(query)

    # Patterns

    def pattern(self, pattern: TriplePattern) -> TriplePattern:
        kinds = self.kinds_along(pattern.predicate)
        if kinds & Kind.REPEATED and (self._counted or kinds & Kind.EXPLICIT):
            self.caveats.append(
                "The source may hold a triple in several graphs, and match it in each. Give --graph."
            )
        if is_literal(pattern.object):
            self.joined(self.kind_of_constant(pattern.object), kinds)
        return pattern

    def joined(self, left: Kind, right: Kind) -> None:
        both = left | right
        if Quirk.MATCHES_BY_VALUE in self.quirks:
            for family in (_NUMBERS, TIME):
                odd = both & (Kind.RESPELLED | Kind.OTHER_XSD | Kind.LONG_NUMBER)
                if (
                    left & (family | Kind.OTHER_XSD)
                    and right & (family | Kind.OTHER_XSD)
                    and (odd or len(both & family) > 1)
                ):
                    self.caveats.append(
                        "A pattern matches a number or date that the source may match by value."
                    )
            tags = both & Kind.CASED or (left & right & Kind.SUBTAGGED and both & Kind.COMPUTED)
            if left & right & IN_LANGUAGE and tags and Quirk.KEEPS_TAG_CASE in self.quirks:
                self.caveats.append("A pattern matches a language tag that the source may spell otherwise.")
        if Quirk.TWO_STRINGS in self.quirks and left & right & Kind.STRING and both & Kind.EXPLICIT:
            self.caveats.append('A pattern matches a string, and the source tells "x" from "x"^^xsd:string.')

    def kind_of_constant(self, term: Term) -> Kind:
        kind = super().kind_of_constant(term)
        return kind | Kind.EXPLICIT if self._explicit and kind & Kind.STRING else kind

    def finished(self, group: Group, scope: Scope) -> Group:
        if Quirk.COUNTS_PATHS not in self.quirks:
            return group
        patterns = (one for step in group.steps if isinstance(step, algebra.Bgp) for one in step.patterns)
        filters = [test for pattern in patterns for test in self._of_path(pattern)]
        return replace(group, filters=(*group.filters, *filters))

    def _of_path(self, pattern: TriplePattern) -> Iterator[Expression]:
        start, path, end = pattern
        if not isinstance(path, algebra.Repeat):
            return
        choices = path.path.paths if isinstance(path.path, algebra.Alternative) else (path.path,)
        steps = [(one.path, False) if isinstance(one, algebra.Inverse) else (one, True) for one in choices]
        simple = tuple((one, forward) for one, forward in steps if isinstance(one, str))
        if len(simple) < len(steps):
            self.caveats.append("The source may give a row for each way along a repeated path.")
        elif self._counted or path.modifier == "+":
            yield self._check(checks.OneWay(simple, path.modifier, self._counted), start, end)

    def sort_keys(self, key: Typed) -> Sequence[Expression]:
        spelled = key.kinds & NUMBER and key.kinds & Kind.RESPELLED
        if spelled and self._distinct and self.limited and Quirk.SQL_VALUES in self.quirks:
            self.caveats.append(
                "Under DISTINCT and LIMIT, the source may merge sorted numbers of different types."
            )
        return super().sort_keys(key)

    def merged(self, value: Typed) -> Iterable[Expression]:
        return self._of_arguments(MERGED, [value], Use.VALUE)

    # Expressions

    def expression(self, expression: Expression, scope: Scope, use: Use = Use.VALUE) -> Typed:
        if not (self.trusted and self._watching and self._is_ours(expression)):
            return super().expression(expression, scope, use)
        self._watching = False
        value = super().expression(expression, scope, use)
        self._watching = True
        return value

    def _is_ours(self, expression: Expression) -> bool:
        return any(isinstance(node, str) and node in self.trusted for node in algebra.descendants(expression))

    def call(self, call: Call, arguments: Sequence[Typed], kinds: Kind, use: Use) -> Typed:
        function, value = call.function, super().call(call, arguments, kinds, use)
        if (
            function in ("&&", "||")
            and Use.FILTER in use
            and len(arguments) <= _MOST_IN_TURN
            and value.expression != value.bare
        ):
            return value._replace(expression=_in_turn(function, arguments))
        if not self._watching or function in ("&&", "||", "!", "BOUND"):
            return value
        tests: list[Expression] = []
        if function in ("IN", "NOT IN"):
            one, use = ("=", use) if function == "IN" else ("!=", Use.VALUE)
            for kind in dict.fromkeys(argument.kinds for argument in arguments[1:]):
                alike = [argument for argument in arguments[1:] if argument.kinds == kind]
                tests += (
                    test for other in alike for test in self._of_arguments(one, [arguments[0], other], use)
                )
        else:
            tests += self._of_arguments(_variant(function, arguments), arguments, use)
        if (function in ARITHMETIC or function in CASTS) and Quirk.OWN_CHOICES in self.quirks:
            tests.append(self._check(checks.Outcome(function), value.bare, *(one.bare for one in arguments)))
        return _after(tests, value)

    def aggregate(self, aggregate: Aggregate, argument: Typed, kinds: Kind) -> Typed:
        function = aggregate.function
        tests = self._of_arguments(function, [argument], Use.VALUE) if self._watching else []
        if aggregate.distinct and self._watching:
            tests += self.merged(argument)
        value = super().aggregate(aggregate, _after(tests, argument), kinds)
        if function not in ("SUM", "AVG") or not self.chooses:
            return value
        tests = [self._check(checks.Outcome(function), value.bare)]
        if Quirk.SQL_VALUES in self.quirks:
            check = checks.Group(f"{function} of nothing is unbound in the source.", range(1, 1 << 62))
            tests.append(self._check(check, Aggregate("COUNT", None)))
        return _after(tests, value)

    def used(self, value: Typed, use: Use) -> Typed:
        tests = (
            self._of_arguments(TRUTH if Use.TRUTH in use else SHOWN, [value], use) if self._watching else []
        )
        return _after(tests, super().used(value, use))

    def _of_arguments(self, function: str, arguments: Sequence[Typed], use: Use) -> list[Expression]:
        kinds = tuple(argument.kinds for argument in arguments)
        if always_agrees(function, kinds, use, self.quirks):
            return []
        check = checks.Arguments(
            function.partition(" with ")[0], rules_for(function, use, self.quirks), kinds
        )
        return [self._check(check, *(argument.bare for argument in arguments))]


def _variant(function: str, arguments: Sequence[Typed]) -> str:
    """The name of the rules for a call, whose constants may spare the look at each row."""
    texts = [text_of(argument) for argument in arguments[1:]]
    known = [text for text in texts if text is not None]
    if len(known) == len(texts):
        if function == "REGEX" and regexes.is_plain(*known):
            return PLAIN_REGEX
        if function == "LANGMATCHES" and values.is_tag(literal(*known)):
            return PLAIN_LANGMATCHES
        if function in SEARCHES and all(known):
            return PLAIN_SEARCHES[SEARCHES.index(function)]
    return function


def _in_turn(function: str, arguments: Sequence[Typed]) -> Expression:
    """A filter's operands from left to right, so that one is not checked once the outcome is certain."""
    result = arguments[-1].expression
    for operand in reversed(arguments[:-1]):
        test = Call("COALESCE", (operand.expression, _FALSE))
        result = Call("IF", (test, result, _FALSE) if function == "&&" else (test, _TRUE, result))
    return result


def _or_none(expression: Expression) -> Expression:
    return Call("COALESCE", (expression, NO_VALUE))


def _after(tests: Sequence[Expression], value: Typed) -> Typed:
    """The same value, once the tests have been run."""
    if not tests:
        return value
    return value._replace(expression=Call("IF", (Call("&&", tuple(tests)), value.expression, NO_VALUE)))


def _repeats(path: algebra.Path) -> bool:
    return any(isinstance(part, algebra.Repeat) for part in parts(path))
