"""Choosing a format from the Accept header."""

import re
from collections.abc import Iterable
from functools import lru_cache

from sparqlpkg.engine.formats import GRAPH_FORMATS, MEDIA_TYPES, RESULT_FORMATS, format_name
from sparqlpkg.server.messages import HttpError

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


def preferred_formats(accept: str, named: str = "") -> tuple[str | None, str | None]:
    """The formats for a table and for a graph. A `format` parameter counts when Accept leaves all open."""
    if accept.strip() in ("", "*/*"):
        accept = named and MEDIA_TYPES.get(format_name(named), named)
        if not any(formats := _preferred(accept[:_LONGEST])):
            return _preferred("*/*")
        return formats
    return _preferred(accept[:_LONGEST])


def acceptable(format: str | None, offered: Iterable[str]) -> str:
    if format is None:
        types = ", ".join(MEDIA_TYPES[name] for name in offered)
        raise HttpError(f"The Accept header allows none of this answer's types: {types}.", 406)
    return format


@lru_cache(maxsize=256)
def _preferred(accept: str) -> tuple[str | None, str | None]:
    ranges: dict[str, tuple[float, int]] = {}
    for place, item in enumerate(accept.lower().split(",")):
        quality = _QUALITY.search(item)
        ranges.setdefault(item.partition(";")[0].strip(), (float(quality[1]) if quality else 1.0, -place))
    result, graph = _best(RESULT_FORMATS, ranges), _best(GRAPH_FORMATS, ranges)
    return result or _AS_RESULT.get(graph or ""), graph or _AS_GRAPH.get(result or "")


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
