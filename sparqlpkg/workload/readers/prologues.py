"""Prefixes that a file declares once for several queries."""

import re
from collections.abc import Mapping

from sparqlpkg.sparql.prefixes import DEFAULT

_DECLARATION = re.compile(
    r"(?:^|(?<=>))[ \t]*PREFIX\s+([\w.-]*):\s*<([^<>\s]*)>", re.IGNORECASE | re.MULTILINE
)
_USE = re.compile(r'\\.|<[^<>\s]*+>|"(?:[^"\\\n]++|\\.)*+"|#.*|(?<![\w.?$-])([\w.-]*+):')


def declared_in(query: str) -> dict[str, str]:
    return dict(_DECLARATION.findall(query))


def with_prefixes(query: str, prefixes: Mapping[str, str]) -> str:
    """A query that stands alone: it declares those of `prefixes` that it uses and that are not well known."""
    if not prefixes:
        return query
    used = {found[1] for found in _USE.finditer(query)} - declared_in(query).keys()
    needed = {name: iri for name, iri in prefixes.items() if name in used and DEFAULT.get(name) != iri}
    return "".join(f"PREFIX {name}: <{iri}>\n" for name, iri in needed.items()) + query
