"""Queries within URLs."""

import re
from binascii import a2b_qp
from functools import lru_cache
from urllib.parse import unquote_to_bytes

from sparqlpkg import streams

_TARGET = re.compile(r"(?:[A-Z]+ )?((?:https?://[^/\s]+)?/[^?\s]*+\?\S*|\??query=\S*)(?: HTTP/[\d.]+)?")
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


def unwrapped(text: str) -> str:
    """The query in a text that is a request or is form-encoded; any other text as it is."""
    if target := bare_target(text):
        return query_in(target) or ""
    return form_decoded(text) if _ENCODED.fullmatch(text) else text
