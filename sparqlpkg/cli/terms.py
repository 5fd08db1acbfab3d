"""RDF terms as a table shows them: plain numbers and prefixed names."""

import re
from collections.abc import Callable, Mapping

from sparqlpkg.sparql.prefixes import shorten
from sparqlpkg.sparql.terms import XSD, Term, is_iri, is_typed

_NUMERIC = "integer|decimal|double|float|long|int|short|byte|unsigned[A-Za-z]+|[A-Za-z]+tiveInteger"
_BARE = re.compile(
    rf'"(?:([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)"\^\^<{re.escape(XSD)}(?:{_NUMERIC})'
    rf'|(true|false)"\^\^<{re.escape(XSD)}boolean)>'
)


def bare_value(term: Term) -> str | None:
    """A number or a truth value without its quotes and datatype. None for any other term."""
    found = _BARE.fullmatch(term)
    return (found[1] or found[2]) if found else None


def shortener(prefixes: Mapping[str, str]) -> Callable[[Term], str]:
    """Like `shorten`, but these prefixes come first, and hide the well-known ones of the same name."""
    longest_first = sorted(prefixes.items(), key=lambda item: -len(item[1]))

    def shortened(term: Term) -> str:
        if is_typed(term):
            text, _, datatype = term.rpartition("^^")
            return f"{text}^^{shortened(datatype)}"
        if not is_iri(term):
            return term
        for prefix, namespace in longest_first:
            if (
                namespace
                and term.startswith(namespace, 1)
                and "/" not in (rest := term[len(namespace) + 1 : -1])
            ):
                return f"{prefix}:{rest}"
        short = shorten(term)
        return term if short.partition(":")[0] in prefixes else short

    return shortened
