"""RDF terms as strings in N-Triples syntax, with variables as ``?name``.

Strings hash, sort, pickle and go into Parquet as they are, and their first character tells their kind. Each
term has one spelling, the one that Oxigraph prints: no ``^^xsd:string``, language tags in lower case, and
only the escapes that `literal` writes.
"""

import re
from typing import NamedTuple

Term = str
Triple = tuple[Term, Term, Term]

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
XSD = "http://www.w3.org/2001/XMLSchema#"

RDF_TYPE = f"<{RDF}type>"
RDFS_LABEL = f"<{RDFS}label>"
XSD_STRING = f"<{XSD}string>"

_SHORT_ESCAPES = {"\b": "b", "\t": "t", "\n": "n", "\f": "f", "\r": "r", '"': '"', "\\": "\\"}
_ESCAPES = {code: f"\\u{code:04X}" for code in (*range(0x20), 0x7F, 0xFFFE, 0xFFFF)} | {
    ord(character): f"\\{letter}" for character, letter in _SHORT_ESCAPES.items()
}
_UNESCAPES = {letter: character for character, letter in _SHORT_ESCAPES.items()} | {"'": "'"}
_ESCAPE = re.compile(r"""\\(?:u([0-9A-Fa-f]{4})|U([0-9A-Fa-f]{8})|([btnfr"'\\]))""")


class LiteralParts(NamedTuple):
    text: str
    language: str | None
    datatype: Term | None  # None for a string, with or without a language


def is_variable(term: Term) -> bool:
    return term[0] == "?"


def is_iri(term: Term) -> bool:
    return term[0] == "<"


def is_blank(term: Term) -> bool:
    return term[0] == "_"


def is_literal(term: Term) -> bool:
    return term[0] == '"'


def is_constant(term: Term) -> bool:
    """Whether a term of a query stands for itself. There, a blank node is a variable."""
    return term[0] in '<"'


def is_typed(term: Term) -> bool:
    """Whether a term is a literal other than a string, so that its value may have several spellings."""
    return term[0] == '"' and term[-1] == ">"


def literal(text: str, language: str | None = None, datatype: Term | None = None) -> Term:
    quoted = f'"{text.translate(_ESCAPES)}"'
    if language:
        return f"{quoted}@{language.lower()}"
    return quoted if datatype in (None, XSD_STRING) else f"{quoted}^^{datatype}"


def number(value: float) -> Term:
    return literal(repr(value), datatype=f"<{XSD}integer>" if isinstance(value, int) else f"<{XSD}double>")


def literal_parts(term: Term) -> LiteralParts:
    end = term.rindex('"')
    text, suffix = unescape(term[1:end]), term[end + 1 :]
    if suffix.startswith("@"):
        return LiteralParts(text, suffix[1:], None)
    return LiteralParts(text, None, suffix[2:] or None)


def unescape(text: str) -> str:
    """Resolve the backslash escapes that N-Triples and SPARQL share."""
    if "\\" not in text:
        return text
    return _ESCAPE.sub(lambda m: _UNESCAPES[m[3]] if m[3] else chr(int(m[1] or m[2], 16)), text)


def ntriples_line(triple: Triple) -> str:
    return f"{triple[0]} {triple[1]} {triple[2]} .\n"
