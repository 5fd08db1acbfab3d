"""The places in an algebra where each query of a skeleton has its own constant, and filling them."""

from collections.abc import Callable, Sequence
from dataclasses import is_dataclass
from operator import itemgetter
from typing import Any, NamedTuple

Spelling = Callable[[str, set[str] | None], Any]  # from a constant's text, and the repairs to add to
Filler = Callable[[Sequence[Any]], Any]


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
    if isinstance(node, tuple):
        parts = list(node)
    elif is_dataclass(sort):
        parts = [getattr(node, name) for name in node.__slots__]
    else:
        return None
    inner = [(at, fill) for at, part in enumerate(parts) if part is not None and (fill := filler(part))]
    if not inner:
        return None

    def fill_parts(values: Sequence[Any]) -> Any:
        filled = parts.copy()
        for at, fill in inner:
            filled[at] = fill(values)
        return tuple(filled) if sort is tuple else sort(*filled)

    return fill_parts
