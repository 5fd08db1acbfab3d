"""Kinds of terms: the classes within which an engine treats all terms alike."""

import re
from collections.abc import Iterable
from datetime import date
from enum import IntFlag, auto
from functools import lru_cache, reduce
from operator import or_

from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.sparql.terms import XSD, XSD_STRING, Term


class Kind(IntFlag):
    """A set of kinds. A term is of one kind, and may have traits beside it."""

    IRI = auto()
    BLANK = auto()
    STRING = auto()
    TAGGED = auto()  # a string in a language such as "en"
    SUBTAGGED = auto()  # or such as "en-gb"
    INTEGER = auto()  # also xsd:int and the other derived types
    DECIMAL = auto()
    FLOAT = auto()
    DOUBLE = auto()
    BOOLEAN = auto()
    DATE = auto()  # without a time zone
    UTC_TIME = auto()  # an xsd:dateTime in whole seconds that ends in Z
    LOCAL_TIME = auto()  # or that has no time zone
    LONG_NUMBER = auto()  # a number with more digits, or a larger exponent, than all engines keep
    OTHER_XSD = auto()  # any other literal of XML Schema: ill-formed, NaN, a year, a duration
    CUSTOM = auto()  # a literal of any other datatype
    UNBOUND = auto()

    # Traits of a term
    RESPELLED = auto()  # Oxigraph would spell it otherwise, as it does 01
    EXPLICIT = auto()  # the source sent the string with ^^xsd:string
    CASED = auto()  # the source sent the language tag with a capital
    COMPUTED = auto()  # an expression made it, so its spelling is the engine's choice

    # Traits of a triple
    BLANK_SUBJECT = auto()
    REPEATED = auto()  # the source matches it once for each graph that holds it

    # Traits of a source
    UNION = auto()  # its default graph is all of its graphs, the server's own too
    ROUNDED = auto()  # it sends floats and doubles with six digits


NO_KIND = Kind(0)
NODE = Kind.IRI | Kind.BLANK
IN_LANGUAGE = Kind.TAGGED | Kind.SUBTAGGED
TEXT = Kind.STRING | IN_LANGUAGE
EXACT_NUMBER = Kind.INTEGER | Kind.DECIMAL
FLOATING = Kind.FLOAT | Kind.DOUBLE
NUMBER = EXACT_NUMBER | FLOATING
TIME = Kind.DATE | Kind.UTC_TIME | Kind.LOCAL_TIME
VALUE = (
    NUMBER | TIME | Kind.BOOLEAN | Kind.LONG_NUMBER | Kind.OTHER_XSD
)  # literals whose value has several spellings
LITERAL = TEXT | VALUE | Kind.CUSTOM
TERM = NODE | LITERAL
ANYTHING = TERM | Kind.UNBOUND

_INTEGERS = (
    "integer long int short byte nonNegativeInteger positiveInteger nonPositiveInteger negativeInteger "
    "unsignedLong unsignedInt unsignedShort unsignedByte"
)
_FLOATING = r"[+-]?(\d{1,20}(\.\d*)?|\.\d+)([eE][+-]?0?[0-2]?\d)?"
_DECIMAL = r"[+-]?(\d+(\.\d*)?|\.\d+)"
_ANY_FLOATING = _DECIMAL + r"([eE][+-]?\d+)?"
_DAY = r"(1[6-9]|2\d)\d\d-\d\d-\d\d"  # engines disagree on the calendar before 1582
_SECOND = _DAY + r"T([01]\d|2[0-3]):[0-5]\d:[0-5]\d"
_FORMS = {
    f"<{XSD}{name}>": [(re.compile(form, re.ASCII).fullmatch, kind) for form, kind in forms]
    for names, forms in (
        (_INTEGERS, [(r"[+-]?\d{1,15}", Kind.INTEGER), (r"[+-]?\d+", Kind.LONG_NUMBER)]),
        (
            "decimal",
            [(r"[+-]?(\d{1,15}(\.\d{0,15})?|\.\d{1,15})", Kind.DECIMAL), (_DECIMAL, Kind.LONG_NUMBER)],
        ),
        ("float", [(_FLOATING, Kind.FLOAT), (_ANY_FLOATING, Kind.LONG_NUMBER)]),
        ("double", [(_FLOATING, Kind.DOUBLE), (_ANY_FLOATING, Kind.LONG_NUMBER)]),
        ("boolean", [("true|false|0|1", Kind.BOOLEAN)]),
        ("date", [(_DAY, Kind.DATE)]),
        ("dateTime", [(_SECOND + "Z", Kind.UTC_TIME), (_SECOND, Kind.LOCAL_TIME)]),
    )
    for name in names.split()
}


def any_of(kinds: Iterable[Kind]) -> Kind:
    return reduce(or_, kinds, NO_KIND)


def kind_of(term: Term) -> Kind:
    """The kind and traits of a constant, spelled in our way or as an endpoint sent it."""
    if term[0] != '"':
        return Kind.IRI if term[0] == "<" else Kind.BLANK
    if term[-1] == '"':
        return Kind.STRING
    return _of_typed(term) if term[-1] == ">" else _of_tag(term[term.rindex("@") :])


@lru_cache(maxsize=1 << 10)
def _of_tag(tag: str) -> Kind:
    return (Kind.SUBTAGGED if "-" in tag else Kind.TAGGED) | (NO_KIND if tag.islower() else Kind.CASED)


@lru_cache(maxsize=1 << 16)
def _of_typed(term: Term) -> Kind:
    text, _, datatype = term[1:].rpartition('"^^')
    if datatype == XSD_STRING:
        return Kind.STRING | Kind.EXPLICIT
    kind = Kind.OTHER_XSD if datatype.startswith(f"<{XSD}") else Kind.CUSTOM
    kind = next((known for fits, known in _FORMS.get(datatype, ()) if fits(text)), kind)
    if kind in TIME and not _is_day(text[:10]):
        kind = Kind.OTHER_XSD
    return kind if stored_spelling(term) == term else kind | Kind.RESPELLED


def _is_day(text: str) -> bool:
    try:
        date.fromisoformat(text)
    except ValueError:
        return False
    return True
