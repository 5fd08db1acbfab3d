"""From the text of a query to its algebra. Importing this loads neither lark nor the grammar."""

from collections.abc import Mapping
from typing import NamedTuple

from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.rejection import ParseError

__all__ = ["ParseError", "Parsed", "parse_query"]


class Parsed(NamedTuple):
    query: Query
    repairs: tuple[str, ...]  # names from `sparql.repairs`, sorted


def parse_query(text: str, prefixes: Mapping[str, str] | None = None, *, strict: bool = False) -> Parsed:
    """Parse a query, or raise `ParseError`.

    `prefixes` are those known without a declaration; None gives `prefixes.DEFAULT`. If `strict`, none are,
    and nothing is repaired.
    """
    from sparqlpkg.sparql.mending import recognize

    shape, values, repairs = recognize(text, prefixes, strict)
    return Parsed(shape.filled(values, repairs), repairs)
