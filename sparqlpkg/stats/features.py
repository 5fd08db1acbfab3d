"""The structure of one query, as LSQ (Saleem et al., ISWC 2015) counts it, with its shape and paths."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Bgp, Path, Query, TriplePattern
from sparqlpkg.sparql.display import path_text
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.terms import Term, is_blank, is_variable
from sparqlpkg.stats.shapes import shape_of

# Each keyword that is counted, and its name in LSQ's vocabulary, if it has one.
LSQ_NAMES = {
    "DISTINCT": "Distinct",
    "REDUCED": "Reduced",
    "LIMIT": "Limit",
    "OFFSET": "Offset",
    "ORDER BY": "OrderBy",
    "GROUP BY": "GroupBy",
    "FILTER": "Filter",
    "OPTIONAL": "Optional",
    "UNION": "Union",
    "MINUS": "Minus",
    "EXISTS": "Exists",
    "NOT EXISTS": "NotExists",
    "BIND": "Bind",
    "VALUES": "Values",
    "GRAPH": "NamedGraph",
    "SERVICE": "Service",
    "subquery": "SubQuery",
    "aggregate": "Aggregators",
    "property path": "TriplePath",
}
_KEYWORDS = {
    algebra.LeftJoin: "OPTIONAL",
    algebra.Union: "UNION",
    algebra.Minus: "MINUS",
    algebra.Extend: "BIND",
    algebra.Values: "VALUES",
    algebra.Graph: "GRAPH",
    algebra.Service: "SERVICE",
    algebra.Aggregate: "aggregate",
}


@dataclass(frozen=True, slots=True)
class JoinVertex:
    """A variable that occurs more than once in a basic graph pattern."""

    variable: Term
    kind: str  # star (no edge in), sink (none out), path (one each) or hybrid
    degree: int


@dataclass(frozen=True, slots=True)
class Structure:
    """Patterns are those written in the text, outside SERVICE: ``DESCRIBE <x>`` has none, and a path is one."""

    bgps: int
    patterns: int
    projected: int  # columns of a SELECT
    join_vertices: tuple[JoinVertex, ...]
    shape: str
    features: tuple[str, ...]  # keywords
    functions: tuple[str, ...]  # operators, built-ins, aggregates and the IRIs of extensions
    paths: tuple[str, ...]  # the kinds of its property paths, such as a/b*

    @property
    def mean_degree(self) -> float:
        return sum(vertex.degree for vertex in self.join_vertices) / max(1, len(self.join_vertices))

    @property
    def lsq_features(self) -> tuple[str, ...]:
        """The local names of the values of ``lsqv:usesFeature``."""
        return tuple(LSQ_NAMES[feature] for feature in self.features if feature in LSQ_NAMES)


def structure_of(query: Query) -> Structure:
    nodes = list(_outside_service(query))
    bgps = [node.patterns for node in nodes if isinstance(node, Bgp) and node.patterns]
    patterns = [pattern for bgp in bgps for pattern in bgp]
    paths = {path_kind(path) for _, path, _ in patterns if not isinstance(path, str)}
    features = {feature for node in nodes for feature in _features(node)}
    features.update(["subquery"] if sum(isinstance(node, Query) for node in nodes) > 1 else [])
    features.update(["property path"] if paths else [])
    functions = {node.function for node in nodes if isinstance(node, algebra.Call | algebra.Aggregate)}
    return Structure(
        bgps=len(bgps),
        patterns=len(patterns),
        projected=len(in_scope(query)) if query.form == "select" else 0,
        join_vertices=tuple(vertex for bgp in bgps for vertex in _join_vertices(bgp)),
        shape=shape_of(patterns),
        features=tuple(sorted(features)),
        functions=tuple(sorted(functions)),
        paths=tuple(sorted(paths)),
    )


def _outside_service(query: Query) -> Iterator[algebra.Node]:
    stack: list[algebra.Node] = [query]
    while stack:
        yield (node := stack.pop())
        if not isinstance(node, algebra.Service):
            stack.extend(reversed([child for child in algebra.children(node) if not isinstance(child, str)]))


def _features(node: algebra.Node) -> list[str]:
    match node:
        case Query():
            clauses = {
                "DISTINCT": node.distinct,
                "REDUCED": node.reduced,
                "FROM": node.default_graphs or node.named_graphs,
                "GROUP BY": node.group_by,
                "HAVING": node.having,
                "ORDER BY": node.order_by,
                "LIMIT": node.limit is not None,
                "OFFSET": node.offset,
            }
            return [keyword for keyword, used in clauses.items() if used]
        case algebra.Group():
            return ["FILTER"] if node.filters else []
        case algebra.Exists():
            return ["NOT EXISTS" if node.negated else "EXISTS"]
    return [_KEYWORDS[type(node)]] if type(node) in _KEYWORDS else []


def _join_vertices(bgp: tuple[TriplePattern, ...]) -> Iterator[JoinVertex]:
    """A pattern is an edge out of its subject and into both its predicate and its object."""
    out = Counter(pattern.subject for pattern in bgp)
    into = Counter(term for pattern in bgp for term in pattern[1:] if isinstance(term, str))
    for term, degree in (out + into).items():
        if degree > 1 and (is_variable(term) or is_blank(term)):
            kind = (
                "star" if not into[term] else "sink" if not out[term] else "path" if degree == 2 else "hybrid"
            )
            yield JoinVertex(term, kind, degree)


def path_kind(path: Path) -> str:
    """A path with its predicates as a, b, c… in order of first use: ``wdt:P31/wdt:P279*`` is ``a/b*``."""
    letters: dict[Term, str] = {}
    return path_text(path, lambda iri: letters.setdefault(iri, chr(ord("a") + len(letters) % 26)))
