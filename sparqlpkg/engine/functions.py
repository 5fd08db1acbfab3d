"""Functions that Oxigraph calls back, for what it cannot do itself: long numbers and some regular expressions.

As in any function of SPARQL, None is an error.
"""

import operator
import re
from collections.abc import Callable
from decimal import Context, Decimal
from functools import lru_cache, reduce
from typing import Any

import pyoxigraph as ox

from sparqlpkg.engine import regexes
from sparqlpkg.engine.kinds import EXACT_NUMBER, FLOATING, Kind, kind_of
from sparqlpkg.engine.masks import MASK
from sparqlpkg.sparql.terms import XSD, Term

VALUE, CALCULATE, COMPARE, REGEX, REPLACE = (
    f"<urn:sparqlpkg:function:{name}>" for name in ("value", "calculate", "compare", "regex", "replace")
)

_DIGITS = Context(prec=80)
_PLACES = Decimal("1e-18")  # as many as Oxigraph reads
_CALCULATIONS = {"+": _DIGITS.add, "-": _DIGITS.subtract, "*": _DIGITS.multiply, "/": _DIGITS.divide}
_FLOATING = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
_INTEGER, _DECIMAL, _STRING = (ox.NamedNode(XSD + name) for name in ("integer", "decimal", "string"))


def _value(term: Any) -> Any:
    if isinstance(term, ox.Literal) and term.datatype.value.startswith(MASK):
        return ox.Literal(term.value, datatype=_datatype(term.datatype.value))
    return term


@lru_cache(maxsize=256)
def _datatype(masked: str) -> ox.NamedNode:
    return ox.NamedNode(masked.removeprefix(MASK))


def _numbers(terms: tuple[Any, ...]) -> list[Decimal] | list[float] | None:
    """All as floats if one is."""
    kinds = [kind_of(str(term)) for term in terms]
    if not all(kind & (EXACT_NUMBER | FLOATING | Kind.LONG_NUMBER) for kind in kinds):
        return None
    if any(term.datatype.value.endswith(("#double", "#float")) for term in terms):
        return [float(term.value) for term in terms]
    return [Decimal(term.value) for term in terms]


def _calculate(sign: ox.Literal, *terms: Any) -> ox.Literal | None:
    if (numbers := _numbers(terms)) is None:
        return None
    try:
        if isinstance(numbers[0], float):
            return ox.Literal(reduce(_FLOATING[sign.value], numbers))
        result = reduce(_CALCULATIONS[sign.value], numbers)
        if sign.value != "/" and all(term.datatype != _DECIMAL for term in terms):
            return ox.Literal(f"{result:f}", datatype=_INTEGER)
        rounded = _DIGITS.normalize(_DIGITS.quantize(result, _PLACES))
        return ox.Literal(f"{rounded:f}", datatype=_DECIMAL)
    except ArithmeticError:
        return None


def _compare(sign: ox.Literal, *terms: Any) -> ox.Literal | None:
    numbers = _numbers(terms)
    return None if numbers is None else ox.Literal(_COMPARISONS[sign.value](*numbers))


def _expression(text: Any, *parts: Any) -> re.Pattern[str] | None:
    """Of a pattern and perhaps flags, if they and the text are strings."""
    if not isinstance(text, ox.Literal) or not (text.language or text.datatype == _STRING):
        return None
    if not all(isinstance(part, ox.Literal) and part.datatype == _STRING for part in parts):
        return None
    return regexes.compiled(*(part.value for part in parts))


def _regex(text: Any, *parts: Any) -> ox.Literal | None:
    expression = _expression(text, *parts)
    return expression and ox.Literal(bool(expression.search(text.value)))


def _replace(text: Any, pattern: Any, replacement: Any, *flags: Any) -> ox.Literal | None:
    expression = _expression(text, pattern, *flags)
    if expression is None or expression.match("") or getattr(replacement, "datatype", None) != _STRING:
        return None
    replaced = regexes.replaced(expression, text.value, replacement.value)
    return None if replaced is None else ox.Literal(replaced, language=text.language)


def named(functions: dict[Term, Callable[..., Any]]) -> dict[ox.NamedNode, Callable[..., Any]]:
    return {ox.NamedNode(iri[1:-1]): function for iri, function in functions.items()}


FUNCTIONS = named({VALUE: _value, CALCULATE: _calculate, COMPARE: _compare, REGEX: _regex, REPLACE: _replace})
