"""Undoing what a log's export did to a query's text. Only a text that does not parse is ever changed."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from sparqlpkg.errors import ParseError
from sparqlpkg.sparql.parser import repairs
from sparqlpkg.sparql.parser.glued_words import unglued
from sparqlpkg.sparql.parser.rejection import (
    CUT_OFF,
    MAX_BYTES,
    NOT_A_QUERY,
    SYNTAX,
    TOO_LONG,
    UNDECLARED_PREFIX,
    Fault,
)
from sparqlpkg.sparql.parser.scanner import next_constant, respell
from sparqlpkg.sparql.parser.skeleton_cache import ParsedSkeleton, parse_skeleton
from sparqlpkg.sparql.prefixes import DEFAULT

Recognized = tuple[ParsedSkeleton, list[Any], tuple[str, ...]]

_RECOVERABLE = (SYNTAX, CUT_OFF, NOT_A_QUERY)
_GUESSES = frozenset({repairs.FLATTENED_COMMENT, repairs.GLUED_WORDS})
_MOST_COMMENTS = 200
_CODEPOINT = re.compile(r"\\u([0-9A-Fa-f]{4})|\\U(00(?:0[0-9A-Fa-f]|10)[0-9A-Fa-f]{4})")
_PARAMETER = re.compile(r"&(?:amp;)?[A-Za-z][\w.-]*=")
_ODD_SPACE = re.compile("[\f\v\x85\xa0\u2000-\u200b\u2028\u2029\u202f\u3000\ufeff]")
_FALSE_IRI = re.compile(r"<=?(?=[?$(0-9+-]|.*&&)(?!.*://)")
# Virtuoso cuts a long request line, and then writes the protocol straight after it.
_CUT_SHORT = re.compile(r"<[^\s>]*+\s*+\Z|.*HTTP/1\.[01]\s*+\Z", re.DOTALL)
# Where a line break was: at a tab or two spaces; else, in a comment of prose, where SPARQL starts again.
_WIDE_GAP = re.compile(r"\#[#\s]*+.*?(?=\t|\s\s|\Z)")
_PROSE = re.compile(
    r"""\#[#\s]*+ (?! [?$<{}\[] | [\w-]*:\w | (?i: filter | optional | union | minus | bind | values | service
                    | prefix | select | from | limit | offset | order\ by | group\ by ) \b )
        .*? (?= \s (?: [?$]\w | [{}\[#] | <\S | [a-z][\w-]{0,30}:\w
                     | (?i: prefix\s+[\w-]{0,30}: | select\s+(?:[?*(]|distinct) )
                     | (?: CONSTRUCT | DESCRIBE | ASK | FROM | WHERE | FILTER | OPTIONAL | UNION | MINUS | BIND
                         | VALUES | SERVICE | GRAPH | GROUP\ BY | ORDER\ BY | LIMIT ) \b ) | \Z )""",
    re.VERBOSE,
)


def recognize(
    text: str, prefixes: Mapping[str, str] | None, strict: bool = False, plain: bool = False
) -> Recognized:
    """As `parse_skeleton`, within the limits, and after recovery if that is needed and helps."""
    if len(text) > MAX_BYTES // 4 and (
        len(text) > MAX_BYTES or len(text.encode(errors="replace")) > MAX_BYTES
    ):
        raise ParseError("The query is over 1 MB long. Split it.", TOO_LONG)
    assumed = {} if strict else DEFAULT if prefixes is None else prefixes
    try:
        return parse_skeleton(text, assumed, strict, plain)
    except ParseError as error:
        if error.cause not in (*_RECOVERABLE, UNDECLARED_PREFIX):  # which may be "WHEREdbr:"
            raise
        first = error

    def attempt(candidate: str, made: tuple[str, ...]) -> Recognized:
        parsed, values, found = parse_skeleton(candidate, assumed, strict, plain)
        return parsed, values, tuple(sorted({*found, *made}))

    for candidate, made in _candidates(text, assumed, strict):
        try:
            return attempt(candidate, made) if strict else _without_parameters(candidate, made, attempt)
        except ParseError as error:
            if error.cause not in _RECOVERABLE and _GUESSES.isdisjoint(made):
                raise error from None
    if first.cause == SYNTAX and _is_cut_short(text, first.offset):
        raise Fault(CUT_OFF, "The query ends too soon", 0).at(text, first.offset)
    raise first


def _candidates(
    text: str, prefixes: Mapping[str, str], strict: bool
) -> Iterator[tuple[str, tuple[str, ...]]]:
    """What the text may have been, the surest first, with the repairs that lead there."""
    original = text
    made: tuple[str, ...] = ()
    if "\\u" in text or "\\U" in text:  # the standard allows these anywhere (section 19.2)
        text = respell(text, lambda gap: _CODEPOINT.sub(lambda code: chr(int(code[1] or code[2], 16)), gap))
    if not strict:
        if _ODD_SPACE.search(text) and (spaced := respell(text, _plain_spaces, _spaced_name)) != text:
            text, made = spaced, (repairs.ODD_SPACE,)
        if ("&&" in text or "," in text) and (spaced := respell(text, str, _spaced_comparison)) != text:
            yield text, made
            text, made = spaced, (*made, repairs.TIGHT_COMPARISON)
    if text != original or (not strict and _PARAMETER.search(text)):
        yield text, made
    if not strict and (parted := unglued(text, prefixes)) != text:
        yield parted, (*made, repairs.GLUED_WORDS)
    if not strict and "#" in text and "\n" not in text.strip() and "\r" not in text.strip():
        for comment in (_WIDE_GAP, _PROSE):
            if (bare := _without_comments(text.strip(), comment)) is not None:
                yield bare, (*made, repairs.FLATTENED_COMMENT)


def _without_parameters(
    text: str, made: tuple[str, ...], attempt: Callable[[str, tuple[str, ...]], Recognized]
) -> Recognized:
    try:
        return attempt(text, made)
    except ParseError as error:
        if not _PARAMETER.match(text, error.offset):
            raise
        return attempt(text[: error.offset], (*made, repairs.URL_PARAMETERS))


def _plain_spaces(gap: str) -> str:
    return _ODD_SPACE.sub(" ", gap)


def _spaced_name(constant: str) -> str:
    return _plain_spaces(constant) if constant[0] == ":" else constant


def _spaced_comparison(constant: str) -> str:
    """By the rule of the longest token, ``?a<5&&?b>1`` holds an IRI."""
    operator = _FALSE_IRI.match(constant) if "&&" in constant or "," in constant else None
    return f"{operator[0]} {constant[operator.end() :]}" if operator else constant


def _without_comments(text: str, comment: re.Pattern[str]) -> str | None:
    """A text of one line without its comments; None if it has none, or one whose end cannot be told."""
    kept: list[str] = []
    start = position = 0
    while (constant := next_constant(text, position)) is not None:
        position = constant.end()
        if text[constant.start()] == "#":
            found = comment.match(text, constant.start())
            if found is None or len(kept) == _MOST_COMMENTS:
                return None
            kept.append(text[start : found.start()])
            start = position = found.end()
    return " ".join([*kept, text[start:]]) if kept else None


def _is_cut_short(text: str, offset: int) -> bool:
    in_last_word = len(text[offset:].split(maxsplit=1)) == 1 and "}" not in text[offset:]
    return (in_last_word and text.count("{") > text.count("}")) or bool(_CUT_SHORT.match(text, offset))
