"""Which variables a pattern can bind (section 18.2.1 of the standard)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from sparqlpkg.sparql.algebra import (
    Bgp,
    Column,
    Extend,
    Graph,
    Group,
    LeftJoin,
    Node,
    Query,
    Service,
    Step,
    Union,
    Values,
    descendants,
)
from sparqlpkg.sparql.rewrite import rewrite
from sparqlpkg.sparql.terms import Term, is_constant, is_variable
from sparqlpkg.sparql.writer import write


def in_scope(pattern: Step) -> tuple[Term, ...]:
    """The variables in scope after a pattern, in order of appearance. For a SELECT, they are its columns."""
    found: list[object] = []
    _collect(pattern, found)
    return tuple(dict.fromkeys(term for term in found if isinstance(term, str) and is_variable(term)))


def _collect(pattern: Step, found: list[object]) -> None:
    match pattern:
        case Bgp():
            for triple in pattern.patterns:
                found += triple
        case Group():
            for step in pattern.steps:
                _collect(step, found)
        case Union():
            for branch in pattern.branches:
                _collect(branch, found)
        case Graph():
            found.append(pattern.name)
            _collect(pattern.pattern, found)
        case LeftJoin() | Service():
            _collect(pattern.pattern, found)
        case Values():
            found += pattern.variables
        case Extend():
            found.append(pattern.variable)
        case Query() if pattern.columns is not None:
            found += (column.variable for column in pattern.columns)
        case Query():
            _collect(pattern.where, found)
            found += pattern.values.variables if pattern.values else ()


def certain(step: Step) -> set[Term]:
    """Variables that every solution binds."""
    match step:
        case Bgp():
            return set(in_scope(step))
        case Extend() if isinstance(step.expression, str) and is_constant(step.expression):
            return {step.variable}
        case Group():
            return set().union(*map(certain, step.steps))
        case Union():
            return set.intersection(*map(certain, step.branches))
        case Values():
            return {name for at, name in enumerate(step.variables) if all(row[at] for row in step.rows)}
        case Query():
            aliases = {column.variable for column in step.columns or () if column.expression is not None}
            return certain(step.where).intersection(in_scope(step)) - aliases
    return set()


def mentioned(node: Node | Term) -> set[Term]:
    """The variables anywhere inside a pattern or an expression."""
    found: set[Term] = set()
    for part in descendants(node):
        if isinstance(part, str):
            found.update(filter(is_variable, [part]))
        elif isinstance(part, Bgp | Values | Extend):
            found.update(in_scope(part))
    return found


def fresh_variables(query: Query, stem: str) -> Iterator[Term]:
    """Variables that a query does not have, named after `stem`."""
    text, name = write(query), f"?_{stem}"
    while name in text:
        name += name[1:]
    return (f"{name}{number}" for number in count())


def with_columns(query: Query) -> Query:
    """The query with each ``*`` written out, so that a rewrite can add variables that do not show."""

    def written_out(node: Node) -> Node:
        if isinstance(node, Query) and node.form == "select" and node.columns is None:
            return replace(node, columns=tuple(map(Column, in_scope(node))) or None)
        if isinstance(node, Query) and node.form == "describe" and not node.described:
            return replace(node, described=in_scope(node))
        return node

    starred = (
        node for node in descendants(query) if isinstance(node, Query) and written_out(node) is not node
    )
    return rewrite(query, written_out) if any(starred) else query
