"""A query for people to read: indented, with prefixed names, and a title of a few words."""

import re

from sparqlpkg.sparql.display import clipped, short_name
from sparqlpkg.sparql.prefixes import DEFAULT
from sparqlpkg.sparql.terms import RDF_TYPE, is_constant, is_iri
from sparqlpkg.sparql.writer import write
from sparqlpkg.workload.workload import DistinctQuery

_DECLARATION = re.compile(r"PREFIX\s+([A-Za-z][\w-]{0,40}|):\s*<([^<>\s]{1,400})>", re.IGNORECASE | re.ASCII)
_NAME = re.compile(r"<(.*[/#:])([A-Za-z0-9_][A-Za-z0-9_-]*)>")
_TERM = re.compile(r'"(?:[^"\\]|\\.)*"|<[^<>\s=][^<>\s]*>')
_WORD = re.compile(r'(?:"(?:[^"\\]|\\.)*"|\S)+')
_CLAUSES = frozenset({"GROUP", "HAVING", "ORDER", "LIMIT"})
_STEPS = ("OPTIONAL", "MINUS", "FILTER(", "BIND(")


def listing(asked: DistinctQuery, *, declared: bool = True) -> str:
    """Standard SPARQL that means the same. Unless `declared`, the PREFIX lines are left out."""
    # A well-known prefix keeps its meaning, so that a listing without its PREFIX lines cannot mislead.
    namespaces = DEFAULT | {
        name: iri for name, iri in _DECLARATION.findall(asked.text) if name not in DEFAULT
    }
    prefixes = {namespace: prefix for prefix, namespace in reversed(namespaces.items())}
    used: dict[str, str] = {}

    def shortened(term: re.Match[str]) -> str:
        name = _NAME.fullmatch(term[0])
        if not name or name[1] not in prefixes or term.string.endswith("BASE ", 0, term.start()):
            return term[0]
        used[prefixes[name[1]]] = name[1]
        return f"{prefixes[name[1]]}:{name[2]}"

    body = _indented(_TERM.sub(shortened, write(asked.query)))
    return "".join(f"PREFIX {prefix}: <{iri}>\n" for prefix, iri in used.items() if declared) + body


def _indented(text: str) -> str:
    """The writer's one line, broken where it has a space."""
    lines: list[str] = []
    depth, fresh = 0, True
    for word in _WORD.findall(text):
        depth -= word[0] == "}"
        joins = word in ("UNION", "WHERE") and lines[-1].endswith("}")
        if (fresh and not joins) or word[0] == "}" or word in _CLAUSES or word.startswith(_STEPS):
            lines.append("  " * depth + word)
        else:
            lines[-1] += f" {word}"
        depth += word[-1] == "{"
        fresh = word in (".", "}") or word[-1] == "{"
    return "\n".join(lines)


def title(asked: DistinctQuery) -> str:
    """What the queries of one template share: the form, and the predicates or else the first pattern."""
    graph, form = asked.graph, asked.query.form
    about = ", ".join("type" if iri == RDF_TYPE else short_name(iri) for iri in graph.predicates[:6])
    if graph.edges and not about and form != "describe":
        start, _, end = graph.edges[0]
        about = f"{'…' if is_constant(start) else '?s'} ?p {'…' if is_constant(end) else '?o'}"
    return clipped(f"{form.upper()} {about}".strip(), 64)


def subject(asked: DistinctQuery) -> str | None:
    """The first entity that a query names."""
    return next((short_name(node) for node in asked.graph.nodes if is_iri(node)), None)
