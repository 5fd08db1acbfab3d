"""Cutting a query into its skeleton and its constants, and a skeleton into tokens.

`lift` runs on every query, as one scan. `Tokens` sees only the skeleton, so no constant's value can change
how a query is read.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate, islice
from operator import itemgetter
from sys import intern

from sparqlpkg.sparql.parser.builtins import AGGREGATES, ARITY, ARITY_12
from sparqlpkg.sparql.parser.lalr import keywords

SLOT = "\0"  # stands in a skeleton for a constant

_LETTER = (
    "A-Za-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f\u2c00-\u2fef"
    "\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
_JOINERS = "\xb7\u0300-\u036f\u203f\u2040"
_NUMBER_TAIL = r"(?:\.[0-9]++|\.(?=[eE][+-]?[0-9]))?(?:[eE][+-]?[0-9]++)?"
# Names take any character beyond ASCII here, and `is_name` checks them: the exact classes compile slowly.
_START = r"[^\x00-/:-@\[-^`{-\x7f]"  # letters, digits and "_"
_INNER = r"[^\x00-,./:-@\[-^`{-\x7f]"  # and "-"
_LOCAL_SIGN = r"%[0-9A-Fa-f]{2}|\\[-_~.!$&'()*+,;=/?\#@%]|:"

# The first character is a class of its own so that the engine skips ahead to it. A string that never ends
# takes the rest of the text, which keeps the scan linear; no query can end that way.
_CONSTANT = re.compile(
    rf"""([<:"'\#0-9-](?:
        (?<=<) [^<>"{{}}|^`\x00-\x20]*+ >
      | (?<=:) (?: (?<!_:) | (?<=[\w-]_:) ) (?: (?![-.]) (?: \.*+ (?: {_INNER}++ | {_LOCAL_SIGN} ) )*+ )?
      | (?<=") (?: "" (?: [^"\\]++ | \\. | "(?!"") )*+ "{{3}} | (?!"") (?: [^"\\\n\r]++ | \\. )*+ " | .* )
      | (?<=') (?: '' (?: [^'\\]++ | \\. | '(?!'') )*+ '{{3}} | (?!'') (?: [^'\\\n\r]++ | \\. )*+ ' | .* )
      | (?<=\#) [^\n\r]*+
      | (?<=[\ \t\n(=<>,][0-9]) [0-9]*+ {_NUMBER_TAIL}
      | (?<=[\ \t\n(=<>,]-) [0-9]++ {_NUMBER_TAIL}
    ))""",
    re.VERBOSE | re.DOTALL,
)
_TOKEN = re.compile(
    rf"""[?$]{_START}++
      | \x00.
      | _:{_START} (?: \.*+ {_INNER}++ )*+
      | (?![0-9_]) {_START} [^\x00-,/:-@\[-^`{{-\x7f]{{0,255}}+ (?<!\.) \x00:
      | [A-Za-z][A-Za-z_]*+ (?: (?<=[Dd])5 | (?<=[Hh][Aa])[0-9]++ )?
      | [+-]? (?: [0-9]++ | (?=\.[0-9]) ) {_NUMBER_TAIL}
      | @[A-Za-z]++ (?: -[A-Za-z0-9]++ )*+ @?
      | (?<=[A-Za-z0-9]) -- (?: ltr | rtl ) \b
      | %\w++
      | \^\^ | && | \|\| | [<>!]= | << | >> | \{{\| | \|\}}
      | [^\ \t\r\n]""",
    re.VERBOSE | re.DOTALL,
)
_first = itemgetter(0)
_SORTS = bytes.maketrans(b"123456789'", b'000000000"')
_BY_SORT = {"<": "IRIREF", ":": "PNAME", '"': "STRING", "0": "NUMBER", "-": "SIGNED"}
_LONGEST_CACHED = 200  # characters of a token
_COMMENT = f"{SLOT}#"
_BY_FIRST = {"?": "VAR", "$": "VAR", "@": "LANGTAG", "%": "SET_NAME", "+": "SIGNED", "-": "SIGNED"}
_WORDS = (
    dict.fromkeys((*ARITY, *ARITY_12, "ISREF"), "BUILTIN")
    | dict.fromkeys(("--LTR", "--RTL"), "DIRECTION")
    | dict.fromkeys(AGGREGATES, "AGGREGATE")
    | dict.fromkeys(("TRUE", "FALSE"), "BOOLEAN")
    | dict.fromkeys(("<", ">", "<=", ">=", "!="), "COMPARISON")
)

Skeleton = tuple[str, bytes]  # the text with a SLOT for each constant, and a character for each one's sort


def lift(text: str) -> tuple[Skeleton, list[str]]:
    """A text's skeleton, and its IRIs, local names (from the colon on), strings, numbers and comments."""
    parts = _CONSTANT.split(text)
    gaps, constants = parts[::2], parts[1::2]
    if SLOT in text:  # any other character that is no token does as well
        gaps = [gap.replace(SLOT, "\1") for gap in gaps]
    return (SLOT.join(gaps), "".join(map(_first, constants)).encode().translate(_SORTS)), constants


def next_constant(text: str, start: int) -> re.Match[str] | None:
    return _CONSTANT.search(text, start)


def respell(text: str, of_gap: Callable[[str], str], of_constant: Callable[[str], str] = str) -> str:
    """The text with its constants, and the gaps between them, changed."""
    return "".join(
        [(of_constant if at % 2 else of_gap)(part) for at, part in enumerate(_CONSTANT.split(text))]
    )


def is_name(name: str) -> bool:
    """Whether the characters beyond ASCII in a variable's, prefix's or local name are ones that it may have."""
    return name.isascii() or bool(re.fullmatch(f"[\0-\x7f{_LETTER}][\0-\x7f{_LETTER}{_JOINERS}]*", name))


class Tokens:
    """A skeleton's tokens. A constant's token is SLOT and its sort, after the prefix if it has one."""

    def __init__(self, skeleton: Skeleton) -> None:
        gaps, sorts = skeleton[0].split(SLOT), skeleton[1].decode()
        self._with_slots = (
            "".join([f"{gap}{SLOT}{sort}" for gap, sort in zip(gaps, sorts, strict=False)]) + gaps[-1]
        )
        texts: list[str] = _TOKEN.findall(self._with_slots)
        slots = list(accumulate([SLOT in text for text in texts], initial=0))
        if "#" in sorts:
            slots = [slot for slot, text in zip(slots, texts, strict=False) if text != _COMMENT]
            texts = [text for text in texts if text != _COMMENT]
        self.texts = tuple(map(intern, texts))
        self.slots = tuple(slots)  # how many constants come before each token
        kind = _kind if max(map(len, texts), default=0) < _LONGEST_CACHED else _kind.__wrapped__
        self.kinds = tuple(map(kind, texts))

    def place(self, token: int) -> tuple[int, int]:
        """How many characters of the skeleton, slots aside, and how many constants come before a token."""
        if token < len(self.texts):
            starts = (found.start() for found in _TOKEN.finditer(self._with_slots) if found[0] != _COMMENT)
            start = next(islice(starts, token, None))
        else:
            start = len(self._with_slots.rstrip())
        constants = self._with_slots.count(SLOT, 0, start)
        return start - 2 * constants, constants


@lru_cache(maxsize=1 << 12)
def _kind(text: str) -> str:
    """The grammar's terminal for a token, or "OTHER"."""
    if text in keywords():
        return keywords()[text]
    if SLOT in text:
        return _BY_SORT[text[-1]] if is_name(text) else "OTHER"
    first = text[0]
    if first == "@" and len(text) > 2 and text[-1] == "@":
        return "LANGUAGE_FILTER"
    if first in _BY_FIRST and len(text) > 1 and text[1] != "-":
        return _BY_FIRST[first] if is_name(text[1:]) else "OTHER"
    if text.startswith("_:"):
        return "BLANK" if is_name(text[2:]) else "OTHER"
    if first in ".0123456789":
        return "NUMBER"
    if not text.isascii():
        return "OTHER"
    word = text.upper()
    return _WORDS.get(word) or keywords().get(word) or ("WORD" if first.isalpha() else "OTHER")
