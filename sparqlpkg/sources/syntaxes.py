"""Telling a graph file's syntax from its content, and reading past its faults.

A reader yields a triple for each statement and None for each bad one. Oxigraph parses leniently here, because
in strict mode one bad IRI costs the statements around it. The caller checks the terms.
"""

import logging
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import IO
from urllib.parse import quote

import pyoxigraph as ox
from pyoxigraph import RdfFormat

from sparqlpkg import streams
from sparqlpkg.sources.tables import Table

logger = logging.getLogger(__name__)

Statement = tuple[str, ...]  # subject, predicate, object and, outside the default graph, the graph's name
Statements = Iterator[Statement | None]
Syntax = RdfFormat | Table

_BLOCK = 1 << 16
_BY_SUFFIX = {
    ".nt": RdfFormat.N_QUADS,  # which includes N-Triples, as TriG includes Turtle
    ".nq": RdfFormat.N_QUADS,
    ".ttl": RdfFormat.TRIG,
    ".trig": RdfFormat.TRIG,
    ".n3": RdfFormat.N3,
}
_HTML = re.compile(r"\s*(<\?xml[^>]*>\s*)?<(!doctype )?html\b", re.IGNORECASE)
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|[\w.:-]+\s[^<>]*xmlns)", re.IGNORECASE)
_ROOT = re.compile(r"<[^\W\d][\w.:-]*(?:\s[^<>]*)?/?>")
_RDF_ROOT = re.compile(r"<(?:[\w.-]+:)?(?:RDF|Description)\b|<[^>]*\s[\w.-]+:(?:about|ID|nodeID)\s*=")
_JSON = re.compile(r'\s*(\[\s*)?\{\s*"')
_DECLARED_ENCODING = re.compile(r"""\A\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["'][^>]*>""")
_MOST_ERRORS_IN_A_ROW = 1_000  # past this a parser is stuck


def syntax_of(file: streams.Input) -> Syntax | None:
    """None for a file that holds no graph."""
    head = streams.decode(file.head())
    return Table.of_sheet(head.split("\n")) if file.is_sheet else _detect(head, file.suffix)


def statements(file: streams.Input, syntax: Syntax, advance: Callable[[float], None]) -> Statements:
    declared = _DECLARED_ENCODING.match(streams.decode(file.head()))
    encoding = declared[1] if declared and not declared[1].lower().startswith("utf") else None
    with file.open(encoding, advance=advance) as content:
        blocks = _decoded(streams.blocks(content, _BLOCK), file.name)
        if isinstance(syntax, Table):
            if syntax.weighted:
                logger.warning(
                    "%s holds only numbers, so it is read as edges with weights. If it holds triples, "
                    "add a header such as `subject predicate object`.",
                    file.name,
                )
            yield from syntax.triples(line for block in blocks for line in block.split("\n"))
        elif syntax == RdfFormat.N_QUADS:
            for block in blocks:
                yield from _lines(block)
        elif syntax in (RdfFormat.RDF_XML, RdfFormat.JSON_LD):  # these may be one line, of any length
            yield from _document(_decoded(streams.whole_characters(content), file.name), syntax, file)
        else:
            yield from _document(blocks, syntax, file)


def _decoded(blocks: Iterable[bytes], name: str) -> Iterator[str]:
    warned = False
    for block in blocks:
        try:
            text = block.decode()
        except UnicodeDecodeError:
            text = streams.decode(block)
            if not warned:
                logger.warning(
                    "%s is not UTF-8 and is read as Windows-1252. If that is wrong, convert it.", name
                )
            warned = True
        yield text


def _detect(head: str, suffix: str) -> Syntax | None:
    if _HTML.match(head):
        return None
    if _XML.match(head):
        root = _ROOT.search(re.sub(r"<!--.*?(?:-->|$)", "", head, flags=re.DOTALL))
        # A parser makes triples of any XML. With no root in sight, it is a long DTD that the limits will judge.
        return RdfFormat.RDF_XML if root is None or _RDF_ROOT.match(root[0]) else None
    if _JSON.match(head):
        return RdfFormat.JSON_LD
    if len(head) > _BLOCK / 8:
        head = head[: head.rfind("\n") + 1] or head

    def score(syntax: RdfFormat) -> int:
        found = _lines(head) if syntax == RdfFormat.N_QUADS else _parsed(head, syntax, "file:///", [])
        return sum(statement is not None for statement in found)

    named = _BY_SUFFIX.get(suffix)
    scores = {syntax: score(syntax) for syntax in (named, *_BY_SUFFIX.values()) if syntax is not None}
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return best
    if re.search(r"^\s*(@prefix|@base|prefix|base)\s[^\n]*<", head, re.IGNORECASE | re.MULTILINE):
        return named or RdfFormat.TRIG
    return named or (None if head.count("\0") > len(head) / 50 else Table.detect(head.split("\n")))


def _statement(quad: ox.Quad) -> Statement | None:
    object_, graph = quad.object, quad.graph_name
    if type(object_) is ox.Triple:  # RDF 1.2's triple terms have no place in SPARQL 1.1
        return None
    if type(graph) is ox.DefaultGraph:
        return str(quad.subject), str(quad.predicate), str(object_)
    return str(quad.subject), str(quad.predicate), str(object_), str(graph)


def _lines(block: str) -> list[Statement | None]:
    """After an error the parser loses its place, so a block with one is read line by line."""
    try:
        return list(map(_statement, ox.parse(block, RdfFormat.N_QUADS, lenient=True)))
    except SyntaxError:
        lines = block.split("\n")
        return [None] if len(lines) == 1 else [statement for line in lines for statement in _lines(line)]


def _document(blocks: Iterable[str], syntax: RdfFormat, file: streams.Input) -> Statements:
    base = "file:///" + quote(file.relative.stem)  # no folder: the graph is the same wherever the file lies
    with tempfile.TemporaryFile() as copy:
        _copy(blocks, copy, syntax)
        faulty = syntax in _BY_SUFFIX.values() and not _is_well_formed(copy, syntax, base)
        errors: list[str] = []
        copy.seek(0)
        if syntax == RdfFormat.RDF_XML:
            streams.check_xml(copy, file.name)
        elif syntax == RdfFormat.JSON_LD:
            streams.check_json(copy, file.name)
        yield from (_resumed if faulty else _parsed)(copy, syntax, base, errors)
    if errors:
        logger.warning(
            "%s is cut off or has faults of syntax, and statements next to them may be lost. The first: %s",
            file.name,
            errors[0],
        )


def _copy(blocks: Iterable[str], copy: IO[bytes], syntax: RdfFormat) -> None:
    for block in blocks:
        if syntax == RdfFormat.RDF_XML:
            block = block if copy.tell() else _DECLARED_ENCODING.sub("", block)  # it is UTF-8 by now
        elif syntax != RdfFormat.JSON_LD and block[-1] not in ".}" and not block[-1].isspace():
            block = block.removesuffix(block.rsplit(None, 1)[-1])  # perhaps half a term
        copy.write(block.encode())


def _is_well_formed(copy: IO[bytes], syntax: RdfFormat, base: str) -> bool:
    copy.seek(0)
    try:
        for _ in ox.parse(copy, syntax, base_iri=base, lenient=True):
            pass
    except (SyntaxError, RuntimeError):
        return False
    return True


def _parsed(text: str | IO[bytes], syntax: RdfFormat, base: str, errors: list[str]) -> Statements:
    """Leniently, going on after each error as well as the parser can. The first error is noted."""
    quads, in_a_row = ox.parse(text, syntax, base_iri=base, lenient=True), 0
    while in_a_row < _MOST_ERRORS_IN_A_ROW:
        try:
            for statement in _facts(quads, syntax):
                in_a_row = 0
                yield statement
            return
        except SyntaxError as error:
            errors[:] = errors or [error.msg]
            if not in_a_row:
                yield None
            in_a_row += 1


def _resumed(copy: IO[bytes], syntax: RdfFormat, base: str, errors: list[str]) -> Statements:
    """Turtle with faults. After a stray quote the parser would take text for terms, so it is run strictly, and
    started anew after the next line that ends a statement."""
    start, prologue = 0, ""
    while True:
        copy.seek(start)
        quads = ox.parse(_Prefixed(prologue.encode(), copy), syntax, base_iri=base)  # type: ignore[arg-type]
        try:
            yield from _facts(quads, syntax)
            return
        except SyntaxError as error:
            errors[:] = errors or [error.msg]
            yield None
            copy.seek(start)
            lines = islice(copy, (error.lineno or 1) - 1, None)
        if not any(line.rstrip().endswith(b".") for line in lines):
            return
        start, base = copy.tell(), quads.base_iri or base
        prologue = "".join(f"@prefix {prefix}: <{iri}> . " for prefix, iri in quads.prefixes.items())


@dataclass
class _Prefixed:
    """Some bytes and then a file, as a file."""

    first: bytes
    rest: IO[bytes]

    def read(self, size: int) -> bytes:
        taken, self.first = self.first[:size], self.first[size:]
        return taken or self.rest.read(size)


def _facts(quads: Iterable[ox.Quad], syntax: RdfFormat) -> Statements:
    if syntax == RdfFormat.N3:  # what a formula says is not asserted
        quads = (quad for quad in quads if type(quad.graph_name) is ox.DefaultGraph)
    return map(_statement, quads)
