"""How Oxigraph's store spells a literal: it keeps ``"01"^^xsd:int`` as ``"1"^^xsd:integer``."""

from functools import lru_cache

from sparqlpkg.engine.oxigraph import memory_store
from sparqlpkg.sparql.terms import RDFS_LABEL, Term


@lru_cache(maxsize=1 << 16)
def stored_spelling(term: Term) -> Term:
    (quad,) = memory_store([(RDFS_LABEL, RDFS_LABEL, term)])
    return str(quad.object)
