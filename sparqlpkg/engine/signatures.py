"""What SPARQL's functions make of their arguments, and the kinds that they give."""

from collections.abc import Sequence
from enum import Flag, auto

from sparqlpkg.engine.kinds import (
    ANYTHING,
    IN_LANGUAGE,
    LITERAL,
    NO_KIND,
    NUMBER,
    TERM,
    TEXT,
    TIME,
    Kind,
    any_of,
)
from sparqlpkg.sparql.algebra import Call
from sparqlpkg.sparql.terms import XSD, is_literal

COMPARISONS = ("=", "!=", "<", ">", "<=", ">=")
ARITHMETIC = ("+", "-", "*", "/")
CASTS = {
    f"<{XSD}{name}>": kinds
    for name, kinds in (
        ("string", Kind.STRING),
        ("boolean", Kind.BOOLEAN),
        ("integer", Kind.INTEGER),
        ("decimal", Kind.DECIMAL),
        ("float", Kind.FLOAT),
        ("double", Kind.DOUBLE),
        ("dateTime", Kind.UTC_TIME | Kind.LOCAL_TIME | Kind.OTHER_XSD),
    )
}
KIND_TESTS = ("ISIRI", "ISURI", "ISBLANK", "ISLITERAL", "ISNUMERIC")
SEARCHES = ("CONTAINS", "STRSTARTS", "STRENDS")
HASHES = ("MD5", "SHA1", "SHA256", "SHA384", "SHA512")

_ANY_NUMBER = NUMBER | Kind.LONG_NUMBER
# The kinds that a function gives, and those of its arguments for which it always gives one.
_SIGNATURES = {
    function: (result, defined)
    for functions, result, defined in (
        (("BOUND",), Kind.BOOLEAN, ANYTHING),
        ((*KIND_TESTS, "SAMETERM"), Kind.BOOLEAN, TERM),
        (("!", "&&", "||"), Kind.BOOLEAN, Kind.BOOLEAN),
        ((*COMPARISONS, "IN", "NOT IN", "REGEX", "LANGMATCHES", *SEARCHES), Kind.BOOLEAN, Kind.STRING),
        (("STR",), Kind.STRING, Kind.IRI | LITERAL),
        (("LANG",), Kind.STRING, LITERAL),
        (("ENCODE_FOR_URI", *HASHES), Kind.STRING, Kind.STRING),
        (("TZ",), Kind.STRING, TIME),
        (("DATATYPE",), Kind.IRI, LITERAL),
        (("IRI", "URI"), Kind.IRI, Kind.IRI),
        (("BNODE",), Kind.BLANK, Kind.STRING),
        (("STRLANG",), IN_LANGUAGE, NO_KIND),
        (("STRLEN",), Kind.INTEGER, TEXT),
        (("YEAR", "MONTH", "DAY"), Kind.INTEGER, TIME),
        (("HOURS", "MINUTES"), Kind.INTEGER, Kind.UTC_TIME | Kind.LOCAL_TIME),
        (("SECONDS",), Kind.DECIMAL, Kind.UTC_TIME | Kind.LOCAL_TIME),
    )
    for function in functions
} | {cast: (kinds, NO_KIND) for cast, kinds in CASTS.items()}
_OF_TEXT = ("UCASE", "LCASE", "SUBSTR", "REPLACE", "STRBEFORE", "STRAFTER", "CONCAT")


class Use(Flag):
    """What is made of an expression's value."""

    VALUE = 0
    TRUTH = auto()  # only whether it is true, false or an error
    FILTER = auto()  # only whether it is true
    ANY_CASE = auto()  # of a language tag: its capitals do not count
    FIRST_PART = auto()  # of a language tag: it is compared with tags that have no hyphen
    SOUGHT = auto()  # of a language tag: only whether it is, or matches, one that is named


CONDITION = Use.TRUTH | Use.FILTER


def use_of(call: Call, at: int, use: Use) -> Use:
    """The use of a call's argument, given that of the call."""
    function = call.function
    if function in ("&&", "||"):
        return Use.TRUTH | use & Use.FILTER
    if function == "!" or (function, at) == ("IF", 0):
        return Use.TRUTH
    if function in ("LCASE", "UCASE"):
        return Use.ANY_CASE
    if function not in ("=", "!=", "IN", "NOT IN", "LANGMATCHES"):
        return Use.VALUE
    others = call.arguments[:at] + call.arguments[at + 1 :]
    tags = [other for other in others if isinstance(other, str) and is_literal(other)]
    if len(tags) < len(others):
        return Use.VALUE
    found = Use.ANY_CASE if function == "LANGMATCHES" else Use.VALUE
    found |= Use.VALUE if any("-" in tag for tag in tags) else Use.FIRST_PART
    sought = Use.FILTER in use and function not in ("!=", "NOT IN") and not {'""', '"*"'}.intersection(tags)
    return found | Use.SOUGHT if sought else found


def of_call(function: str, arguments: Sequence[Kind]) -> Kind:
    given = any_of(arguments)
    if function == "COALESCE":
        return given if all(kinds & Kind.UNBOUND for kinds in arguments) else given & ~Kind.UNBOUND
    if function == "IF":
        return arguments[1] | arguments[2] | _error(arguments[0], Kind.BOOLEAN)
    if function in _OF_TEXT:
        kinds = Kind.STRING | (arguments[0] if arguments else NO_KIND) & (
            IN_LANGUAGE | Kind.CASED | Kind.EXPLICIT
        )
        return kinds | Kind.COMPUTED | _error(given, TEXT | (Kind.INTEGER if function == "SUBSTR" else 0))
    if function in (*ARITHMETIC, "ABS", "CEIL", "FLOOR", "ROUND"):
        kinds = given & _ANY_NUMBER | (Kind.DECIMAL | Kind.UNBOUND if function == "/" else NO_KIND)
        dates = TIME | Kind.OTHER_XSD if given & (TIME | Kind.OTHER_XSD) else NO_KIND
        return kinds | dates | Kind.COMPUTED | _error(given, _ANY_NUMBER)
    result, defined = _SIGNATURES.get(function, (TERM, NO_KIND))
    return result | Kind.COMPUTED | _error(given, defined)


def of_aggregate(function: str, argument: Kind) -> Kind:
    if function == "COUNT":
        return Kind.INTEGER
    if function == "GROUP_CONCAT":
        return Kind.STRING | Kind.COMPUTED | _error(argument, Kind.STRING)
    if function in ("SUM", "AVG"):
        kinds = Kind.INTEGER | argument & _ANY_NUMBER | (Kind.DECIMAL if function == "AVG" else NO_KIND)
        return kinds | Kind.COMPUTED | _error(argument, NUMBER)
    return argument | Kind.UNBOUND | Kind.COMPUTED


def _error(given: Kind, defined: Kind) -> Kind:
    return Kind.UNBOUND if given & ANYTHING & ~defined else NO_KIND
