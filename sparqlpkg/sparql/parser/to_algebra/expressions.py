"""Expressions."""

import re
from itertools import pairwise
from typing import Any

from sparqlpkg.sparql.algebra import Aggregate, Call, Exists, Expression, Group, descendants
from sparqlpkg.sparql.parser import repairs
from sparqlpkg.sparql.parser.builtins import ARITY, ARITY_12
from sparqlpkg.sparql.parser.rejection import SCOPE
from sparqlpkg.sparql.parser.to_algebra.reader import Part, Reader, kind, rule
from sparqlpkg.sparql.terms import Term, is_literal, literal, literal_parts

VENDOR = ("<bif:", "<sql:")
_SYNONYMS = {
    "<bif:lower>": "LCASE",
    "<bif:lcase>": "LCASE",
    "<bif:upper>": "UCASE",
    "<bif:ucase>": "UCASE",
    "<bif:length>": "STRLEN",
    "<bif:abs>": "ABS",
    "<bif:floor>": "FLOOR",
    "<bif:ceiling>": "CEIL",
    "<bif:year>": "YEAR",
    "<bif:month>": "MONTH",
    "<bif:dayofmonth>": "DAY",
    "<bif:now>": "NOW",
    "<bif:coalesce>": "COALESCE",
}
_OPERATORS = {"PLUS": "+", "DASH": "-", "STAR": "*", "SLASH": "/", "BANG": "!"}
_WILDCARDS = {"%": ".*", "*": ".*", "_": "."}


@rule
def expression(reader: Reader, *operands: Part) -> Call:
    return Call("||", _operands(reader, operands))


@rule
def conjunction(reader: Reader, *operands: Part) -> Call:
    return Call("&&", _operands(reader, operands))


def _operands(reader: Reader, parts: tuple[Part, ...]) -> tuple[Expression, ...]:
    operands = []
    for part in parts:
        if kind(part) in ("AND", "OR"):
            reader.repair(repairs.OPERATOR, part)
        else:
            operands.append(reader.read(part))
    return tuple(operands)


@rule
def comparison(reader: Reader, left: Part, operator: Part, right: Part) -> Call:
    return Call(reader.text(operator), (reader.read(left), reader.read(right)))


@rule
def membership(reader: Reader, needle: Part, negated: Part, candidates: Part) -> Call:
    return Call("NOT IN" if negated else "IN", (reader.read(needle), *reader.read(candidates)))


@rule
def like(reader: Reader, text: Part, keyword: Part, wildcards: Part) -> Call:
    reader.repair(repairs.LIKE, keyword)
    subject, pattern = reader.read(text), reader.pin(wildcards)
    if not isinstance(pattern, str) or pattern[0] not in '<"':
        raise reader.fault("LIKE needs a constant pattern", wildcards)
    source = literal_parts(pattern).text if is_literal(pattern) else pattern[1:-1]
    regex = re.sub(r"\[\^?\w+(?:-\w+)?]|\\?[^\w\s]|\\?_", _regex_piece, source)
    return Call("REGEX", (Call("STR", (subject,)), literal(f"^{regex}$"), literal("s")))


def _regex_piece(match: re.Match[str]) -> str:
    if len(match[0]) > 2:  # a class of characters
        return match[0]
    sign = match[0][-1]
    return _WILDCARDS.get(match[0]) or (f"\\{sign}" if sign in r"\.?*+{}()[]^$|" else sign)


@rule
def sum_(reader: Reader, first: Part, *rest: Part) -> Expression:
    """A run of one associative operator is one call, so that a long sum is wide rather than deep."""
    operations, parts = [], iter(rest)
    for part in parts:
        operator = _OPERATORS.get(kind(part))
        operations.append((operator, next(parts)) if operator else ("+", part))
    nested = sum(one != other or one in "-/" for (one, _), (other, _) in pairwise(operations))
    with reader.deeper(nested):
        current, operands = operations[0][0], [reader.read(first)]
        for operator, part in operations:
            if len(operands) > 1 and (operator != current or operator in "-/"):
                operands = [Call(current, tuple(operands))]
            current = operator
            operands.append(reader.read(part))
    return Call(current, tuple(operands))


@rule
def product(reader: Reader, *parts: Part) -> Expression:
    return sum_(reader, *parts)


@rule
def signed_product(reader: Reader, *parts: Part) -> Expression:
    return sum_(reader, *parts)


@rule
def unary(reader: Reader, operator: Part, *rest: Part) -> Call:
    if len(rest) > 1:
        reader.repair(repairs.OPERATOR, rest[0])
    operand = unary(reader, *rest) if len(rest) > 1 else reader.read(rest[0])
    return Call(_OPERATORS[operator.type], (operand,))


@rule
def bracketed(reader: Reader, inner: Part) -> Expression:
    result: Expression = reader.read(inner)
    return result


@rule
def arguments(reader: Reader, *parts: Part) -> tuple[Expression, ...]:
    return tuple([reader.read(part) for part in parts])


@rule
def builtin(reader: Reader, keyword: Part, given: Part) -> Call:
    name = reader.text(keyword).upper()
    if name == "ISREF":
        reader.repair(repairs.VENDOR_SYNONYM, keyword)
        name = "ISIRI"
    if name in ARITY_12:
        reader.repair(repairs.SPARQL_12, keyword)
    if not _takes(name, given):
        raise reader.fault(f"{name} has the wrong number of arguments", keyword)
    if name == "BOUND" and kind(given.children[0]) != "VAR":
        raise reader.fault("BOUND takes a variable", keyword)
    return Call(name, reader.read(given))


def _takes(name: str, given: Part) -> bool:
    fewest, most = ARITY.get(name) or ARITY_12[name]
    return fewest <= len(given.children) <= most


@rule
def function(reader: Reader, name: Part, given: Part) -> Expression:
    iri = reader.pin(name)
    if iri == "<bif:exists>" and list(map(kind, given.children)) == ["scalar_subquery"]:
        return _has_rows(reader, given.children[0].children[0])
    undeclared = kind(name) == "PNAME" and reader.text(name).partition(":")[0] not in reader.declared
    if undeclared and iri in _SYNONYMS and _takes(_SYNONYMS[iri], given):
        reader.repair(repairs.VENDOR_SYNONYM)
        return Call(_SYNONYMS[iri], reader.read(given))
    note_vendor(reader, iri)
    return Call(iri, reader.read(given))


def note_vendor(reader: Reader, iri: Term) -> None:
    """A vendor's function or magic predicate is standard in form, but only that vendor knows its meaning."""
    if iri.startswith(VENDOR) and not reader.strict:
        reader.repair(repairs.VENDOR_FUNCTION)


@rule
def triple_value(reader: Reader, *parts: Part) -> Call:
    reader.repair(repairs.SPARQL_12, parts[0])
    return Call("TRIPLE", arguments(reader, *parts))


@rule
def custom_aggregate(reader: Reader, name: Part, _: Part, *given: Part) -> Call:
    return Call(reader.pin(name), arguments(reader, *given), distinct=True)


@rule
def aggregate(reader: Reader, keyword: Part, distinct: Part, given: Part, tail: Part) -> Aggregate:
    name, star = reader.text(keyword).upper(), kind(given) == "STAR"
    separator = tail if tail is not None and kind(tail) == "separator" else None
    if tail is not None and kind(tail.children[0]) != "STRING":
        reader.repair(repairs.AGGREGATE_SYNTAX, tail)  # an alias in there names nothing
    if (star and name != "COUNT") or (separator is not None and name != "GROUP_CONCAT"):
        raise reader.fault(f"{name} does not take these arguments", keyword)
    if reader.aggregates is None:
        raise reader.fault(f"{name} may only be used in SELECT, HAVING and ORDER BY", keyword, SCOPE)
    count, reader.aggregates = reader.aggregates, None
    argument = None if star else reader.read(given)
    reader.aggregates = count + 1
    between = None if separator is None else reader.read(separator.children[-1])
    return Aggregate(name, argument, distinct is not None, between)


@rule
def bare_aggregate(reader: Reader, keyword: Part, distinct: Part, given: Part) -> Aggregate:
    reader.repair(repairs.AGGREGATE_SYNTAX, keyword)
    return aggregate(reader, keyword, distinct, given, None)


@rule
def exists(reader: Reader, negated: Part, pattern: Part) -> Exists:
    return Exists(_apart(reader, pattern), negated is not None)


@rule
def scalar_subquery(reader: Reader, inner: Part) -> Expression:
    """Virtuoso's ``(SELECT …)`` as a value has no standard form. A vendor function keeps its patterns."""
    if kind(inner) == "ask":
        return _has_rows(reader, inner)
    reader.repair(repairs.SCALAR_SUBQUERY, inner)
    return Call("<bif:scalar_subquery>", (Exists(Group((_apart(reader, inner),))),))


def _has_rows(reader: Reader, inner: Part) -> Exists:
    reader.repair(repairs.SUBQUERY_TEST, inner)
    query = _apart(reader, inner)
    aggregated = any(isinstance(node, Aggregate) for node in descendants(query))
    if aggregated or query.group_by or query.having or query.values or inner.children[-1].children[3]:
        reader.repair(repairs.SCALAR_SUBQUERY)  # its modifiers are lost
    return Exists(query.where)


def _apart(reader: Reader, pattern: Part) -> Any:
    """Read a pattern inside an expression, and go on where the expression was."""
    around = reader.aggregates, reader.bgp, reader.computed
    reader.aggregates, reader.computed = None, []
    result = reader.read(pattern)
    reader.aggregates, reader.bgp, reader.computed = around
    return result
