"""A small labelled graph that is ready to be drawn, and the short names that it shows."""

import re
from dataclasses import dataclass
from typing import Literal
from urllib.parse import unquote

from sparqlpkg.report.features import path_text
from sparqlpkg.sparql.algebra import Path
from sparqlpkg.sparql.prefixes import shorten
from sparqlpkg.sparql.terms import RDF_TYPE, Term, is_blank, is_iri, is_literal, literal_parts

Role = Literal["entity", "focus", "class", "literal", "variable", "group", "more"]

# Fill, outline and text.
COLOURS: dict[Role, tuple[str, str, str]] = {
    "entity": ("#e8effd", "#9db5ea", "#1c2f5e"),
    "focus": ("#2f55c4", "#2f55c4", "#ffffff"),
    "class": ("#f1eafc", "#bfa6e8", "#3f2470"),
    "literal": ("#eaf6ee", "#9fcdae", "#1b4a2c"),
    "variable": ("#ffffff", "#98a2b3", "#475467"),
    "group": ("#e3f4f4", "#79bfc0", "#124748"),
    "more": ("#ffffff", "#d0d5dd", "#667085"),
}
_COLD, _HOT = (255, 244, 224), (245, 112, 52)
_LAST_SEGMENT = re.compile(r"[/#:]([^/#:]+)[/#]?>$")


@dataclass(frozen=True, slots=True)
class Node:
    label: str
    role: Role = "entity"
    detail: str = ""  # shown on hover
    heat: float | None = None  # from 0 to 1

    @property
    def colours(self) -> tuple[str, str, str]:
        if self.heat is None:
            return COLOURS[self.role]
        channels = (round(cold + (hot - cold) * self.heat) for cold, hot in zip(_COLD, _HOT, strict=True))
        return f"#{bytes(channels).hex()}", "#431407" if self.role == "focus" else "#f0a06e", "#431407"


@dataclass(frozen=True, slots=True)
class Edge:
    tail: str
    head: str
    label: str
    directed: bool = True


@dataclass(frozen=True)
class Diagram:
    """The first node of each connected part is drawn as its root."""

    nodes: dict[str, Node]
    edges: list[Edge]
    caption: str


def term_node(term: Term, role: Role = "entity") -> Node:
    if is_literal(term):
        return Node(short_name(term), "literal", term)
    return Node(short_name(term), role if is_iri(term) else "variable", term)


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


def clipped(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def visible(text: str) -> str:
    """One line, without the characters that XML forbids or that steer a terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)
