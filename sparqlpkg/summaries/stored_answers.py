"""Stored answers: the source's own answer to one query, kept for repeats.

`answer_key` says which requests have the same answer, and whether it may be kept at all. Whoever stores one sees
to it that the source gave it with status 200, and did not cut it.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from email.message import Message
from hashlib import blake2b
from typing import Any, Self

import pyoxigraph as ox

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.formats import GRAPH_FORMATS, MEDIA_TYPES, RESULT_FORMATS, serialize, with_column_names
from sparqlpkg.errors import Error, ParseError, QueryError
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint import replies
from sparqlpkg.sources.endpoint.answers import as_answer
from sparqlpkg.sources.endpoint.http_rules import HttpReply
from sparqlpkg.sources.requests import may_be_rejected, read_request
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Form
from sparqlpkg.sparql.parser import Parsed, repairs
from sparqlpkg.sparql.writer import write

# Functions of chance or of the clock: the standard's, and those of Virtuoso, Jena and XPath.
_CHANGING = re.compile(
    r"\b(?:now(?:tz)?|rand(?:om)?|rnd|(?:str)?uuid|getdate|msec_time|cur(?:rent-|utc)?(?:date|time)\w*)>?\s*\(",
    re.IGNORECASE,
)
_SERVICE = re.compile(r"(?<![\w?$:/#])SERVICE(?!\s*+(?:wikibase:|<http://wikiba\.se/ontology#)label\b)", re.I)
_NEVER_CHANGES_THE_ANSWER = frozenset({repairs.ASSUMED_PREFIX})
_VARIABLE = re.compile(r"\?\w+")
# The formats from which any other can be written. CSV and HTML lose the kinds of terms.
_LOSSLESS = frozenset(
    {*(MEDIA_TYPES[name] for name in ("json", "xml", "turtle", "ntriples", "rdfxml")), "application/json"}
)


def answer_key(request: ClientQuery, source: Identity, parsed: Parsed | None = None) -> str | None:
    """What the requests share that get one answer from this source. None if that answer may change by itself.

    Layout, comments, prefixes and the way that the source's graph is named do not count; the names of variables
    do. A text that the algebra may not express in full, such as one with a pragma, is only ever equal to itself.
    A caller that has the result of `read_request` passes it as `parsed`.
    """
    if parsed is None:
        try:
            parsed = read_request(request, source.known_prefixes)
        except (ParseError, QueryError):
            return None if _may_change(request.text) else key_of(repr(tuple(request)))
    if (text := canonical_text(request, source, parsed)) is not None:
        return None if _may_change(text) else key_of(text)
    changes = _may_change(request.text) or _may_change(write(parsed.query))
    return None if changes else key_of(repr(tuple(request)))


def canonical_text(request: ClientQuery, source: Identity, parsed: Parsed) -> str | None:
    """The one text of all requests that ask the same. None if the algebra may not express this one in full."""
    query = parsed.query
    is_standard = _NEVER_CHANGES_THE_ANSWER.issuperset(parsed.repairs)
    if not is_standard or query.explicit_strings or "#pragma" in request.text:
        return None
    if may_be_rejected(request.text, source.profile):
        return None
    if (request.default_graphs or request.named_graphs) and _names_a_graph(request, source):
        return None  # engines disagree on whether the protocol's dataset replaces FROM
    text, ours = write(query), all(graph in source.graphs for graph in query.default_graphs)
    if query.default_graphs and ours and not query.named_graphs and "GRAPH " not in text:
        return write(replace(query, default_graphs=()))
    return text


def key_of(text: str) -> str:
    return blake2b(text.encode(errors="surrogatepass"), digest_size=16).hexdigest()


@dataclass(frozen=True, slots=True)
class StoredAnswer:
    """An answer in the format in which it came."""

    form: Form
    content_type: str
    body: bytes
    rows: int  # or triples

    @property
    def size(self) -> int:
        """What it takes of a budget."""
        return max(self.rows, 1)

    @classmethod
    def of_answer(cls, answer: Answer) -> Self | None:
        """None if it is cut, or has a term that no format takes."""
        format = "ntriples" if _is_graph(answer.form) else "json"
        try:
            body = None if answer.cut else serialize_answer(answer, format)
        except QueryError:
            return None
        return None if body is None else cls(answer.form, MEDIA_TYPES[format], body, len(answer.rows))

    @classmethod
    def of_reply(cls, form: Form, content_type: str, body: bytes) -> Self | None:
        """None if the body is not what its type says, as when it breaks off."""
        rows = _count_rows(form, _media_type(content_type), body)
        return None if rows is None else cls(form, content_type, body, rows)

    def answer(self, source: Identity) -> Answer | None:
        """Its rows. None if its format has lost the kinds of terms, or if a term is ill-formed."""
        if _media_type(self.content_type) not in _LOSSLESS:
            return None
        headers = Message()
        headers["Content-Type"] = self.content_type
        reply = HttpReply(200, headers, self.body)
        try:
            answer = as_answer(
                replies.read(reply, source.profile.name, triples=_is_graph(self.form)), self.form
            )
        except Error:
            return None
        return None if answer.cut else answer

    def written(self, format: str, source: Identity) -> bytes | None:
        """The body in a format of `engine.formats`. None if it cannot be given in that one."""
        if format not in (GRAPH_FORMATS if _is_graph(self.form) else RESULT_FORMATS):
            return None
        if MEDIA_TYPES[format] == _media_type(self.content_type):
            return self.body
        try:
            return None if (answer := self.answer(source)) is None else serialize_answer(answer, format)
        except QueryError:
            return None

    def to_json(self) -> dict[str, Any]:
        """For `json.dumps` with `ensure_ascii`, as the body need not be UTF-8."""
        body = self.body.decode(errors="surrogateescape")
        return {"form": self.form, "type": self.content_type, "rows": self.rows, "body": body}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Raises `KeyError`, `TypeError`, `ValueError` or `AttributeError` if it is damaged."""
        body = stored["body"].encode(errors="surrogateescape")
        return cls(stored["form"], stored["type"], body, int(stored["rows"]))


def _may_change(text: str) -> bool:
    """A word in a string or a comment may be taken for a call, which only costs a request."""
    return bool(
        ("(" in text and _CHANGING.search(text)) or ("service" in text.lower() and _SERVICE.search(text))
    )


def _names_a_graph(request: ClientQuery, source: Identity) -> bool:
    """Whether its text has FROM, of any graph but the source's."""
    if "from" not in request.text.lower():
        return False
    query = read_request(ClientQuery(request.text), source.known_prefixes).query
    return bool(query.named_graphs) or not all(graph in source.graphs for graph in query.default_graphs)


def _is_graph(form: str) -> bool:
    return form in ("construct", "describe")


def _media_type(content_type: str) -> str:
    return content_type.partition(";")[0].strip().lower()


def serialize_answer(answer: Answer, format: str) -> bytes:
    """A column such as Virtuoso's ``callret-0`` is written under a name that Oxigraph takes, and then renamed."""
    odd = {
        f"column_{at}_": name[1:] for at, name in enumerate(answer.variables) if not _VARIABLE.fullmatch(name)
    }
    if not all(re.fullmatch(r"[\w.-]+", name) for name in odd.values()):
        raise QueryError("A column's name cannot be written.")
    names = (f"?column_{at}_" if f"column_{at}_" in odd else name for at, name in enumerate(answer.variables))
    return with_column_names(serialize(replace(answer, variables=tuple(names)), format), format, odd)


def _count_rows(form: Form, media_type: str, body: bytes) -> int | None:
    try:
        if media_type == "text/html":
            return body.count(b"<tr")
        if _is_graph(form) and (syntax := ox.RdfFormat.from_media_type(media_type)):
            return sum(1 for _ in ox.parse(body, syntax, lenient=True))
        if media_type.endswith("json") and not _is_graph(form):
            document = json.loads(body, strict=False)
            return 0 if "boolean" in document else len(document["results"]["bindings"])
    except (SyntaxError, ValueError, KeyError, TypeError, RecursionError):
        return None
    if media_type.endswith("xml"):
        return body.count(b"<result>") if body.rstrip().endswith(b"</sparql>") else None
    return max(body.count(b"\n") - 1, 0)
