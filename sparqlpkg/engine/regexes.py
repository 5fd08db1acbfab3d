"""Regular expressions: SPARQL's are those of XPath, Oxigraph's are Rust's, and other engines have Java's or PCRE's."""

import re
import warnings
from functools import lru_cache

import pyoxigraph as ox

from sparqlpkg.sparql.terms import literal

_ESCAPE = r"\\[-\\|.?*+(){}$^\[\]nrtdDsSwW]"
# What all dialects read alike: no lookaround, no Unicode block, no class within a class, no possessive repeat.
_COMMON = re.compile(
    rf"(?:(?:{_ESCAPE}|\\[1-9]|\[\^?+(?:{_ESCAPE}|(?!--|&&|~~|:[a-z]+:)[^\\\[\]])++\]|\((?:\?:)?+|[^\\\[\](?*+{{}}])"
    r"(?:(?:[?*+]|\{[0-9]+(?:,[0-9]*)?\})\??)?)*+"
)
_WORDS = re.compile(r"(?:\^?(?:[ -#%-'),\-/-=>@-Z_-z~]|\\\.)+\|?)*+")  # ASCII text, perhaps at the start
_FLAGS = {"i": re.IGNORECASE, "s": re.DOTALL, "m": re.MULTILINE}
_IN_REPLACEMENT = re.compile(r"\\([\\$])|\$([0-9])(?![0-9])|([\\$])")
_LINE_BREAK = re.compile("[\n\r\x85\u2028\u2029]")


@lru_cache(maxsize=1 << 10)
def compiled(pattern: str, flags: str = "") -> re.Pattern[str] | None:
    """None unless the pattern is written in what the dialects have in common."""
    if not _COMMON.fullmatch(pattern) or not set(flags) <= set(_FLAGS):
        return None
    try:
        with warnings.catch_warnings(action="error"):
            return re.compile(pattern, sum(_FLAGS[flag] for flag in set(flags)))
    except (re.error, Warning, OverflowError, RecursionError):
        return None


@lru_cache(maxsize=1 << 10)
def runs_in_oxigraph(pattern: str, flags: str = "") -> bool:
    r"""It has no back references, and ``\w{3,25}`` is too large for it."""
    test = f'REGEX("", {literal(pattern)}, {literal(flags)})'
    return bool(ox.Store().query(f"ASK {{ FILTER({test} || !{test}) }}"))


def is_plain(pattern: str, flags: str = "") -> bool:
    """Whether all dialects match alike, whatever the text."""
    return flags in ("", "i") and bool(_WORDS.fullmatch(pattern)) and compiled(pattern, flags) is not None


def matches_alike(text: str, pattern: str, flags: str = "", *, where: bool = False) -> bool:
    """Whether all dialects find a match in a text, or none does. With `where`, they must find the same ones.

    They differ in what ends a line, in whether classes and case go beyond ASCII, and in whether a dot is a
    character or a byte.
    """
    if (expression := compiled(pattern, flags)) is None:
        return False
    if _LINE_BREAK.search(text) and ("m" in flags or re.search(r"[.$]|\\[sS]", pattern)):
        return False
    if text.isascii() and pattern.isascii():
        return True
    narrow = expression.flags & ~re.UNICODE | re.ASCII
    try:
        in_ascii, in_bytes = re.compile(pattern, narrow), re.compile(pattern.encode(), narrow)
    except re.error:
        return False
    if where:
        marked = expression.sub("|", text)
        return marked == in_ascii.sub("|", text) and marked.encode() == in_bytes.sub(b"|", text.encode())
    return (
        bool(expression.search(text)) == bool(in_ascii.search(text)) == bool(in_bytes.search(text.encode()))
    )


def is_plain_replacement(replacement: str) -> bool:
    """Whether Oxigraph reads it as XPath does. For Oxigraph, ``$2_`` is a group named "2_"."""
    return not re.search(r"\\|\$(?![0-9](?!\w))", replacement)


def replaced(expression: re.Pattern[str], text: str, replacement: str) -> str | None:
    """By XPath's rules. None if the replacement breaks them, or names a group of two digits."""
    if any(part[3] for part in _IN_REPLACEMENT.finditer(replacement)):
        return None

    def filled(match: re.Match[str]) -> str:
        groups = (match[0], *match.groups(""), *[""] * 9)
        return _IN_REPLACEMENT.sub(lambda part: part[1] or groups[int(part[2])], replacement)

    return expression.sub(filled, text)
