"""Queries within URLs."""

import json
import re
from binascii import a2b_qp
from functools import lru_cache
from urllib.parse import quote, unquote_to_bytes

from sparqlpkg import streams
from sparqlpkg.workload.readers.reading import opens_query

_TARGET = re.compile(r"(?:[A-Z]+ )?((?:https?://[^/\s]+)?/[^?\s]*+\?\S*|\??query=\S*)(?: HTTP/[\d.]+)?")
_FORM = re.compile(r"\??(?:[\w.%\[\]-]++=[^&\s]*+(?:&|$))*+")
_LOOSE_FORM = re.compile(r"\??(?:[\w.%-]++=[^&]*+&)*?(?:query|update)=")  # as curl sends it, with spaces
_UPDATE = re.compile(
    r"(?:\s|PREFIX[^<]*+<[^>]*+>)*+(?:(?:INSERT|DELETE)\s*+(?:DATA|WHERE|\{)|(?:LOAD|CLEAR|DROP|WITH)\s)",
    re.IGNORECASE,
)
_AS_QUOTED_PRINTABLE = bytes.maketrans(b"%+", b"= ")
_ENCODED = re.compile(r"(?:[A-Za-z]*+(?:\+|%[0-9A-Fa-f]{2})|SELECT\*)\S*")


def form_decoded(text: str) -> str:
    """Decoded once only: the IRIs in a query keep their own escapes."""
    data = text.encode(errors="replace")
    # Quoted-printable is percent-encoding with another sign, and its decoder is in C. Within a line, only a
    # clean escape shortens the text by two, so the length shows when the slow decoder must take over.
    plain = a2b_qp(data.replace(b"=", b"=3D").translate(_AS_QUOTED_PRINTABLE))
    if len(plain) != len(data) - 2 * data.count(b"%") or "\n" in text or "\r" in text:
        plain = unquote_to_bytes(data.replace(b"+", b" "))
    return streams.decode(plain)


def parameter(target: str, name: str) -> str | None:
    """The first value after a `name` such as `query=`, still encoded. Some logs spell `&` as `&amp;`."""
    start = target.find(name, 1)
    while start > 0 and target[start - 1] not in "?&;":
        start = target.find(name, start + 1)
    return target[start + len(name) :].partition("&")[0] if start > 0 else None


def query_in(target: str) -> str | None:
    encoded = parameter(target, "query=")
    return encoded and form_decoded(encoded)


def graph_in(target: str) -> str | None:
    encoded = parameter(target, "default-graph-uri=")
    return _graph(encoded) if encoded else None


@lru_cache(maxsize=256)
def _graph(encoded: str) -> str | None:
    return form_decoded(encoded).strip() or None


def bare_target(text: str) -> str | None:
    """The target, if the text is only a URL, a request line or a form's body."""
    found = _TARGET.fullmatch(text)
    return found and (f"?{found[1]}" if found[1].startswith("query=") else found[1])


def target_in(text: str) -> str | None:
    """Like `bare_target`, for a field that may also hold any parameters of a URL or a form."""
    text = text.strip()
    is_form = text and (_LOOSE_FORM.match(text) or _FORM.fullmatch(text))
    return f"?{text.removeprefix('?')}" if is_form else bare_target(text)


def target_of_body(body: str) -> str | None:
    """The target of a GET that asks the same as a POST, whose body is a form, a query or JSON with one."""
    if _LOOSE_FORM.match(body):
        return f"?{body}"
    if query := body if opens_query(body) else query_in_json(body):
        return f"?query={quote(query, errors='replace')}"
    return "?update=1" if _UPDATE.match(body) else None


def query_in_json(body: str) -> str | None:
    try:
        query = json.loads(body, strict=False).get("query") if body.startswith("{") else None
    except (ValueError, RecursionError):
        return None
    return query if isinstance(query, str) and opens_query(query) else None


def without_second_encoding(query: str) -> str:
    """CloudFront encodes the percent signs of a URL once more."""
    if "%" not in query or "{" in query or "<" in query:
        return query
    again = streams.decode(unquote_to_bytes(query.encode(errors="replace")))
    return again if opens_query(again) else query


def unwrapped(text: str) -> str:
    """The query in a text that is a request or is form-encoded; any other text as it is."""
    if target := bare_target(text):
        return query_in(target) or ""
    return form_decoded(text) if _ENCODED.fullmatch(text) else text
