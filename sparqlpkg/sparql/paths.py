"""Property paths as the patterns that the standard defines them by.

Oxigraph gives each pair of ends of ``p|q`` or ``!p`` once, where the standard gives it once for each triple.
"""

from collections.abc import Callable, Iterator

from sparqlpkg.sparql.algebra import (
    Alternative,
    Bgp,
    Call,
    Group,
    Inverse,
    NegatedSet,
    Node,
    Path,
    Query,
    Repeat,
    Sequence,
    Step,
    TriplePattern,
    Union,
    descendants,
)
from sparqlpkg.sparql.graph import unfold
from sparqlpkg.sparql.rewrite import rewrite
from sparqlpkg.sparql.scope import fresh_variables
from sparqlpkg.sparql.terms import Term, is_blank, is_constant


def parts(path: Path) -> Iterator[Path]:
    """A path and all paths inside it."""
    yield path
    if isinstance(path, Inverse | Repeat):
        yield from parts(path.path)
    elif isinstance(path, Sequence | Alternative):
        for part in path.paths:
            yield from parts(part)


def paths_in(node: Node) -> Iterator[Path]:
    """The predicate, variable or path of each triple pattern."""
    for inner in descendants(node):
        if isinstance(inner, Bgp):
            yield from (pattern.predicate for pattern in inner.patterns)


def can_stay(path: Path) -> bool:
    """Whether some part of it can have length zero."""
    return any(isinstance(part, Repeat) and part.modifier != "+" for part in parts(path))


def has_choice(path: Path) -> bool:
    """Whether two triples can give it the same pair of ends, outside ``*``, ``+`` and ``?``."""
    if isinstance(path, Inverse):
        return has_choice(path.path)
    if isinstance(path, Sequence):
        return any(map(has_choice, path.paths))
    return isinstance(path, Alternative | NegatedSet)


def paths_as_patterns(query: Query, wanted: Callable[[Path], bool] = has_choice) -> Query:
    """The query with the `wanted` paths taken apart, down to predicates and repeats. It adds variables."""
    variables = fresh_variables(query, "path")

    def of_group(group: Node) -> Node:
        if not isinstance(group, Group):
            return group
        steps: list[Step] = []
        for step in group.steps:
            if isinstance(step, Bgp) and any(wanted(pattern.predicate) for pattern in step.patterns):
                # A blank node cannot be shared between the parts.
                named = {end: next(variables) for s, _, o in step.patterns for end in (s, o) if is_blank(end)}
                patterns = [TriplePattern(named.get(s, s), p, named.get(o, o)) for s, p, o in step.patterns]
                steps += _steps(patterns, variables)
            else:
                steps.append(step)
        return Group(tuple(steps), group.filters)

    return rewrite(query, of_group)


def _steps(patterns: list[TriplePattern], variables: Iterator[Term]) -> list[Step]:
    """The choices with a constant end come first, as they are the cheapest to start from."""
    unfolded = [part for pattern in patterns for part in unfold(*pattern, variables)]
    plain = tuple(pattern for pattern in unfolded if not has_choice(pattern.predicate))
    first: list[Step] = []
    last: list[Step] = []
    for pattern in unfolded:
        if has_choice(pattern.predicate):
            anchored = is_constant(pattern.subject) or is_constant(pattern.object)
            (first if anchored and not first else last).append(_choice(pattern, variables))
    return [*first, *([Bgp(plain)] if plain else []), *last]


def _choice(pattern: TriplePattern, variables: Iterator[Term]) -> Step:
    start, path, end = pattern
    if isinstance(path, Alternative):
        branches = [Group(tuple(_steps([TriplePattern(start, one, end)], variables))) for one in path.paths]
    else:
        assert isinstance(path, NegatedSet)
        sides = [(start, path.forward, end)] if path.forward or not path.inverse else []
        sides += [(end, path.inverse, start)] if path.inverse else []
        predicate = next(variables)
        branches = [
            Group((Bgp((TriplePattern(s, predicate, o),)),), (Call("NOT IN", (predicate, *barred)),))
            for s, barred, o in sides
        ]
    return Union(tuple(branches)) if len(branches) > 1 else branches[0]
