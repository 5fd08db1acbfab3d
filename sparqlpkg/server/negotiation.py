"""Choosing a format from the Accept header, or from `format=` and `output=`."""

import re
from collections.abc import Iterable
from functools import lru_cache

from sparqlpkg.engine.formats import GRAPH_FORMATS, MEDIA_TYPES, RESULT_FORMATS, format_name
from sparqlpkg.server.messages import HttpError, QueryRequest

HTML = "html"  # a table. Only a name asks for it, since a browser's Accept header always would.

_NAMED_HTML = "text/html;named"
_SHORT_NAMES = {"n3": "turtle", "rdf+xml": "rdfxml"}
_OTHER_NAMES = {
    "json": ("application/json",),
    "xml": ("application/xml", "text/xml"),
    "turtle": ("application/turtle", "application/x-turtle", "text/n3", "text/rdf+n3"),
    "ntriples": ("text/plain",),
    "rdfxml": ("application/xml", "text/xml"),
    "jsonld": ("application/json",),
}
# Some clients send one Accept for every query form. They get the other form's format in the same syntax.
_AS_GRAPH = {"json": "jsonld", "xml": "rdfxml"}
_AS_RESULT = {graph: result for result, graph in _AS_GRAPH.items()}
_QUALITY = re.compile(r";\s*q\s*=\s*([01]?\.[0-9]+|[01])")
_LONGEST = 2_000  # characters of a header that are read


def wanted(accept: str, names: Iterable[str] = ()) -> str:
    """The media ranges that count: those of the Accept header, or the type that `format=` or `output=` names.

    As on Virtuoso, a name goes before the header unless that rules it out. A name that is not known is ignored.
    """
    accept = accept[:_LONGEST].strip() or "*/*"
    for name in names:
        name = name[:_LONGEST].strip().lower().replace(" ", "+")  # few clients escape the + of a media type
        if name in (HTML, "text/html") and ("*/*" in accept or "text/" in accept):
            return _NAMED_HTML
        named = MEDIA_TYPES.get(_SHORT_NAMES.get(name) or format_name(name), name)
        formats = set(filter(None, _preferred(named))) if "*" not in named and named.isascii() else set()
        if formats and ("text/html" in accept or _best(formats, _ranges(accept))):
            return named
    return accept


def preferred_formats(ranges: str) -> tuple[str | None, str | None]:
    """The formats for a table and for a graph, from what is `wanted`."""
    return (HTML, HTML) if ranges == _NAMED_HTML else _preferred(ranges)


def media_type(format: str) -> str:
    return "text/html" if format == HTML else MEDIA_TYPES[format]


def accept_for_source(request: QueryRequest, form: str | None) -> str:
    """The type that a local answer would have, so that a client cannot tell the two apart. Else the client's own."""
    if (format := request.format_for(form)) is None:
        return re.sub(r"[^ -~]", "", request.accept)
    return media_type(format) + ", text/plain;q=0.5" * (format == "ntriples")  # Blazegraph's name for it


def acceptable(format: str | None, offered: Iterable[str]) -> str:
    if format is None:
        types = ", ".join(MEDIA_TYPES[name] for name in offered)
        raise HttpError(f"The Accept header allows none of this answer's types: {types}.", 406)
    return format


@lru_cache(maxsize=256)
def _preferred(accept: str) -> tuple[str | None, str | None]:
    ranges = _ranges(accept)
    result, graph = _best(RESULT_FORMATS, ranges), _best(GRAPH_FORMATS, ranges)
    return result or _AS_RESULT.get(graph or ""), graph or _AS_GRAPH.get(result or "")


def _ranges(accept: str) -> dict[str, tuple[float, int]]:
    """Each media range with its quality, and its place counted down."""
    ranges: dict[str, tuple[float, int]] = {}
    for place, item in enumerate(accept.lower().split(",")):
        quality = _QUALITY.search(item)
        ranges.setdefault(item.partition(";")[0].strip(), (float(quality[1]) if quality else 1.0, -place))
    return ranges


def _best(offered: Iterable[str], ranges: dict[str, tuple[float, int]]) -> str | None:
    """By quality; then the more exactly named; then the client's order; then ours."""
    ranks = {}
    for name in offered:
        own = MEDIA_TYPES[name]
        matches = ((own,), _OTHER_NAMES.get(name, ()), (f"{own.partition('/')[0]}/*",), ("*/*",))
        for vagueness, names in enumerate(matches):
            if found := [ranges[known] for known in names if known in ranges]:
                quality, place = max(found)
                if quality:
                    ranks[name] = quality, -vagueness, place
                break
    return max(ranks, key=ranks.__getitem__, default=None)
