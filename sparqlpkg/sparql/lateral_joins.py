"""Passing bindings into the patterns that Oxigraph would otherwise match against the whole graph.

Oxigraph passes them into a few plain triple patterns, but matches a UNION, a path or a nested OPTIONAL alone
and joins afterwards. Its LATERAL runs a pattern once for each solution so far, with that solution's values in
place. That gives the same rows unless the pattern can tell the difference, which `_is_blind_to` rules out.
"""

from collections.abc import Set as AbstractSet
from dataclasses import replace

from sparqlpkg.sparql.algebra import (
    Aggregate,
    Bgp,
    Extend,
    Group,
    Lateral,
    LeftJoin,
    Minus,
    Query,
    Step,
    Union,
    Values,
    descendants,
)
from sparqlpkg.sparql.scope import certain, in_scope, mentioned
from sparqlpkg.sparql.terms import Term, is_constant, is_variable

_MOST_STEPS = 200  # in one group; Oxigraph's stack grows with each


def lateral_joins(query: Query) -> Query:
    """The query for Oxigraph alone: no other rewrite, and no other engine, knows `Lateral`."""
    where = query.where
    if query.values is not None and not _is_grouped(query):
        names = set(query.values.variables)
        if names <= certain(query.values) and _is_blind_to(where, names) and _starts_from(where, names):
            steps = (query.values, Lateral(_group(where, names)))
            return replace(query, where=Group(steps), values=None)
    return replace(query, where=_group(where, set()))


def _group(group: Group, given: AbstractSet[Term]) -> Group:
    """`given` are variables that a LATERAL around the group has bound."""
    if len(group.steps) > _MOST_STEPS:
        return group
    steps: list[Step] = []
    bound, maybe = set(given), set(given)
    narrow = bool(given)  # whether the solutions so far are likely to be few
    for step in group.steps:
        # An OPTIONAL's own filters see the solutions so far in any case.
        body = Group(step.pattern.steps) if isinstance(step, LeftJoin) else step
        if (
            steps
            and (narrow or isinstance(step, LeftJoin))
            and _is_matched_alone(step)
            and _starts_from(body, bound)
            and _is_blind_to(body, maybe)
        ):
            inner = _step(step, bound)
            steps.append(Lateral(inner if isinstance(inner, Group) else Group((inner,))))
        else:
            steps.append(_step(step, given))
        narrow |= (
            isinstance(step, Values)
            or (isinstance(step, Extend) and not steps[1:])
            or _starts_from(step, bound)
        )
        bound |= certain(step)
        maybe.update(in_scope(step))
    return Group(tuple(steps), group.filters)


def _step(step: Step, given: AbstractSet[Term]) -> Step:
    match step:
        case Group():
            return _group(step, given)
        case Union():
            return Union(tuple(_group(branch, given) for branch in step.branches))
        case LeftJoin() | Minus():
            return replace(step, pattern=_group(step.pattern, given))
        case Query():
            return lateral_joins(step)
    return step


def _is_matched_alone(step: Step) -> bool:
    if isinstance(step, LeftJoin):
        steps = step.pattern.steps
        return not (len(steps) == 1 and isinstance(steps[0], Bgp) and len(steps[0].patterns) == 1) or any(
            map(_is_matched_alone, steps)
        )
    if isinstance(step, Bgp):
        return not all(isinstance(pattern.predicate, str) for pattern in step.patterns)
    return isinstance(step, Group | Union)


def _starts_from(step: Step, bound: AbstractSet[Term]) -> bool:
    """Whether each branch of a pattern starts with a BGP that has a known term in it."""
    match step:
        case Bgp():
            return any(
                term in bound or (is_constant(term) and not bound)
                for s, p, o in step.patterns
                for term in ((s, p, o) if isinstance(p, str) and is_variable(p) else (s, o))
            )
        case Group():
            return bool(step.steps) and _starts_from(step.steps[0], bound)
        case Union():
            return all(_starts_from(branch, bound) for branch in step.branches)
    return False


def _is_blind_to(step: Step, outer: AbstractSet[Term]) -> bool:
    """Whether giving a pattern the values of `outer` beforehand only drops the solutions that disagree."""
    match step:
        case Bgp():
            return True
        case Union():
            return all(_is_blind_to(branch, outer) for branch in step.branches)
        case Group():
            hidden = set(outer)  # those that the group has not yet bound itself
            for inner in step.steps:
                if isinstance(inner, LeftJoin):
                    if hidden & mentioned(inner) or not _is_blind_to(Group(inner.pattern.steps), hidden):
                        return False
                elif isinstance(inner, Extend):
                    if inner.variable in outer or hidden & mentioned(inner):
                        return False
                elif not _is_blind_to(inner, outer):
                    return False
                hidden -= certain(inner)
            return not any(hidden & mentioned(test) for test in step.filters)
    return False


def _is_grouped(query: Query) -> bool:
    selected = (node for column in query.columns or () for node in descendants(column.expression or ""))
    sorted_by = (node for key in query.order_by for node in descendants(key.expression))
    return bool(query.group_by or query.having) or any(
        isinstance(node, Aggregate) for node in (*selected, *sorted_by)
    )
