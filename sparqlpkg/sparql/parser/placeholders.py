"""The places in an algebra where each query of a skeleton has its own constant, and filling them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sparqlpkg.sparql.rewrite import parts_of

Spelling = Callable[[str, set[str] | None], Any]  # from a constant's text, and the repairs to add to
# A placeholder's number; or a node's class, its parts, and the places and plans of those that have placeholders.
Plan = int | tuple[Any, tuple[Any, ...], tuple[tuple[int, Any], ...]]

_WITHOUT_PLACEHOLDERS = frozenset({str, bool, int, type(None)})


class Placeholder(NamedTuple):
    slot: int  # which of the lifted constants fills it
    spell: Spelling
    token: int


class TermPlaceholder(str):
    """Stands for an IRI or a literal. It starts as they do, and equals no other term."""

    number: int

    def __new__(cls, first: str, number: int) -> "TermPlaceholder":
        placeholder = super().__new__(cls, f"{first}\0{number}")
        placeholder.number = number
        return placeholder


class CountPlaceholder(int):
    """Stands for the number of a LIMIT or an OFFSET. Its value is the placeholder's number."""

    @property
    def number(self) -> int:
        return int(self)


def plan_of(node: Any) -> Plan | None:
    """How to rebuild a node with its placeholders filled; None if it has no placeholder."""
    sort = type(node)
    if sort is TermPlaceholder or sort is CountPlaceholder:
        number: int = node.number
        return number
    parts = parts_of(node)
    inner = []
    for at, part in enumerate(parts):
        if type(part) not in _WITHOUT_PLACEHOLDERS and (plan := plan_of(part)) is not None:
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
