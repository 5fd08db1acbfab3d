"""Putting back the spaces between words that an export glued together by deleting line breaks."""

import re
from collections.abc import Mapping
from functools import cache

from sparqlpkg.sparql.parser.builtins import AGGREGATES, ARITY
from sparqlpkg.sparql.parser.lalr import keywords
from sparqlpkg.sparql.parser.scanner import SLOT, lift

# Keywords that start a line, each with what must follow it. SLOT is a constant.
_OPENER = rf"""(?: (?: WHERE | OPTIONAL | UNION | MINUS ) \s*+ \{{
                 | (?: LIMIT | OFFSET ) \s*+ [0-9{SLOT}]
                 | (?: GROUP | ORDER ) \s*+ BY
                 | (?: FILTER | HAVING ) \s*+ (?: \( | NOT \s*+ EXISTS | [a-z_0-9]{{2,20}}+ \s*+ [({{{SLOT}] )
                 | BIND \s*+ \( | VALUES \s*+ [?$(] | FROM \s*+ (?: NAMED | {SLOT} )
                 | (?: GRAPH | SERVICE ) (?: \s++ [?$\w] | \s*+ {SLOT} ) )"""
_AT_OPENER = re.compile(f"(?=({_OPENER}))", re.IGNORECASE | re.VERBOSE)
_VARIABLE = re.compile(r"[?$](\w++)")
_WORD = re.compile(r"(?<![\w?$@%:-])[A-Za-z]{4,60}+(?![A-Za-z_])")
_NAME_AT_END = re.compile(r"(?<![\w?$.-])([?$]?)([\w-]{1,300}+)\Z")
_DECLARED = re.compile(r"prefix\s*+([\w-]{0,60}+):", re.IGNORECASE)
_LOOKAHEAD = 60  # characters after a name in which its opener must end


def unglued(text: str, prefixes: Mapping[str, str]) -> str:
    """The text with a space wherever a keyword or a prefix has run into the word before it."""
    (skeleton, _), constants = lift(text)
    if SLOT in text:
        return text
    gaps = skeleton.split(SLOT)
    known = {*prefixes, *_DECLARED.findall(text)}
    variables = set(_VARIABLE.findall(skeleton))
    parts = []
    for at, gap in enumerate(gaps):
        constant = constants[at] if at < len(constants) else ""
        prefix = ""
        if constant[:1] == ":":
            gap, prefix = _before_prefix(gap, known)
            constant = _parted_name(constant, gaps[at + 1][:_LOOKAHEAD] + SLOT * (at + 1 < len(constants)))
        parts += [_parted_gap(gap, prefix + SLOT * bool(constant), variables), prefix, constant]
    return "".join(parts)


def _before_prefix(gap: str, known: set[str]) -> tuple[str, str]:
    """Splits the prefix off a gap's end. In ``?sdbo:name`` and ``WHEREdbr:Oslo`` it is the longest known one."""
    found = _NAME_AT_END.search(gap)
    if found is None:
        return gap, ""
    head, (sign, name) = gap[: found.start()], found.groups()
    if not sign and (name in known or head.rstrip()[-6:].upper() == "PREFIX"):
        return head, name
    for cut in range(1, len(name)):
        if name[cut:] in known and (sign or name[:cut] == "a" or _keywords_in(name[:cut].upper())):
            return f"{head}{sign}{name[:cut]} ", name[cut:]
    return gap, ""


def _parted_name(name: str, following: str) -> str:
    """A local name ends before a keyword in capitals, as in ``:PersonOPTIONAL {``."""
    for found in _AT_OPENER.finditer(name + following, 2):
        if found.start() < len(name) and found[1][:4].isupper():
            return f"{name[: found.start()]} {_WORD.sub(_parted_word, name[found.start() :])}"
    return name


def _parted_gap(gap: str, following: str, variables: set[str]) -> str:
    text = gap + following

    def parted_variable(variable: re.Match[str]) -> str:
        """It ends before a keyword that is in capitals, or that leaves the name of another variable."""
        start, end = variable.span(1)
        for found in _AT_OPENER.finditer(text, start + 1, end + _LOOKAHEAD):
            name = text[start : found.start()]
            if found.start() < end and (found[1][:4].isupper() or name in variables):
                return f"{variable[0][0]}{name} {text[found.start() : end]}"
        return variable[0]

    return _WORD.sub(_parted_word, _VARIABLE.sub(parted_variable, gap))


def _parted_word(word: re.Match[str]) -> str:
    parts, start = [], 0
    for length in _keywords_in(word[0].upper()):
        parts.append(word[0][start : start + length])
        start += length
    return " ".join(parts) or word[0]


def _keywords_in(word: str) -> list[int]:
    """The lengths of the fewest keywords that spell a word; none if none do."""
    best: dict[int, list[int]] = {0: []}
    for end in range(2, len(word) + 1):
        ways = [[*best[start], end - start] for start in best if word[start:end] in _keywords()]
        if ways:
            best[end] = min(ways, key=len)
    return best.get(len(word), [])


@cache
def _keywords() -> frozenset[str]:
    return frozenset({*keywords(), *ARITY, *AGGREGATES, "TRUE", "FALSE"})
