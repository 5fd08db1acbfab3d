"""A small labelled graph that is ready to be drawn."""

from dataclasses import dataclass
from typing import Literal

from sparqlpkg.sparql.display import short_name
from sparqlpkg.sparql.terms import Term, is_iri, is_literal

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
