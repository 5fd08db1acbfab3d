"""What is known while one query is read: its tokens, its prefixes, and the repairs so far.

A constant whose value decides something, such as a predicate, is *pinned*: the result holds only for queries
that have the same value there. Any other becomes a *placeholder*, which each query fills with its own.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from lark import Token

from sparqlpkg.sparql.algebra import Expression
from sparqlpkg.sparql.parser import constants, repairs
from sparqlpkg.sparql.parser.lalr import Tree
from sparqlpkg.sparql.parser.placeholders import CountPlaceholder, Placeholder, Spelling, TermPlaceholder
from sparqlpkg.sparql.parser.rejection import (
    BAD_TERM,
    MAX_BYTES,
    MAX_DEPTH,
    SYNTAX,
    TOO_DEEP,
    TOO_LONG,
    UNDECLARED_PREFIX,
    Fault,
)
from sparqlpkg.sparql.parser.scanner import SLOT, Tokens
from sparqlpkg.sparql.terms import RDF, RDF_TYPE, XSD, XSD_STRING, Term

# A tree, a token, or None for an optional part that is absent. The grammar says which, and types cannot.
Part = Any
Rule = TypeVar("Rule", bound=Callable[..., object])

RDF_NIL = f"<{RDF}nil>"
_LONGEST_WRITTEN = 32 * MAX_BYTES
_RULES: dict[str, Callable[..., Any]] = {}


def rule(function: Rule) -> Rule:
    """Makes a function the meaning of the rule or terminal of its name. It gets the reader and the parts."""
    _RULES[function.__name__.rstrip("_")] = function
    return function


class Reader:
    def __init__(
        self,
        tokens: Tokens,
        lifted: list[str],
        declared: Mapping[str, str],
        assumed: Mapping[str, str],
        *,
        strict: bool,
        plain: bool,
    ) -> None:
        self.tokens = tokens
        self.lifted = lifted
        self.assumed = assumed
        self.strict = strict
        self.pinning = plain  # while set, no placeholders are made
        self.pinned: set[int] = set()
        self.placeholders: list[Placeholder] = []
        self.repairs: set[str] = set()
        self.base: str | None = None
        self.declared = dict(declared)
        self.named_subqueries: dict[str, Tree] = {}
        self.open_queries = 0
        self.aggregates: int | None = None  # how many this query has; None where there may be none
        self.bgp = object()  # stands for the basic graph pattern that is being read
        self.bgp_of_label: dict[str, object] = {}
        self.hidden: dict[Term, Term] = {}  # blank nodes that only a variable can stand for
        self.computed: list[tuple[Term, Expression]] = []  # Virtuoso's `…` in the triples being read
        self._depth = 0
        self.spent = 0  # see `spend`
        self._taken: set[str] | None = None
        self._serial: dict[str, int] = {}
        self._last = 0  # the token read last: the place of a fault that has no token of its own

    def read(self, part: Part) -> Any:
        if type(part) is Token:
            self._last = part.start_pos or 0
            return _RULES[part.type.lower()](self, part)
        return _RULES[part.data](self, *part.children)

    def text(self, token: Part) -> str:
        """A token as it was written, which pins it."""
        text: str = self.tokens.texts[token.start_pos]
        if SLOT not in text:
            return text
        slot: int = self.tokens.slots[token.start_pos]
        self.pinned.add(slot)
        return text[:-2] + self.lifted[slot]

    def pin(self, part: Part) -> Any:
        """Read a part with its real constants."""
        before, self.pinning = self.pinning, True
        result = self.read(part)
        self.pinning = before
        return result

    def constant(self, token: Part, spell: Spelling, stand_in: Callable[[int], Any]) -> Any:
        """The value of a constant's token, or a placeholder for it."""
        at = token.start_pos
        text = self.tokens.texts[at]
        if SLOT in text:
            slot = self.tokens.slots[at]
            if not self.pinning:
                self.placeholders.append(Placeholder(slot, spell, at))
                return stand_in(len(self.placeholders) - 1)
            self.pinned.add(slot)
            text = self.lifted[slot]
        try:
            value = spell(text, None if self.strict else self.repairs)
        except constants.BadConstant as error:
            raise Fault(BAD_TERM, str(error), at) from None
        self.spend(len(str(value)))
        return value

    def spend(self, characters: int) -> None:
        """Count text that writing the query will take. Prefixes, lists and ranges can multiply it."""
        self.spent += characters
        if self.spent > _LONGEST_WRITTEN:
            raise self.fault("The query is too long once it is written out in full", cause=TOO_LONG)

    def count(self, token: Part) -> int:
        value: int = self.constant(token, lambda text, _: constants.count(text), CountPlaceholder)
        return value

    def repair(self, name: str, part: Part = None, *, instead: Fault | None = None) -> None:
        """Note a repair or, where there may be none, raise a fault."""
        if self.strict:
            raise instead or self.fault(f"Not standard SPARQL ({name})", part)
        self.repairs.add(name)

    def fault(self, reason: str, part: Part = None, cause: str = SYNTAX) -> Fault:
        """A fault at the first token of a part, or else at the last one read."""
        waiting = [part]
        while waiting:
            if type(first := waiting.pop()) is Token:
                return Fault(cause, reason, first.start_pos or 0)
            waiting += () if first is None else reversed(first.children)
        return Fault(cause, reason, self._last)

    def fresh(self, stem: str) -> Term:
        """A variable or blank node that the query does not have: the stem and a number."""
        while True:
            self._serial[stem] = self._serial.get(stem, 0) + 1
            if self.claim(name := f"{stem}{self._serial[stem]}"):
                return name

    def claim(self, name: Term) -> bool:
        """Take a name for a variable or blank node, unless the query has it."""
        if self._taken is None:
            self._taken = {text.replace("$", "?") for text in self.tokens.texts}
        free = name not in self._taken
        self._taken.add(name)
        return free

    def hide(self, blank: Term) -> None:
        """Have a blank node become a variable that ``SELECT *`` does not show."""
        if blank not in self.hidden:
            self.hidden[blank] = self.fresh("?blank")

    @contextmanager
    def deeper(self, levels: int) -> Iterator[None]:
        """Count nesting that has no brackets of its own."""
        self._depth += levels
        if self._depth > MAX_DEPTH:
            raise self.fault(f"The query is nested over {MAX_DEPTH} deep", cause=TOO_DEEP)
        yield
        self._depth -= levels


def kind(part: Part) -> str:
    """The name of a part's rule or terminal."""
    name: str = part.type if type(part) is Token else part.data
    return name


_iri_placeholder = partial(TermPlaceholder, "<")
_literal_placeholder = partial(TermPlaceholder, '"')


@rule
def var(reader: Reader, token: Part) -> Term:
    return f"?{reader.tokens.texts[token.start_pos][1:]}"


@rule
def iriref(reader: Reader, token: Part) -> Any:
    base = reader.base
    return reader.constant(token, lambda text, made: constants.iri(text[1:-1], base, made), _iri_placeholder)


@rule
def pname(reader: Reader, token: Part) -> Any:
    prefix = reader.tokens.texts[token.start_pos][:-2]
    namespace = reader.declared.get(prefix)
    if namespace is None:
        namespace = reader.assumed.get(prefix)
        if namespace is None:
            raise Fault(UNDECLARED_PREFIX, f"The prefix {prefix}: is not declared", token.start_pos, prefix)
        reader.repair(repairs.ASSUMED_PREFIX)
    return reader.constant(token, partial(constants.prefixed, namespace), _iri_placeholder)


@rule
def a(reader: Reader, token: Part) -> Term:
    return RDF_TYPE


@rule
def string(reader: Reader, token: Part, suffix: str = "") -> Any:
    return reader.constant(
        token, lambda text, made: constants.string(text, made) + suffix, _literal_placeholder
    )


@rule
def tagged(reader: Reader, text: Part, tag: Part) -> Any:
    return string(reader, text, reader.constant(tag, constants.language, str))


@rule
def directed(reader: Reader, text: Part, tag: Part, direction: Part) -> Any:
    reader.repair(repairs.SPARQL_12, direction)
    return tagged(reader, text, tag)


@rule
def typed(reader: Reader, text: Part, name: Part) -> Any:
    datatype = reader.pin(name)
    return string(reader, text, "" if datatype == XSD_STRING else f"^^{datatype}")


@rule
def number(reader: Reader, token: Part) -> Any:
    return reader.constant(token, lambda text, _: constants.number(text), _literal_placeholder)


@rule
def signed(reader: Reader, token: Part) -> Any:
    return number(reader, token)


@rule
def boolean(reader: Reader, token: Part) -> Term:
    return f'"{reader.text(token).lower()}"^^<{XSD}boolean>'


@rule
def nil(reader: Reader) -> Term:
    return RDF_NIL
