"""The immutable algebra of a SPARQL 1.1 query.

Operators have the names of section 18 of the standard. Where the standard nests them to the left, a `Group`
lists them as steps, so that a query of 5,000 OPTIONALs is wide rather than deep. Prefixes are resolved:
every constant is a `Term`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sparqlpkg.sparql.terms import Term

Form = Literal["select", "ask", "construct", "describe"]


# Property paths


@dataclass(frozen=True, slots=True)
class Inverse:
    path: Path


@dataclass(frozen=True, slots=True)
class Sequence:
    paths: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class Alternative:
    paths: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class Repeat:
    path: Path
    modifier: Literal["?", "*", "+"]


@dataclass(frozen=True, slots=True)
class NegatedSet:
    forward: tuple[Term, ...]
    inverse: tuple[Term, ...] = ()


Path = Term | Inverse | Sequence | Alternative | Repeat | NegatedSet


# Expressions


@dataclass(frozen=True, slots=True)
class Call:
    """An operator (``&&``, ``=``, ``NOT IN``), a built-in in upper case (``STRLEN``), or a function's IRI.

    ``||``, ``&&``, ``+`` and ``*`` take any number of arguments; ``IN`` has the value sought first.
    """

    function: str
    arguments: tuple[Expression, ...]
    distinct: bool = False  # of a custom aggregate


@dataclass(frozen=True, slots=True)
class Aggregate:
    function: str  # in upper case
    argument: Expression | None  # None in COUNT(*)
    distinct: bool = False
    separator: Term | None = None


@dataclass(frozen=True, slots=True)
class Exists:
    pattern: Group
    negated: bool = False


Expression = Term | Call | Aggregate | Exists


# Graph patterns


class TriplePattern(NamedTuple):
    subject: Term
    predicate: Path
    object: Term


@dataclass(frozen=True, slots=True)
class Bgp:
    """Triple and path patterns that are joined. Those with only a FILTER between them share one Bgp."""

    patterns: tuple[TriplePattern, ...]


@dataclass(frozen=True, slots=True)
class Union:
    branches: tuple[Group, ...]


@dataclass(frozen=True, slots=True)
class Graph:
    name: Term
    pattern: Group


@dataclass(frozen=True, slots=True)
class Service:
    name: Term
    pattern: Group
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Values:
    variables: tuple[Term, ...]
    rows: tuple[tuple[Term | None, ...], ...]  # None is UNDEF


@dataclass(frozen=True, slots=True)
class LeftJoin:
    """OPTIONAL. The filters of `pattern` are the join's condition."""

    pattern: Group


@dataclass(frozen=True, slots=True)
class Lateral:
    """Oxigraph's LATERAL: a pattern that is run once for each solution so far. Only `lateral_joins` makes one."""

    pattern: Group


@dataclass(frozen=True, slots=True)
class Minus:
    pattern: Group


@dataclass(frozen=True, slots=True)
class Extend:
    """BIND."""

    variable: Term
    expression: Expression


@dataclass(frozen=True, slots=True)
class Group:
    """Braces. From one empty solution, each step applies to the solutions so far; then the filters do.

    A step other than `LeftJoin`, `Minus` and `Extend` is joined. A `Query` step is a subquery.
    """

    steps: tuple[Step, ...] = ()
    filters: tuple[Expression, ...] = ()


# Queries


@dataclass(frozen=True, slots=True)
class Column:
    """``?variable`` or ``(expression AS ?variable)`` after SELECT."""

    variable: Term
    expression: Expression | None = None


@dataclass(frozen=True, slots=True)
class GroupKey:
    expression: Expression
    variable: Term | None = None


@dataclass(frozen=True, slots=True)
class OrderKey:
    expression: Expression
    descending: bool = False


@dataclass(frozen=True, slots=True)
class Query:
    form: Form
    where: Group = Group()
    columns: tuple[Column, ...] | None = None  # None is SELECT *
    distinct: bool = False
    reduced: bool = False
    template: tuple[TriplePattern, ...] = ()  # of CONSTRUCT
    described: tuple[Term, ...] = ()  # none is DESCRIBE *
    group_by: tuple[GroupKey, ...] = ()
    having: tuple[Expression, ...] = ()
    order_by: tuple[OrderKey, ...] = ()
    limit: int | None = None
    offset: int = 0
    values: Values | None = None  # the trailing VALUES
    default_graphs: tuple[Term, ...] = ()  # FROM
    named_graphs: tuple[Term, ...] = ()  # FROM NAMED
    base: str | None = None  # kept because IRI() resolves against it
    exact: bool = True  # False if a repair may have changed the answer, which then is never proven
    explicit_strings: bool = False  # its text may write out ^^xsd:string, which the terms here do not show
    source_only: str | None = None  # a feature that the algebra cannot express, so this query is never run


Step = Bgp | Group | Union | Graph | Service | Values | LeftJoin | Lateral | Minus | Extend | Query
Node = Step | Call | Aggregate | Exists


def children(node: Node) -> Iterator[Node | Term]:
    """The patterns and expressions directly inside a node, in the order of the text."""
    match node:
        case Group():
            yield from node.steps
            yield from node.filters
        case Union():
            yield from node.branches
        case Graph() | Service() | LeftJoin() | Lateral() | Minus() | Exists():
            yield node.pattern
        case Call():
            yield from node.arguments
        case Aggregate() if node.argument is not None:
            yield node.argument
        case Extend():
            yield node.expression
        case Query():
            yield from (column.expression for column in node.columns or () if column.expression is not None)
            yield node.where
            yield from (key.expression for key in node.group_by)
            yield from node.having
            yield from (key.expression for key in node.order_by)
            if node.values is not None:
                yield node.values


def descendants(node: Node | Term) -> Iterator[Node | Term]:
    """A node and all that is inside it, parents first. Terms are those of expressions."""
    stack = [node]
    while stack:
        current = stack.pop()
        yield current
        if not isinstance(current, str | Bgp):
            stack.extend(reversed(list(children(current))))
