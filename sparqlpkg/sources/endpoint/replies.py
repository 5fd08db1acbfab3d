"""From the body of a reply to rows of terms, and whether that is all of them."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import pyoxigraph as ox

from sparqlpkg.engine.answer import Row
from sparqlpkg.errors import SourceError
from sparqlpkg.sources.endpoint.http_rules import HttpReply, TimedOutError
from sparqlpkg.sources.names import is_valid
from sparqlpkg.sources.profiles import PROFILES
from sparqlpkg.sparql.terms import XSD, XSD_STRING, Term, literal

ROWS = "application/sparql-results+json, application/sparql-results+xml;q=0.5"
TRIPLES = "application/n-triples, text/turtle;q=0.8, application/rdf+xml;q=0.5"
BAD = "!"  # starts a term that no RDF tool would take, such as an IRI with a space
NODE_ID = "nodeID://"  # Virtuoso's blank nodes

_TRUNCATION_HEADERS = ("X-SPARQL-MaxRows", "X-SQL-State", "X-SQL-Message")
_BOOLEANS = {
    f'"{digit}"^^<{XSD}boolean>': f'"{word}"^^<{XSD}boolean>' for digit, word in enumerate(("false", "true"))
}
_LABEL = re.compile(r"[A-Za-z0-9_]+")
_JSON = json.JSONDecoder(strict=False)  # some engines leave control characters in strings


@dataclass
class Table:
    """Rows, or triples. A string keeps an explicit ``^^xsd:string`` and its tag's capitals, which can matter."""

    variables: tuple[Term, ...] = ()
    rows: list[Row] = field(default_factory=list)
    boolean: bool | None = None
    capped: bool = False  # the row cap was reached: the rows are right, but there may be more
    broken: bool = False  # the engine or the transfer stopped early: even an aggregate may be wrong
    truncation_headers: tuple[tuple[str, str], ...] = ()  # the headers that said so
    rounded: bool = False  # some double came with fewer digits, and has been restored


def plain(term: Term) -> Term:
    """A table's term in our spelling."""
    if term[0] == '"' and term[-1] not in '">':
        text, _, language = term.rpartition("@")
        return f"{text}@{language.lower()}"
    return term.removesuffix(f"^^{XSD_STRING}")


def read(reply: HttpReply, engine: str, *, triples: bool) -> Table:
    """Raises `SourceError` for what is no result at all."""
    media_type, terms = reply.headers.get_content_type(), _Terms(reply, engine)
    start = reply.body[:200].removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if start.startswith((b"<!doctype html", b"<html")) or (media_type == "text/html" and start[:1] != b"{"):
        raise SourceError(
            "The endpoint replied with a web page. Check that this is the URL for SPARQL queries."
        )
    if triples:
        table = _graph(reply.body, media_type, terms)
    elif start.startswith(b"<"):
        table = _xml(reply.body, terms)
    else:
        try:
            table = _json(reply.body.decode("utf-8-sig", errors="surrogateescape").strip(), terms)
        except (KeyError, TypeError, AttributeError, RecursionError):
            raise SourceError(_NO_RESULT) from None
    table.truncation_headers = tuple(
        (name, " ".join(reply.headers[name].split())) for name in _TRUNCATION_HEADERS if name in reply.headers
    )
    table.capped = "X-SPARQL-MaxRows" in reply.headers
    table.broken |= (
        reply.broken or reply.status == 206 or reply.headers.get("X-SQL-State", "00000") != "00000"
    )
    return table


_NO_RESULT = "The endpoint's reply is no SPARQL result. Check that this is the URL for SPARQL queries."


class _Terms:
    def __init__(self, reply: HttpReply, engine: str) -> None:
        self.reply, self.engine = reply, engine

    def of_json(self, cell: dict[str, Any] | None) -> Term | None:
        if cell is None:
            return None
        kind, value = cell["type"], cell["value"]
        if kind == "bnode" or (kind == "uri" and value.startswith(NODE_ID)):
            return self.blank(value.removeprefix(NODE_ID))
        if kind == "uri":
            return _checked(f"<{value}>")
        if kind not in ("literal", "typed-literal"):
            return BAD + repr(value)
        language, datatype = cell.get("xml:lang"), cell.get("datatype")
        suffix = f"@{language}" if language else f"^^<{datatype}>" if datatype else ""
        return self.of_text(literal(str(value)) + suffix)

    def of_text(self, term: str) -> Term:
        if term.startswith("_:"):
            return self.blank(term[2:])
        return _checked(_BOOLEANS.get(term, term) if self.engine == "virtuoso" else term)

    def blank(self, label: str) -> Term:
        """Most engines number blank nodes anew in each reply, so those of two replies must never meet."""
        if PROFILES[self.engine].stable_blanks and _LABEL.fullmatch(label):
            return f"_:{label}"
        return f"_:r{self._reply_id}x{label.encode(errors='replace').hex()}"

    @cached_property
    def _reply_id(self) -> str:
        return hashlib.blake2b(self.reply.body, digest_size=8).hexdigest()


@lru_cache(1 << 14)
def _checked(term: str) -> Term:
    return term if is_valid(term) else BAD + term


def _json(text: str, terms: _Terms) -> Table:
    table = Table()
    try:
        document, end = _JSON.raw_decode(text)
        table.broken = end < len(text)  # such as an error's text
        if "boolean" in document:
            table.boolean = document["boolean"] in (True, "true")
            return table
        names, bindings = document["head"]["vars"], document["results"]["bindings"]
    except ValueError:
        if text and not text.startswith("{"):
            raise SourceError(_NO_RESULT) from None
        table.broken = True
        if not (head := re.search(r'"vars"\s*:\s*(\[[^]]*\])', text)):
            raise TimedOutError("The endpoint's reply broke off at its start.") from None
        names, bindings = re.findall(r'"([^"]+)"', head[1]), _salvaged(text)
    table.variables = tuple(f"?{name}" for name in names)
    table.rows = [tuple([terms.of_json(binding.get(name)) for name in names]) for binding in bindings]
    return table


def _salvaged(text: str) -> Iterator[Any]:
    """The rows before the point where a body breaks off."""
    between, found = re.compile(r"\s*,\s*"), re.search(r'"bindings"\s*:\s*\[\s*', text)
    with suppress(ValueError):
        while found:
            binding, end = _JSON.raw_decode(text, found.end())
            yield binding
            found = between.match(text, end)


def _xml(body: bytes, terms: _Terms) -> Table:
    try:
        results = ox.parse_query_results(body, ox.QueryResultsFormat.XML)
    except SyntaxError:
        raise SourceError(_NO_RESULT) from None
    if isinstance(results, ox.QueryBoolean):
        return Table(boolean=bool(results))
    table = Table(tuple(map(str, results.variables)), broken=not body.rstrip().endswith(b"sparql>"))
    try:
        for row in results:
            table.rows.append(tuple(None if term is None else terms.of_text(str(term)) for term in row))
    except SyntaxError:
        table.broken = True
    return table


def _graph(body: bytes, media_type: str, terms: _Terms) -> Table:
    table = Table()
    try:
        for quad in ox.parse(
            body, ox.RdfFormat.from_media_type(media_type) or ox.RdfFormat.TURTLE, lenient=True
        ):
            table.rows.append(tuple(terms.of_text(str(term)) for term in quad.triple))
    except SyntaxError:
        table.broken = True
    return table
