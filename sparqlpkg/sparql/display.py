"""Terms, shares and long texts, as people read them."""

import re
from collections.abc import Callable
from urllib.parse import unquote

from sparqlpkg.sparql.algebra import Path
from sparqlpkg.sparql.prefixes import shorten
from sparqlpkg.sparql.terms import RDF_TYPE, Term, is_blank, is_iri, is_literal, literal_parts
from sparqlpkg.sparql.writer import write_path

_LAST_SEGMENT = re.compile(r"[/#:]([^/#:]+)[/#]?>$")


def short_name(term: Term, length: int = 30) -> str:
    """A prefixed name where the prefix is well known, else the last segment of the IRI."""
    if is_literal(term):
        return f"“{clipped(literal_parts(term).text, length - 2)}”"
    if is_blank(term):
        return "?"
    if is_iri(term) and is_iri(term := shorten(term)):
        term = last[1].replace("_", " ") if (last := _LAST_SEGMENT.search(term[-200:])) else term[1:-1]
    return clipped(unquote(term), length)


def edge_label(predicate: Path) -> str:
    return "a" if predicate == RDF_TYPE else clipped(path_text(predicate, short_name), 40)


def path_text(path: Path, name: Callable[[Term], str]) -> str:
    """A path as people write it, with each IRI as `name` gives it."""
    text = re.sub(r"(?<!!)\((\^<[^>]*>|<[^>]*>[?*+])\)(?![?*+])", r"\1", write_path(path))
    return re.sub(r"<[^>]*>", lambda iri: name(iri[0]), text)


def clipped(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def visible(text: str) -> str:
    """One line, without the characters that XML forbids or that steer a terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def percent(share: float | None) -> str:
    """Rounding never turns some into none, or most into all."""
    if share is None:
        return ""
    return "<0.1%" if 0 < share < 0.001 else ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"
