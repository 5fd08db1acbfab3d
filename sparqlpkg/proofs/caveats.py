"""Why an answer is partial whatever values the query meets: the source may read the query itself otherwise."""

from collections.abc import Iterator, Sequence
from itertools import dropwhile

from sparqlpkg.engine.kinds import Kind
from sparqlpkg.engine.signatures import CASTS
from sparqlpkg.proofs.sql_plans import equates_variables, fixes_a_variable, risky_plans
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.profiles import COMPUTED_BY_ANY_ENGINE
from sparqlpkg.sources.quirks import Quirk
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Query, Step
from sparqlpkg.sparql.graph import predicates_of
from sparqlpkg.sparql.paths import can_stay, paths_in
from sparqlpkg.sparql.scope import certain, in_scope, mentioned
from sparqlpkg.sparql.terms import is_constant, is_iri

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
    if Quirk.SQL_PLANS in source.profile.quirks:
        yield from risky_plans(query)


def _optimizer_faults(nodes: Sequence[object], paths: Sequence[algebra.Path], quirks: Quirk) -> Iterator[str]:
    """Forms on which Jena and Virtuoso both give other rows than Oxigraph."""
    for node in nodes[1:] if Quirk.OWN_CHOICES in quirks else ():
        if isinstance(node, Query):
            selected = {column.variable for column in node.columns or () if column.expression is None}
            if not selected <= {*in_scope(node.where), *(key.variable for key in node.group_by)}:
                yield "Engines disagree on a subquery that selects a variable which it does not have."
        elif isinstance(node, algebra.LeftJoin):
            own = certain(node.pattern)
            if any(equates_variables(test) and not mentioned(test) <= own for test in node.pattern.filters):
                yield "Engines disagree on an OPTIONAL that equates a variable with one from outside it."
        elif isinstance(node, algebra.Group) and _lists_values_of_one_branch(node):
            yield "Engines disagree on IN with a variable that only some branches of a UNION bind."
        elif _binds_late(node) and any(map(can_stay, paths)):
            yield "Engines disagree on a path of length zero at a node that VALUES gives."


def _lists_values_of_one_branch(group: algebra.Group) -> bool:
    """Jena puts each listed value in the variable's place, also in the branches that lack it."""
    unions = (step for step in group.steps if isinstance(step, algebra.Union))
    unsure = {name for union in unions for name in in_scope(union)} - certain(group)
    return any(
        isinstance(test, algebra.Call) and test.function == "IN" and test.arguments[0] in unsure
        for test in group.filters
    )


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
