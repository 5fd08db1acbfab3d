"""The places in an algebra where each query of a skeleton has its own constant, and filling them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sparqlpkg.sparql.rewrite import parts_of

Spelling = Callable[[str, set[str] | None], Any]  # from a constant's text, and the repairs to add to
# A hole's number; or a node's class, its parts, and the places and plans of those that have holes.
Plan = int | tuple[Any, tuple[Any, ...], tuple[tuple[int, Any], ...]]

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

    @property
    def number(self) -> int:
        return int(self)


def plan_of(node: Any) -> Plan | None:
    """How to rebuild a node with its holes filled; None if it has no hole."""
    sort = type(node)
    if sort is TermHole or sort is CountHole:
        number: int = node.number
        return number
    parts = parts_of(node)
    inner = []
    for at, part in enumerate(parts):
        if type(part) not in _HOLELESS and (plan := plan_of(part)) is not None:
            inner.append((at, plan))
    return (sort, parts, tuple(inner)) if inner else None


def fill(plan: Plan, values: Sequence[Any]) -> Any:
    if isinstance(plan, int):
        return values[plan]
    sort, parts, inner = plan
    filled = list(parts)
    for at, part in inner:
        filled[at] = fill(part, values)
    return tuple(filled) if sort is tuple else sort(*filled)
