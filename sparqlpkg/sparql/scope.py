"""Which variables a pattern can bind (section 18.2.1 of the standard)."""

from sparqlpkg.sparql.algebra import Bgp, Extend, Graph, Group, LeftJoin, Query, Service, Step, Union, Values
from sparqlpkg.sparql.terms import Term, is_variable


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
