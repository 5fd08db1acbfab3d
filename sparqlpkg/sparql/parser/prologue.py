"""The PREFIX lines that open a query. They are a third of a log's tokens, and clients repeat them verbatim."""

import re
from collections.abc import Mapping
from functools import lru_cache

from sparqlpkg.sparql.parser.constants import is_absolute

_PREFIX = r"[ \t\r\n]*+(?ai:PREFIX)[ \t]++((?:[A-Za-z][A-Za-z0-9_-]{0,40}+)?):[ \t]*+<([^>]{1,200}+)>"
_ONE = re.compile(_PREFIX)
_OPENING = re.compile(f"(?:{_PREFIX}){{0,60}}+")
_NONE: tuple[Mapping[str, str], int] = {}, 0


def opening(text: str) -> tuple[Mapping[str, str], int]:
    """The namespaces of the plain declarations at a text's start, and where they end. The grammar reads any others."""
    found = _OPENING.match(text)
    return _declarations(found[0]) if found and 0 < found.end() < 8000 else _NONE


@lru_cache(maxsize=2048)
def _declarations(prologue: str) -> tuple[Mapping[str, str], int]:
    pairs = _ONE.findall(prologue)
    return (dict(pairs), len(prologue)) if all(is_absolute(iri) for _, iri in pairs) else _NONE
