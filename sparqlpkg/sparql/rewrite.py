"""Tree-to-tree changes of the algebra."""

from collections.abc import Callable, Mapping
from functools import cache
from operator import attrgetter, is_
from typing import Any, TypeVar

from sparqlpkg.sparql.algebra import Node
from sparqlpkg.sparql.terms import Term

Tree = TypeVar("Tree")


def rewrite(node: Tree, function: Callable[[Any], Any]) -> Tree:
    """The tree with each `Node` replaced by what `function` makes of it, children first.

    `function` gets patterns, queries and expressions, but no terms or paths. It returns its argument to keep it.
    """
    result: Tree = _rebuilt(node, lambda part: function(part) if isinstance(part, Node) else part)
    return result


def rename(node: Tree, terms: Mapping[Term, Term]) -> Tree:
    """The tree with some terms replaced by others, wherever they are."""
    result: Tree = _rebuilt(node, lambda part: terms.get(part, part) if isinstance(part, str) else part)
    return result


def parts_of(node: Any) -> tuple[Any, ...]:
    """The members of a tuple, or the fields of one of the algebra's classes, in order."""
    sort: type = type(node)
    return node if isinstance(node, tuple) else _fields(sort)(node)


@cache
def _fields(sort: Any) -> Callable[[Any], tuple[Any, ...]]:
    fields = attrgetter(*sort.__slots__)
    return fields if len(sort.__slots__) > 1 else lambda node: (fields(node),)


def _rebuilt(node: Any, function: Callable[[Any], Any]) -> Any:
    if node is not None and not isinstance(node, str | int):
        parts = parts_of(node)
        changed = [_rebuilt(part, function) for part in parts]
        if not all(map(is_, parts, changed)):
            node = tuple(changed) if type(node) is tuple else type(node)(*changed)
    return function(node)
