"""Tests of a call's arguments, for the rules in `agreement` that depend on more than their kinds."""

import re
from decimal import Decimal

from sparqlpkg.engine import regexes
from sparqlpkg.sparql.terms import Term, literal_parts


def _text(term: Term) -> str:
    return literal_parts(term).text


def narrow(*terms: Term) -> bool:
    """Java counts a character beyond U+FFFF as two."""
    return all(max(term) <= "\uffff" for term in terms)


def same_case_everywhere(term: Term) -> bool:
    """ß has no capital of one letter, and a sigma's small form depends on its place."""
    return term.isascii() or all(letter < "\u0130" and letter not in "ßµÿ" for letter in term)


def unequal(left: Term, right: Term) -> bool:
    return left != right


def far_apart(left: Term, right: Term) -> bool:
    one, other = float(_text(left)), float(_text(right))
    return abs(one - other) > 1e-6 * max(abs(one), abs(other))


def can_be_sought(text: Term, part: Term) -> bool:
    """On Virtuoso, nothing ends with the empty string."""
    return bool(_text(part)) and literal_parts(part).language in (None, literal_parts(text).language)


def regex_alike(text: Term, *parts: Term) -> bool:
    return regexes.matches_alike(_text(text), *map(_text, parts))


def replace_alike(text: Term, pattern: Term, replacement: Term, *flags: Term) -> bool:
    parts = _text(pattern), *map(_text, flags)
    if (expression := regexes.compiled(*parts)) is None or expression.match(""):
        return False
    groups = re.findall(r"\\|\$.?", _text(replacement))
    known = all(group[1:].isdigit() and 0 < int(group[1:]) <= expression.groups for group in groups)
    return known and regexes.matches_alike(_text(text), *parts, where=True)


def regex_runs(_: Term, pattern: Term, *rest: Term) -> bool:
    parts = _text(pattern), *map(_text, rest[-1:])
    return regexes.compiled(*parts) is not None or regexes.runs_in_oxigraph(*parts)


def replace_runs(text: Term, pattern: Term, replacement: Term, *flags: Term) -> bool:
    parts = _text(pattern), *map(_text, flags)
    if (expression := regexes.compiled(*parts)) is not None:
        return regexes.replaced(expression, "", _text(replacement)) is not None
    return regexes.runs_in_oxigraph(*parts) and regexes.is_plain_replacement(_text(replacement))


def fits_oxigraph(*terms: Term) -> bool:
    """It reads 18 digits on either side of the point, and any double."""
    typed = (literal_parts(term) for term in terms if term.endswith(("nteger>", "decimal>", "ong>")))
    return all(re.fullmatch(r"[+-]?\d{0,18}(\.\d{0,18})?|.*[^\d.+-].*", one.text) for one in typed)


def within(text: Term, start: Term, *length: Term) -> bool:
    return narrow(text) and int(_text(start)) > 0 and all(int(_text(one)) >= 0 for one in length)


def is_number(term: Term) -> bool:
    return bool(re.fullmatch(r"-?[1-9]\d{0,8}|0", _text(term)))


def is_whole(term: Term) -> bool:
    return (value := Decimal(_text(term))) == value.to_integral_value() and abs(value) < 1 << 24


def are_not_derived(*terms: Term) -> bool:
    """Virtuoso may keep a type such as xsd:int in a result."""
    return all(term.endswith(("#integer>", "#decimal>", "#double>")) for term in terms)


def is_positive(term: Term) -> bool:
    return Decimal(_text(term)) > 0


def is_absolute(term: Term) -> bool:
    return bool(re.fullmatch(r'"https?://[-\w.~/#%()]+"', term, re.ASCII))


def is_tag(*terms: Term) -> bool:
    return bool(re.fullmatch(r'"(?:[A-Za-z]+(?:-[A-Za-z0-9]+)*|\*|)"', terms[-1]))
