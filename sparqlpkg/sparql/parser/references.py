"""The IRIs and pragmas that a text names, found from its tokens alone.

The algebra will not do for a text that is passed on as written: repairs drop parts of it, and it may have none.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from sparqlpkg.sparql.parser.constants import unescaped
from sparqlpkg.sparql.parser.scanner import SLOT, Skeleton, Tokens, lift

Role = Literal["service", "from", "from named", "graph", "function", "term"]

_FORMS = ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE")
_PROLOGUE = frozenset({"BASE", "PREFIX", "DEFINE", "VERSION", ",", "TRUE", "FALSE"})
_RESERVED = ("bif", "sql")  # Virtuoso ignores a declaration of these
_LONGEST_CACHED = 4_000  # characters of a skeleton


class Reference(NamedTuple):
    role: Role
    iri: str | None  # without brackets or a base; None for a variable, or a prefix that is not known
    written: str
    first: int  # the token of its keyword, or else its own
    token: int


class References:
    """`prefixes` are those that the text need not declare."""

    def __init__(self, text: str, prefixes: Mapping[str, str]) -> None:
        skeleton, self.constants = lift(text)
        self._tokens, self.words = (_cut if len(skeleton[0]) < _LONGEST_CACHED else _cut.__wrapped__)(
            skeleton
        )
        self.found: list[Reference] = []
        self.pragmas: list[tuple[str, str]] = []  # the name and the value of each DEFINE and TABLE_OPTION
        self.assumed: dict[str, str] = {}  # the prefixes that it uses and does not declare
        self.redeclares = False  # a prefix has two meanings, and engines need not agree on which counts
        self._prefixes, self._declared = prefixes, dict[str, str]()
        self._read()

    @property
    def form(self) -> str | None:
        """In lower case. None if what follows the prologue is no query."""
        first = next((word for word in self.words if word not in _PROLOGUE and SLOT not in word), "")
        return first.lower() if first in _FORMS else None

    def span(self, first: int, last: int) -> tuple[int, int]:
        """Where in the text the one token starts, and the other ends."""
        return self._start(first), self._start(last) + len(self._written(last))

    def _read(self) -> None:
        words, skip = self.words, 0
        for at, word in enumerate(words):
            if at < skip:
                continue
            if word[-2:] in (f"{SLOT}<", f"{SLOT}:"):
                self._note("function" if words[at + 1 : at + 2] == ("(",) else "term", at, at)
            elif word == "PREFIX" and [one[-2:] for one in words[at + 1 : at + 3]] == [
                f"{SLOT}:",
                f"{SLOT}<",
            ]:
                name, namespace = self._tokens.texts[at + 1][:-2], unescaped(self._written(at + 2)[1:-1])
                self.redeclares |= self._declared.get(name, self.assumed.get(name, namespace)) != namespace
                self._declared[name], skip = namespace, at + 3
            elif word == "DEFINE":
                last = at + 2
                while words[last + 1 : last + 2] == (",",):
                    last += 2
                name, skip = self._written(at + 1), at + 2
                self.pragmas += [(name, self._written(value)) for value in range(skip, last + 1, 2)]
            elif word == "TABLE_OPTION":
                self.pragmas.append(("sql:table-option", self._written(at + 1)))
            elif word in ("SERVICE", "FROM", "GRAPH"):
                more = words[at + 1 : at + 2] in (("SILENT",), ("NAMED",))
                named: Role = "from named" if more else "from"
                self._note(
                    "service" if word == "SERVICE" else "graph" if word == "GRAPH" else named,
                    at,
                    at + 1 + more,
                )

    def _note(self, role: Role, first: int, at: int) -> None:
        written, iri = self._written(at), None
        sort = self.words[at][-2:] if written else ""
        if sort == f"{SLOT}<":
            iri = unescaped(written[1:-1])
        elif sort == f"{SLOT}:":
            prefix, _, local = written.partition(":")
            namespace = f"{prefix}:" if prefix in _RESERVED else self._declared.get(prefix)
            if namespace is None and (namespace := self._prefixes.get(prefix)) is not None:
                self.assumed[prefix] = namespace
            iri = None if namespace is None else namespace + local.replace("\\", "")
        self.found.append(Reference(role, iri, written, first, at))

    def _written(self, at: int) -> str:
        text = self._tokens.texts[at] if at < len(self.words) else ""
        return text[:-2] + self.constants[self._tokens.slots[at]] if SLOT in text else text

    def _start(self, at: int) -> int:
        characters, constants = self._tokens.place(at)
        return characters + sum(map(len, self.constants[:constants]))


@lru_cache(maxsize=512)
def _cut(skeleton: Skeleton) -> tuple[Tokens, tuple[str, ...]]:
    """The tokens, and their texts in upper case."""
    tokens = Tokens(skeleton)
    return tokens, tuple(text.upper() for text in tokens.texts)
