"""DESCRIBE as CONSTRUCT."""

from dataclasses import replace

from sparqlpkg.sparql.algebra import Bgp, Call, Column, Group, Query, TriplePattern, Union
from sparqlpkg.sparql.scope import fresh_variables, in_scope
from sparqlpkg.sparql.terms import RDF_TYPE, is_variable


def as_construct(query: Query, *, incoming: bool = False) -> Query:
    """The triples out of each described node, and with `incoming` those into it, as on Virtuoso.

    The members of a class are not among those. No blank node is followed.
    """
    described = query.described or in_scope(query)
    solutions = replace(
        query,
        form="select",
        columns=tuple(map(Column, filter(is_variable, described))),
        distinct=query.limit is None and not query.offset,
        described=(),
        default_graphs=(),
        named_graphs=(),
        base=None,
    )
    variables = fresh_variables(query, "described")
    template, branches = [], []
    for node in described:
        # A literal is not described, and an unbound variable would match every node.
        found = (
            (Group((solutions,), (Call("!", (Call("ISLITERAL", (node,)),)),)),) if is_variable(node) else ()
        )
        template.append(TriplePattern(node, next(variables), next(variables)))
        branches.append(Group((*found, Bgp((template[-1],)))))
        if incoming:
            template.append(TriplePattern(next(variables), predicate := next(variables), node))
            branches.append(Group((*found, Bgp((template[-1],))), (Call("!=", (predicate, RDF_TYPE)),)))
    steps = (Union(tuple(branches)),) if len(branches) > 1 else tuple(branches)
    return Query(
        "construct",
        Group(steps),
        template=tuple(template),
        base=query.base,
        explicit_strings=query.explicit_strings,
    )
