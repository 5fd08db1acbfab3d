"""From the text of a query to its algebra. Importing this loads neither lark nor the grammar.

`scanner` splits a text into its skeleton and its constants. `skeleton_cache` parses each skeleton once, with `lalr`
and `to_algebra`, and `placeholders` fills the constants in. `recovery` retries a text that an export damaged.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from sparqlpkg.sparql.algebra import Query

_EXPLICIT_STRING = re.compile(r"\^\^\s*[^\s^]{0,100}?string\b")


class Parsed(NamedTuple):
    query: Query
    repairs: tuple[str, ...]  # names from `repairs`, sorted


def parse_query(text: str, prefixes: Mapping[str, str] | None = None, *, strict: bool = False) -> Parsed:
    """Parse a query, or raise `ParseError`.

    `prefixes` are those known without a declaration; None gives `prefixes.DEFAULT`. If `strict`, none are,
    and nothing is repaired.
    """
    from sparqlpkg.sparql.parser.recovery import recognize

    parsed, values, repairs = recognize(text, prefixes, strict)
    query = parsed.filled(values, repairs)
    if "^^" in text and _EXPLICIT_STRING.search(text):
        query = replace(query, explicit_strings=True)
    return Parsed(query, repairs)
