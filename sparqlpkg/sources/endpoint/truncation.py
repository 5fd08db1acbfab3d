"""Whether a reply that is passed on was cut short, told without reading its rows where that is possible."""

import asyncio
import re
from itertools import islice

import pyoxigraph as ox

from sparqlpkg.sources.endpoint.http_rules import HttpReply

HEADERS = ("X-SPARQL-MaxRows", "X-SQL-State", "X-SQL-Message")

_TAIL = 2_000  # bytes in which an engine's last words are looked for
# What Blazegraph, Fuseki and QLever append to a body that they give up on.
_GAVE_UP = re.compile(rb"\n\tat [\w.$]+\(|Query cancelled due to timeout|!!!!>>#")
_LEAST_TRIPLE = 2  # bytes, as in Turtle's "1,"
_LARGEST_IN_LOOP = 100_000  # bytes


def is_marked(reply: HttpReply, limit: int | None) -> bool:
    """Whether its status, headers or end say so. Virtuoso names its cap even where `limit` is what ended it."""
    cap = reply.headers.get("X-SPARQL-MaxRows")
    if cap is not None and not (limit is not None and cap.strip() == str(limit)):
        return True
    if reply.status == 206 or reply.headers.get("X-SQL-State", "00000") != "00000":
        return True
    tail, media_type = reply.body[-_TAIL:].rstrip(), reply.headers.get_content_type()
    if media_type.endswith("json") and not tail.endswith((b"}", b"]")):
        return True
    return (media_type.endswith("xml") and not tail.endswith(b">")) or bool(_GAVE_UP.search(tail))


async def reaches_cap(reply: HttpReply, cap: int) -> bool:
    """Whether a graph has as many triples as a cap that its engine applies with no header. 0 is no cap."""
    if not cap or len(reply.body) < _LEAST_TRIPLE * cap:
        return False
    if len(reply.body) > _LARGEST_IN_LOOP:
        return await asyncio.to_thread(_has_triples, reply, cap)
    return _has_triples(reply, cap)


def _has_triples(reply: HttpReply, count: int) -> bool:
    """True also where they cannot be counted."""
    syntax = ox.RdfFormat.from_media_type(reply.headers.get_content_type())
    try:
        return syntax is None or any(islice(ox.parse(reply.body, syntax, lenient=True), count - 1, None))
    except SyntaxError:
        return True
