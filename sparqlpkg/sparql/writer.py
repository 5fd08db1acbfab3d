"""The algebra as standard SPARQL 1.1, on one line, with full IRIs."""

import re
from collections.abc import Iterable

from sparqlpkg.sparql.algebra import (
    Aggregate,
    Alternative,
    Bgp,
    Call,
    Exists,
    Expression,
    Extend,
    Graph,
    Group,
    Inverse,
    Lateral,
    LeftJoin,
    Minus,
    NegatedSet,
    Path,
    Query,
    Repeat,
    Sequence,
    Service,
    Step,
    TriplePattern,
    Union,
    Values,
)
from sparqlpkg.sparql.terms import XSD, Term

_INFIX = frozenset({"||", "&&", "=", "!=", "<", ">", "<=", ">=", "+", "-", "*", "/"})
_OPERATORS = _INFIX | {"!", "IN", "NOT IN"}
_SHORT = re.compile(
    rf'"(?:(-?[0-9]+)"\^\^<{XSD}integer|(-?[0-9]+\.[0-9]+)"\^\^<{XSD}decimal|(true|false)"\^\^<{XSD}boolean)>'.replace(
        "www.w3.org", r"www\.w3\.org"
    )
)


def write(query: Query) -> str:
    words = [f"BASE <{query.base}>"] if query.base else []
    words.append(query.form.upper())
    if query.form == "select":
        words += ["DISTINCT"] if query.distinct else ["REDUCED"] if query.reduced else []
        columns = [_aliased(column.expression, column.variable) for column in query.columns or ()]
        words += columns or ["*"]
    elif query.form == "construct":
        words.append(f"{{ {_triples(query.template)} }}")
    elif query.form == "describe":
        words += query.described or ["*"]
    words += [f"FROM {graph}" for graph in query.default_graphs]
    words += [f"FROM NAMED {graph}" for graph in query.named_graphs]
    if query.where.steps or query.where.filters or not query.described:
        words += ["WHERE", _group(query.where)]
    if query.group_by:
        words += ["GROUP BY", *(_aliased(key.expression, key.variable) for key in query.group_by)]
    if query.having:
        words += ["HAVING", *(f"({_expression(condition)})" for condition in query.having)]
    if query.order_by:
        words.append("ORDER BY")
        words += [f"{'DESC' if key.descending else 'ASC'}({_key(key.expression)})" for key in query.order_by]
    if query.limit is not None:
        words.append(f"LIMIT {query.limit}")
    if query.offset:
        words.append(f"OFFSET {query.offset}")
    if query.values is not None:
        words.append(_values(query.values))
    return " ".join(words)


def write_path(path: Path) -> str:
    match path:
        case str():
            return path
        case Inverse():
            return f"^{_path_operand(path.path)}"
        case Sequence():
            return "/".join(map(_path_operand, path.paths))
        case Alternative():
            return "|".join(map(_path_operand, path.paths))
        case Repeat():
            return _path_operand(path.path) + path.modifier
        case NegatedSet():
            return f"!({'|'.join([*path.forward, *(f'^{iri}' for iri in path.inverse)])})"


def _path_operand(path: Path) -> str:
    return path if isinstance(path, str) else f"({write_path(path)})"


def _aliased(expression: Expression | None, variable: Term | None) -> str:
    if expression is None:
        return variable or ""
    if variable is not None:
        return f"({_expression(expression)} AS {variable})"
    return expression if isinstance(expression, str) and expression[0] == "?" else f"({_key(expression)})"


def _key(expression: Expression) -> str:
    """A number stays in its long form, as Virtuoso would take the short one for a column's position."""
    return expression if isinstance(expression, str) else _expression(expression)


def _triples(patterns: Iterable[TriplePattern]) -> str:
    return " ".join([f"{s} {p if isinstance(p, str) else write_path(p)} {o} ." for s, p, o in patterns])


def _group(group: Group) -> str:
    parts = [_step(step) for step in group.steps]
    if len(parts) == 1 and isinstance(group.steps[0], Query) and not group.filters:
        return parts[0]
    parts += [f"FILTER({_expression(condition)})" for condition in group.filters]
    return " ".join(["{", *parts, "}"])


def _step(step: Step) -> str:
    match step:
        case Bgp():
            return _triples(step.patterns)
        case LeftJoin():
            return f"OPTIONAL {_group(step.pattern)}"
        case Union():
            return " UNION ".join([_group(branch) for branch in step.branches])
        case Group():
            return _group(step)
        case Lateral():
            return f"LATERAL {_group(step.pattern)}"
        case Minus():
            return f"MINUS {_group(step.pattern)}"
        case Graph():
            return f"GRAPH {step.name} {_group(step.pattern)}"
        case Service():
            return f"SERVICE {'SILENT ' * step.silent}{step.name} {_group(step.pattern)}"
        case Extend():
            return f"BIND({_expression(step.expression)} AS {step.variable})"
        case Values():
            return _values(step)
        case Query():
            return f"{{ {write(step)} }}"


def _values(values: Values) -> str:
    rows = [" ".join([cell or "UNDEF" for cell in row]) for row in values.rows]
    if len(values.variables) == 1:
        return f"VALUES {values.variables[0]} {{ {' '.join(rows)} }}"
    return f"VALUES ({' '.join(values.variables)}) {{ {' '.join([f'({row})' for row in rows])} }}"


def _expression(expression: Expression) -> str:
    match expression:
        case str():
            short = _SHORT.fullmatch(expression) if expression[0] == '"' else None
            return short[short.lastindex or 0] if short else expression
        case Call():
            return _call(expression)
        case Aggregate():
            argument = "*" if expression.argument is None else _expression(expression.argument)
            separator = "" if expression.separator is None else f"; SEPARATOR={expression.separator}"
            return f"{expression.function}({'DISTINCT ' * expression.distinct}{argument}{separator})"
        case Exists():
            return f"{'NOT ' * expression.negated}EXISTS {_group(expression.pattern)}"


def _call(call: Call) -> str:
    function, arguments = call.function, call.arguments
    if function not in _OPERATORS:
        return f"{function}({'DISTINCT ' * call.distinct}{', '.join([_expression(a) for a in arguments])})"
    if function in ("IN", "NOT IN"):
        return f"{_operand(arguments[0])} {function} ({', '.join([_expression(a) for a in arguments[1:]])})"
    if len(arguments) > 1:
        return f" {function} ".join([_operand(argument) for argument in arguments])
    return (
        _expression(arguments[0]) if function in ("||", "&&") else f"{function}({_expression(arguments[0])})"
    )


def _operand(expression: Expression) -> str:
    bracket = isinstance(expression, Exists) or (
        isinstance(expression, Call) and expression.function in _OPERATORS
    )
    return f"({_expression(expression)})" if bracket else _expression(expression)
