"""Keeping literals in Oxigraph as the source spells them.

Its store would turn ``"01"^^xsd:int`` into ``"1"^^xsd:integer``, and so merge it with 1. Such a literal is stored
*masked*: its datatype gets a prefix, and Oxigraph leaves an unknown datatype alone. Patterns, joins, DISTINCT and
STR then see the very term. `standard` unmasks it where its value counts, and the prefix is dropped from answers.
"""

import io
import re
from typing import IO, Any

from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.sparql.terms import Term, is_typed

MASK = "urn:sparqlpkg:masked-7c1e9b52:"  # no real data holds this text, so it can be dropped wherever it is
_BLOCK = 1 << 20  # bytes
_TYPED = re.compile(rb' ("[^\n]*"\^\^<http://www\.w3\.org/2001/XMLSchema#\w+>) \.$', re.MULTILINE)


def masked(term: Term) -> Term:
    """Any term as a store holds it."""
    if not is_typed(term) or stored_spelling(term) == term:
        return term
    text, _, datatype = term.rpartition('"^^<')
    return f'{text}"^^<{MASK}{datatype}'


def unmasked(text: str) -> str:
    return text.replace(MASK, "")


def masking(lines: IO[bytes]) -> IO[bytes]:
    """A stream of N-Triples in our spelling, as a store must load it."""
    return io.BufferedReader(_Masking(io.BufferedReader(lines)), _BLOCK)  # type: ignore[type-var]


class _Masking(io.RawIOBase):
    def __init__(self, lines: IO[bytes]) -> None:
        self._lines, self._ready = lines, io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if count := self._ready.readinto(buffer):
            return count
        block = self._lines.read(_BLOCK) + self._lines.readline()
        if b'"^^<' in block:
            block = _TYPED.sub(lambda found: f" {masked(found[1].decode())} .".encode(), block)
        self._ready = io.BytesIO(block)
        return self._ready.readinto(buffer)
