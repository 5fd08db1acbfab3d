"""Why an answer is partial whatever values the query meets: the source may read the query itself otherwise."""

from collections.abc import Iterator, Sequence
from itertools import dropwhile

from sparqlpkg.engine.kinds import Kind
from sparqlpkg.engine.signatures import CASTS
from sparqlpkg.proofs.bindings import value_of
from sparqlpkg.proofs.sql_plans import equates_variables, fixes_a_variable, risky_plans
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.profiles import COMPUTED_BY_ANY_ENGINE
from sparqlpkg.sources.quirks import Quirk
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Expression, Query, Step
from sparqlpkg.sparql.graph import predicates_of
from sparqlpkg.sparql.paths import can_stay, paths_in
from sparqlpkg.sparql.scope import certain, in_scope, mentioned
from sparqlpkg.sparql.terms import Term, is_constant, is_iri, is_variable

_Fixed = tuple[Term, Term]  # the variable and the value of ``?x = constant``

_CHANCE = frozenset({"NOW", "RAND", "UUID", "STRUUID"})
_DISTINCT_ROWS = algebra.Aggregate(
    "COUNT", None, distinct=True
)  # it would see the variables that a path gains
# How the IRIs start that Virtuoso's own graphs hold.
OF_THE_SERVER = (
    *(
        f"<http://www.w3.org/{part}"
        for part in ("1999/02/22-rdf", "2000/01/rdf", "2001/XMLSchema", "2002/07/owl", "ns/")
    ),
    "<http://www.openlinksw.com/",
    "<http://localuriqaserver/",
    "<http://localhost:8890/",
)


def caveats(query: Query, source: Identity, facts: Facts) -> Iterator[str]:
    """The query has no SERVICE, and no GRAPH that names the source's own graph."""
    if not query.exact:
        yield "The query uses a vendor's extension that standard SPARQL can only approximate."
    if query.named_graphs or not all(graph in source.graphs for graph in query.default_graphs):
        yield "FROM names a graph that is not known to be the source's. If it is, add it with `source --alias`."
    if query.form == "describe" and source.profile.describe is None:
        yield "The source's engine may define DESCRIBE otherwise."
    nodes = list(algebra.descendants(query))
    paths = list(paths_in(query))
    for predicate in (predicate for path in paths for predicate in predicates_of(path)):
        if predicate.startswith(COMPUTED_BY_ANY_ENGINE):
            yield f"{predicate} is computed by a vendor's engine."
    for node in nodes:
        if isinstance(node, algebra.Graph):
            yield "A summary does not know the source's named graphs."
        elif isinstance(node, algebra.Call):
            if node.function in _CHANCE:
                yield f"{node.function} gives another value each time."
            elif node.function[0] == "<" and node.function[-1] == ">" and node.function not in CASTS:
                yield f"{node.function} is not a standard function."
        elif node == _DISTINCT_ROWS and not all(isinstance(path, str) for path in paths):
            yield "Engines disagree on COUNT(DISTINCT *) over a path."
    if Kind.UNION in facts.everywhere and _meets_the_server(query):
        yield "The query may match the graphs in which Virtuoso describes itself. Give --graph."
    yield from _optimizer_faults(nodes, paths, source.profile.quirks)
    if Quirk.SPLITS_FILTERS in source.profile.quirks and _shows_repeats(query, nodes):
        filters = (test for node in nodes if isinstance(node, algebra.Group) for test in node.filters)
        if any(_may_overlap(sides) for test in filters for sides in _disjunctions(test)):
            yield "The source may give a row twice if both sides of || or two values of IN hold for it."
    if Quirk.SQL_PLANS in source.profile.quirks:
        yield from risky_plans(query)


def _optimizer_faults(nodes: Sequence[object], paths: Sequence[algebra.Path], quirks: Quirk) -> Iterator[str]:
    """Forms on which Jena and Virtuoso both give other rows than Oxigraph."""
    for node in nodes[1:] if Quirk.OWN_CHOICES in quirks else ():
        if isinstance(node, Query):
            selected = {column.variable for column in node.columns or () if column.expression is None}
            if not selected <= {*in_scope(node.where), *(key.variable for key in node.group_by)}:
                yield "Engines disagree on a subquery that selects a variable which it does not have."
        elif isinstance(node, algebra.LeftJoin | algebra.Exists):
            own = certain(node.pattern)
            if any(equates_variables(test) and not mentioned(test) <= own for test in node.pattern.filters):
                yield "Engines disagree on an OPTIONAL or EXISTS that equates a variable with one from outside it."
        elif isinstance(node, algebra.Group) and _lists_values_of_one_branch(node):
            yield "Engines disagree on IN or || with a variable that only some branches of a UNION bind."
        elif isinstance(node, algebra.Group) and _tests_undefined_values(node):
            yield "Engines disagree on a FILTER of a variable that VALUES leaves UNDEF."
        elif _binds_late(node) and any(map(can_stay, paths)):
            yield "Engines disagree on a path of length zero at a node that VALUES gives."


def _lists_values_of_one_branch(group: algebra.Group) -> bool:
    """Jena puts each listed value in the variable's place, also in the branches that lack it."""
    listed = {side[0] for test in group.filters for sides in _disjunctions(test) for side in sides if side}
    unions = (node for node in algebra.descendants(group) if listed and isinstance(node, algebra.Union))
    return any(listed.intersection(in_scope(union)) - certain(group) for union in unions)


def _tests_undefined_values(group: algebra.Group) -> bool:
    """Jena applies the filter to the rows of VALUES, before a pattern has bound the variable."""
    tables = (step for step in group.steps if isinstance(step, algebra.Values))
    undefined = {
        name
        for one in tables
        for row in one.rows
        for name, cell in zip(one.variables, row, strict=True)
        if not cell
    }
    return any(mentioned(test) & undefined for test in group.filters)


def _shows_repeats(query: Query, nodes: Sequence[object]) -> bool:
    """Whether a solution that comes twice could change the answer."""
    queries = [node for node in nodes if isinstance(node, Query)]
    return (
        (query.form == "select" and not query.distinct)
        or any(isinstance(node, algebra.Aggregate) for node in nodes)
        or any((one.limit is not None or one.offset) and not one.distinct for one in queries)
    )


def _may_overlap(sides: Sequence[_Fixed | None]) -> bool:
    """Jena splits a disjunction if a side fixes a variable. Different values of one variable do not overlap."""
    fixed = {side for side in sides if side}
    return bool(fixed) and (len(fixed) < len(sides) or len({variable for variable, _ in fixed}) > 1)


def _disjunctions(test: Expression) -> Iterator[list[_Fixed | None]]:
    """Each || or IN that a filter requires, as what its sides fix."""
    if isinstance(test, algebra.Call) and test.function == "&&":
        for argument in test.arguments:
            yield from _disjunctions(argument)
    elif isinstance(test, algebra.Call) and test.function in ("||", "IN"):
        yield [_fixed_by(side) for side in _sides(test)]


def _sides(test: Expression) -> list[Expression]:
    if not isinstance(test, algebra.Call) or test.function not in ("||", "IN"):
        return [test]
    if test.function == "IN":
        return [algebra.Call("=", (test.arguments[0], value)) for value in test.arguments[1:]]
    return [side for argument in test.arguments for side in _sides(argument)]


def _fixed_by(test: Expression) -> _Fixed | None:
    if isinstance(test, algebra.Call) and test.function in ("=", "SAMETERM"):
        for one, other in (test.arguments, test.arguments[::-1]):
            if isinstance(one, str) and is_variable(one) and isinstance(other, str) and is_constant(other):
                return one, value_of(other)
    return None


def _binds_late(node: object) -> bool:
    """Whether it has VALUES that the walk does not take as the start of a path."""
    if isinstance(node, algebra.Group):
        return any(
            isinstance(step, algebra.Values)
            for step in dropwhile(lambda step: isinstance(step, algebra.Values), node.steps)
        )
    return isinstance(node, algebra.Values) and any(None in row for row in node.rows)


def _meets_the_server(query: Query) -> bool:
    described = any(node.startswith(OF_THE_SERVER) for node in query.described)
    return described or _is_unanchored(query.where)


def _is_unanchored(step: Step) -> bool:
    """Whether a pattern has solutions that no IRI or string of the user's own data takes part in."""
    match step:
        case algebra.Bgp():
            terms = (
                term
                for s, p, o in step.patterns
                for term in (s, o, *([p] if isinstance(p, str) else predicates_of(p)))
            )
            return all(term.startswith(OF_THE_SERVER) or not is_constant(term) for term in terms)
        case algebra.Values():
            return not all(
                cell and is_iri(cell) and not cell.startswith(OF_THE_SERVER)
                for row in step.rows
                for cell in row[:1]
            )
        case algebra.Union():
            return any(map(_is_unanchored, step.branches))
        case Query():
            return _is_unanchored(step.where) and (step.values is None or _is_unanchored(step.values))
        case algebra.Group():
            joined = [
                one
                for one in step.steps
                if not isinstance(one, algebra.LeftJoin | algebra.Minus | algebra.Extend)
            ]
            first = joined or [one.pattern for one in step.steps if isinstance(one, algebra.LeftJoin)]
            return (
                bool(first)
                and all(map(_is_unanchored, first))
                and not any(map(fixes_a_variable, step.filters))
            )
    return False
