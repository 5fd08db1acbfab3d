"""Tree-to-tree changes of the algebra."""

from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from operator import is_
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


def _rebuilt(node: Any, function: Callable[[Any], Any]) -> Any:
    sort = type(node)
    if isinstance(node, tuple):
        parts = node
    elif is_dataclass(sort):
        parts = tuple([getattr(node, name) for name in node.__slots__])
    else:
        return function(node)
    changed = [_rebuilt(part, function) for part in parts]
    if not all(map(is_, parts, changed)):
        node = tuple(changed) if sort is tuple else sort(*changed)
    return function(node)
