"""From the names that people type or keep in tables to terms."""

import re
import unicodedata
from urllib.parse import quote

from sparqlpkg.errors import UsageError
from sparqlpkg.sparql import prefixes
from sparqlpkg.sparql.terms import Term, is_blank, is_iri, literal_parts

NAMES = "urn:name:"  # the namespace of bare names
EDGE = f"<{NAMES}edge>"  # the predicate of an edge list's triples

_ABSOLUTE = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://\S*|(?:urn|mailto|tag|doi|tel|geo|file|info):\S+")


def is_valid(term: Term) -> bool:
    """Whether Oxigraph takes a term: an IRI is well-formed, and so are a literal's tag and datatype."""
    import pyoxigraph as ox

    try:
        if is_iri(term):
            ox.NamedNode(term[1:-1])
        elif not is_blank(term):
            text, language, datatype = literal_parts(term)
            ox.Literal(text, language=language, datatype=ox.NamedNode(datatype[1:-1]) if datatype else None)
    except ValueError:
        return False
    return True


def resolve_node(text: str) -> Term:
    """The node that `text` names: an IRI with or without ``<>``, a known prefixed name, or a bare name."""
    text = text.strip()
    if not text:
        raise UsageError("A node's name is empty. Give an IRI, a prefixed name or a name from the source.")
    if text[0] == "<" and text[-1] == ">":
        return text
    if _ABSOLUTE.match(text):
        return f"<{text}>"
    prefix, colon, local = text.partition(":")
    if colon and prefix in prefixes.DEFAULT:
        return f"<{prefixes.DEFAULT[prefix]}{local}>"
    name = unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")  # as it would be typed
    return f"<{NAMES}{quote(name, safe=':/@,()', errors='replace')}>"


def graph_iri(text: str) -> Term:
    """What --graph and --alias take."""
    term = f"<{text.strip().removeprefix('<').removesuffix('>')}>"
    if not is_valid(term):
        raise UsageError(f"{text!r} is not an absolute IRI, which --graph and --alias need.")
    return term
