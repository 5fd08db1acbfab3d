"""From a constant as it was written to its one spelling. Whatever comes out, Oxigraph accepts."""

import re
from urllib.parse import quote

from pyoxigraph import Literal, NamedNode, RdfFormat, parse

from sparqlpkg.sparql.parser import repairs
from sparqlpkg.sparql.parser.scanner import is_name
from sparqlpkg.sparql.terms import XSD, Term, literal, unescape

DEFAULT_BASE = "http://relative.invalid/"  # a reserved name, which no host can have
_LARGEST_COUNT = (1 << 63) - 1

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_NOT_IN_IRI = re.compile(r"%(?![0-9A-Fa-f]{2})|[^\w!#$%&'()*+,./:;=?@~-]")
_NEEDS_CARE = re.compile(r'[\x00-\x1f"\\\x7f\ud800-\udfff\ufffe\uffff]')
_SOUND_STRING = re.compile(
    r"""(?:[^\\]++|\\[btnfr"'\\]|\\u[0-9A-Fa-f]{4}|\\U00(?:0[0-9A-Fa-f]|10)[0-9A-Fa-f]{4})*+"""
)
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_SURROGATE_PAIR = re.compile(r"[\ud800-\udbff][\udc00-\udfff]")


class BadConstant(Exception):
    """The message says what is wrong with it."""


def iri(text: str, base: str | None, made: set[str] | None) -> Term:
    """An IRI, given without its brackets. Repairs are added to `made`; with None, none are allowed."""
    return f"<{text if is_absolute(text) else _unusual_iri(text, base, made)}>"


def is_absolute(text: str) -> bool:
    """Whether an IRI needs neither a base nor a repair."""
    try:
        NamedNode(text)
    except ValueError:
        return False
    return True


def has_scheme(text: str) -> bool:
    return bool(_SCHEME.match(text))


def unescaped(text: str) -> str:
    r"""An IRI without its ``\u`` escapes. One that has any other backslash stays as it is."""
    is_escaped = "\\" in text and _SOUND_STRING.fullmatch(text) and not re.search(r"\\[^uU]", text)
    return unescape(text) if is_escaped else text


def prefixed(namespace: str, name: str, made: set[str] | None) -> Term:
    """The IRI of a local name, given from its colon on."""
    if not is_name(name):
        raise BadConstant("A prefixed name has a character that it may not have")
    return iri(namespace + name[1:].replace("\\", ""), None, made)


def _unusual_iri(text: str, base: str | None, made: set[str] | None) -> str:
    text = unescaped(text)
    if _SURROGATE.search(text):
        raise BadConstant("An IRI has bytes that are not text")
    resolved = _resolved(text, base)
    if made is None:
        if resolved is None:
            raise BadConstant("An IRI is not valid")
        return resolved if base or _SCHEME.match(text) else text  # whoever runs the query supplies a base
    if resolved is None:
        made.add(repairs.INVALID_IRI)
        head, hash_sign, fragment = _NOT_IN_IRI.sub(_percent_encoded, text).partition("#")
        text = head + hash_sign + fragment.replace("#", "%23")
        resolved = _resolved(text, base) or _resolved(re.sub(r"[^\0-\x7f]", _percent_encoded, text), base)
        if resolved is None:  # such as a port that is no number
            return DEFAULT_BASE + quote(text)
    if not base and not _SCHEME.match(text):
        made.add(repairs.RELATIVE_IRI)
    return resolved


def _percent_encoded(match: re.Match[str]) -> str:
    return quote(match[0])


def _resolved(text: str, base: str | None) -> str | None:
    """The absolute form of a valid IRI reference."""
    try:
        if _SCHEME.match(text):
            return NamedNode(text).value
        if re.search(r"[\\<>\x00-\x20]", text):
            return None
        absolute = _resolved(base, None) if base else DEFAULT_BASE
        [quad] = parse(f"<a:a> <{text}> 0 .", RdfFormat.TURTLE, base_iri=absolute)
        return str(quad.predicate.value)
    except (ValueError, SyntaxError):
        return None


def string(text: str, made: set[str] | None) -> Term:
    """A string, given with its quotes."""
    inner = text[1:-1]
    if not _NEEDS_CARE.search(inner) and text[:3] != "'''":
        return f'"{inner}"'
    if text[:3] in ('"""', "'''"):
        inner = text[3:-3]
    if not _SOUND_STRING.fullmatch(inner):
        raise BadConstant("A string has an unknown escape")
    inner = unescape(inner)
    if made is not None and _SURROGATE_PAIR.search(inner):
        made.add(repairs.SURROGATE_PAIR)
        inner = _SURROGATE_PAIR.sub(
            lambda pair: pair[0].encode("utf-16", "surrogatepass").decode("utf-16"), inner
        )
    if _SURROGATE.search(inner):
        raise BadConstant("A string has bytes that are not text")
    return literal(inner)


def language(tag: str, made: set[str] | None) -> str:
    """A language tag, given with its "@"."""
    try:
        Literal("", language=tag[1:])
    except ValueError:
        if made is None:
            raise BadConstant("A language tag is not valid") from None
        made.add(repairs.INVALID_LANGUAGE)
        return "@und"  # BCP 47's "undetermined"
    return tag.lower()


def number(text: str) -> Term:
    datatype = "double" if "e" in text or "E" in text else "decimal" if "." in text else "integer"
    return f'"{text}"^^<{XSD}{datatype}>'


def count(text: str) -> int:
    """The number of a LIMIT or an OFFSET. One that no engine could hold means the same as the largest."""
    if not text.isdecimal():
        raise BadConstant("A whole number is needed")
    return min(int(text.lstrip("0")[:20] or "0"), _LARGEST_COUNT)
