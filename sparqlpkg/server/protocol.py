"""Reading a request of the SPARQL 1.1 Protocol."""

import asyncio
import re
from urllib.parse import unquote_to_bytes

from starlette.requests import ClientDisconnect, Request

from sparqlpkg.server.messages import HttpError, QueryRequest
from sparqlpkg.server.negotiation import preferred_formats, wanted
from sparqlpkg.server.settings import Limits
from sparqlpkg.sources.client_query import ClientQuery

Parameters = dict[str, list[str]]

_FORM, _DIRECT = "application/x-www-form-urlencoded", "application/sparql-query"
_NO_UPDATES = "Updates are refused: this endpoint only answers queries."
_NOT_UTF8 = "The request is not UTF-8, which the SPARQL protocol demands."
_CHARSET = re.compile(r'charset\s*=\s*"?([\w-]+)')
_MOST_PARAMETERS = 1_000
_MOST_NAMES = 10  # of formats that are tried


async def read_parameters(request: Request, limits: Limits) -> Parameters:
    """Those of the URL and of a form. The body of a direct POST counts as `query`."""
    encoded: bytes = request.scope["query_string"]
    if len(encoded) > limits.max_request:
        raise HttpError(f"The URL is longer than {limits.max_request:,} bytes (--max-request).", 414)
    if request.method != "POST":
        return _decode(encoded)
    media_type, _, details = request.scope["fields"].get("content-type", "").lower().partition(";")
    media_type = media_type.strip()
    if media_type == "application/sparql-update":
        raise HttpError(_NO_UPDATES)
    if media_type not in (_FORM, _DIRECT):
        raise HttpError(f"A POST needs the Content-Type {_FORM} or {_DIRECT}.", 415)
    body = await _read_body(request, limits)
    if media_type == _FORM:
        return _decode(encoded + b"&" + body)
    if (charset := _CHARSET.search(details)) and charset[1] not in ("utf-8", "utf8", "us-ascii"):
        raise HttpError(_NOT_UTF8, 415)
    parameters = _decode(encoded)
    parameters.setdefault("query", []).append(_text(body))
    return parameters


def read_query_request(request: Request, parameters: Parameters) -> QueryRequest | None:
    """None for a GET without a query, which asks for the service description."""
    if "update" in parameters:
        raise HttpError(_NO_UPDATES)
    texts = parameters.get("query", ())
    if not texts and request.method != "POST":
        return None
    if len(texts) != 1:
        raise HttpError(f"A request needs one `query` parameter, and this one has {len(texts)}.")
    query = ClientQuery(
        texts[0],
        tuple(filter(None, parameters.get("default-graph-uri", ()))),  # Virtuoso's form sends an empty one
        tuple(filter(None, parameters.get("named-graph-uri", ()))),
    )
    names = (*parameters.get("format", ()), *parameters.get("output", ()))
    ranges = wanted(request.scope["fields"].get("accept", ""), names[:_MOST_NAMES])
    return QueryRequest(query, *preferred_formats(ranges), ranges)


async def _read_body(request: Request, limits: Limits) -> bytes:
    announced, body = request.scope["fields"].get("content-length", ""), bytearray()
    if not announced.isdecimal() or float(announced) <= limits.max_request:
        try:
            async with asyncio.timeout(limits.timeout):
                async for chunk in request.stream():
                    body += chunk
                    if len(body) > limits.max_request:
                        break
                else:
                    return bytes(body)
        except (TimeoutError, ClientDisconnect):
            raise HttpError("The request's body did not arrive.", 408, {"Connection": "close"}) from None
    raise HttpError(f"The request is larger than {limits.max_request:,} bytes (--max-request).", 413)


def _decode(encoded: bytes) -> Parameters:
    pairs = encoded.replace(b"+", b" ").split(b"&")
    if len(pairs) > _MOST_PARAMETERS:
        raise HttpError(f"The request has more than {_MOST_PARAMETERS:,} parameters.", 413)
    parameters: Parameters = {}
    for pair in filter(None, pairs):
        name, _, value = pair.partition(b"=")
        parameters.setdefault(_text(_unquoted(name)), []).append(_text(_unquoted(value)))
    return parameters


def _unquoted(encoded: bytes) -> bytes:
    """As `unquote_to_bytes`, which loops in Python. A codec reads \\x20 in C, and refuses a % without two digits."""
    try:
        return encoded.replace(b"\\", b"%5C").replace(b"%", b"\\x").decode("unicode_escape").encode("latin-1")
    except UnicodeDecodeError:
        return unquote_to_bytes(encoded)


def _text(content: bytes) -> str:
    try:
        return content.decode().removeprefix("\ufeff")
    except UnicodeDecodeError:
        raise HttpError(_NOT_UTF8) from None
