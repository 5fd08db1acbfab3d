"""The places in an algebra where each query of a skeleton has its own constant, and filling them."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from sparqlpkg.sparql.rewrite import parts_of

Spelling = Callable[[str, set[str] | None], Any]  # from a constant's text, and the repairs to add to
Filler = Callable[[Sequence[Any]], Any]

_HOLELESS = frozenset({str, bool, int, type(None)})


class Hole(NamedTuple):
    slot: int  # which of the lifted constants fills it
    spell: Spelling
    token: int


class TermHole(str):
    """Stands for an IRI or a literal. It starts as they do, and equals no other term."""

    number: int

    def __new__(cls, first: str, number: int) -> "TermHole":
        hole = super().__new__(cls, f"{first}\0{number}")
        hole.number = number
        return hole


class CountHole(int):
    """Stands for the number of a LIMIT or an OFFSET. Its value is the hole's number."""


def filler(node: Any) -> Filler | None:
    """A function from the holes' values to the node with them in place; None if the node has no hole."""
    sort = type(node)
    if sort is TermHole:
        return itemgetter(node.number)
    if sort is CountHole:
        return itemgetter(int(node))
    parts = list(parts_of(node))
    inner = []
    for at, part in enumerate(parts):
        if type(part) not in _HOLELESS and (part or type(part) is CountHole) and (fill := filler(part)):
            inner.append((at, fill))
    if not inner:
        return None

    def fill_parts(values: Sequence[Any]) -> Any:
        filled = parts.copy()
        for at, fill in inner:
            filled[at] = fill(values)
        return tuple(filled) if sort is tuple else sort(*filled)

    return fill_parts
