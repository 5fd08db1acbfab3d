"""Shortest paths in the graph of one query."""

from collections import defaultdict, deque
from collections.abc import Container, Iterator
from typing import NamedTuple

from sparqlpkg.proofs.bindings import forced_by, of_values
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.terms import RDF_TYPE, Term, Triple, is_constant, is_iri, is_literal
from sparqlpkg.workload.workload import DistinctQuery

Path = tuple[Triple, ...]
"""Patterns in the order of the walk, each in its own direction. Variables are numbered as they appear."""

Links = dict[Term, list[tuple[Triple, Term]]]
"""For each node or variable of a query, its edges with their other ends."""


class Branch(NamedTuple):
    """A path by which the summary grew."""

    patterns: Path  # as the queries have it, so that it can be matched
    edges: Path  # as the tree shows it


def links_of(asked: DistinctQuery) -> Links:
    edges = [plain for edge in asked.graph.edges for plain in _plain(*edge) if not is_literal(plain[0])]
    ends = {end for subject, _, object_ in edges for end in (subject, object_)}
    if not ends.issuperset(asked.graph.nodes):
        given = _given(asked.query)
        edges = [(s, p, o) for a, p, b in edges for s in given.get(a, (a,)) for o in given.get(b, (b,))]
    links: Links = defaultdict(list)
    for edge in edges:
        links[edge[0]].append((edge, edge[2]))
        links[edge[2]].append((edge, edge[0]))
    return links


def shortest_paths(links: Links, start: Term, stops: Container[Term]) -> Iterator[tuple[Term, Path]]:
    """The path to each node and variable that can be reached without passing one of `stops`, nearest first."""
    paths: dict[Term, Path] = {start: ()}
    queue = deque([start])
    while queue:
        node = queue.popleft()
        for edge, other in links.get(node, ()):
            if other not in paths:
                paths[other] = (*paths[node], edge)
                yield other, paths[other]
                if other not in stops:
                    queue.append(other)


def renumbered(path: Path) -> Path:
    names: dict[Term, Term] = {}

    def name(term: Term) -> Term:
        return term if is_constant(term) else names.setdefault(term, f"?v{len(names)}")

    return tuple((name(s), name(p), name(o)) for s, p, o in path)


def branch_of(path: Path) -> Branch:
    """A variable with one class stands for that class, unless nothing else would be left (Example 3)."""
    classes = defaultdict(list)
    for subject, predicate, object_ in path:
        if predicate == RDF_TYPE and is_iri(object_) and not is_constant(subject):
            classes[subject].append(object_)
    stands_for = {variable: named[0] for variable, named in classes.items() if len(named) == 1}
    edges = tuple(
        (stands_for.get(s, s), p, stands_for.get(o, o))
        for s, p, o in path
        if not (p == RDF_TYPE and stands_for.get(s) == o)
    )
    return Branch(path, edges or path)


def _plain(subject: Term, path: algebra.Path, object_: Term) -> Iterator[Triple]:
    """A repeated path counts as one step, and an alternative as each of its choices."""
    match path:
        case str():
            yield subject, path, object_
        case algebra.Repeat():
            yield from _plain(subject, path.path, object_)
        case algebra.Inverse():
            yield from _plain(object_, path.path, subject)
        case algebra.Alternative():
            for choice in path.paths:
                yield from _plain(subject, choice, object_)


def _given(query: algebra.Query) -> dict[Term, list[Term]]:
    """The IRIs that VALUES and FILTER give to variables."""
    bindings = []
    for node in algebra.descendants(query):
        if isinstance(node, algebra.Values):
            bindings.append(of_values(node))
        elif isinstance(node, algebra.Group):
            bindings += map(forced_by, node.filters)
    given = ((name, sorted(filter(is_iri, values))) for bound in bindings for name, values in bound.items())
    return {name: iris for name, iris in given if iris}
