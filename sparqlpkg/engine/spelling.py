"""How Oxigraph's store spells a literal: it keeps ``"01"^^xsd:int`` as ``"1"^^xsd:integer``."""

import re
from functools import lru_cache

import pyoxigraph as ox

from sparqlpkg.sparql.terms import XSD, Term

_CANONICAL = re.compile(
    rf'"(?:(?:0|-?[1-9][0-9]*)"\^\^<{XSD}integer|[1-9][0-9]{{3}}(?:-[0-9]{{2}}-[0-9]{{2}}"\^\^<{XSD}date|"\^\^<{XSD}gYear))>'
)


def stored_spelling(term: Term) -> Term:
    """Of a typed literal."""
    return term if f'"^^<{XSD}' not in term or _CANONICAL.fullmatch(term) else _through_a_store(term)


@lru_cache(maxsize=1 << 16)
def _through_a_store(term: Term) -> Term:
    store = ox.Store()
    store.load(f"<urn:s> <urn:p> {term} .", ox.RdfFormat.N_TRIPLES, lenient=True)
    (quad,) = store
    return str(quad.object)
