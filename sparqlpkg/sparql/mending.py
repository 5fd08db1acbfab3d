"""Undoing what exporting a log did to a query's text. Only a text that does not parse is ever mended."""

from collections.abc import Mapping
from typing import Any

from sparqlpkg.sparql.prefixes import DEFAULT
from sparqlpkg.sparql.shapes import Shape, shape_of


def recognize(
    text: str, prefixes: Mapping[str, str] | None, strict: bool = False, plain: bool = False
) -> tuple[Shape, list[Any], tuple[str, ...]]:
    return shape_of(text, {} if strict else DEFAULT if prefixes is None else prefixes, strict, plain)
