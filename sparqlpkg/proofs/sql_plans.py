"""Forms of query that Virtuoso 7 answers otherwise than the standard does, as the differential test shows.

It compiles a query to SQL, where an unbound variable is NULL and joins with nothing, and its optimizer
moves and drops conditions between the parts. Patterns that are joined on bound variables are safe.
"""

from collections.abc import Iterator, Sequence
from collections.abc import Set as AbstractSet
from itertools import chain

from sparqlpkg.engine.kinds import NUMBER, Kind, kind_of
from sparqlpkg.engine.signatures import ARITHMETIC
from sparqlpkg.proofs.bindings import forced_by
from sparqlpkg.sparql.algebra import (
    Aggregate,
    Alternative,
    Bgp,
    Call,
    Exists,
    Expression,
    Extend,
    Group,
    LeftJoin,
    Minus,
    Query,
    Repeat,
    Step,
    TriplePattern,
    Union,
    Values,
    descendants,
)
from sparqlpkg.sparql.paths import can_stay, has_choice, parts, paths_in
from sparqlpkg.sparql.scope import certain, in_scope, mentioned
from sparqlpkg.sparql.terms import Term, is_constant, is_literal, is_variable

_FRACTIONS = ("#decimal>", "#double>", "#float>")


def risky_plans(query: Query) -> Iterator[str]:
    faults = chain(_refused(query), _of_query(query, set()))
    return (f"The source's engine has faults with {what}." for what in faults)


def _refused(query: Query) -> Iterator[str]:
    """What it answers with an error, whatever the data."""
    if query.form == "ask" and (query.limit is not None or query.offset or query.order_by):
        yield "ASK with LIMIT, OFFSET or ORDER BY"
    patterns = list(_patterns(query.where))
    repeated = [{one.subject, one.object} for one in patterns if isinstance(one.predicate, Repeat)]
    starts = {term for one in patterns if not isinstance(one.predicate, Repeat) for term in one}
    starts.update(*(ends for ends in repeated if any(map(is_constant, ends))))
    if any(map(starts.isdisjoint, repeated)):
        yield "a repeated path of which no other pattern binds an end"
    for call in (node for node in descendants(query) if isinstance(node, Call)):
        if any(isinstance(one, str) and _is_no_number(one, call.function) for one in call.arguments):
            yield "a constant that is used as a number and is none"


def _is_no_number(term: Term, function: str) -> bool:
    if function in ARITHMETIC and is_literal(term):
        return not kind_of(term) & (NUMBER | Kind.LONG_NUMBER)
    return (
        term.endswith((*_FRACTIONS, "#integer>"))
        and is_literal(term)
        and bool(kind_of(term) & Kind.OTHER_XSD)
    )


def _of_query(query: Query, outer: AbstractSet[Term]) -> Iterator[str]:
    """`outer` are the variables of the rest of the query."""
    where = query.where
    if query.values is not None:
        if any(isinstance(node, Extend) for node in descendants(where)):
            yield "VALUES after a BIND"
        tests = (
            test for node in descendants(where) if isinstance(node, Exists) for test in node.pattern.filters
        )
        if any(mentioned(test).intersection(query.values.variables) for test in tests):
            yield "VALUES after an EXISTS that tests one of their variables"
        where = Group((where, query.values)) if where.filters else Group((*where.steps, query.values))
    yield from _of_group(where, set(), outer)
    if not _subjects(where).isdisjoint(_tested_for_iris(where)):
        yield "isIRI of a subject beside ||"  # it takes a blank node for an IRI there
    given = [name for node in descendants(where) if isinstance(node, Values) for name in node.variables]
    if len(set(given)) < len(given):
        yield "two VALUES for one variable"
    if query.values is not None and any(map(can_stay, paths_in(where))):
        yield "VALUES after a path that can have length zero"
    if query.offset and any(isinstance(step, Query) for step in descendants(where)) and len(where.steps) > 1:
        yield "OFFSET over a join with a subquery"
    if query.offset and any(isinstance(node, Exists) for node in descendants(where)):
        yield "OFFSET after EXISTS"
    selected = [node for column in query.columns or () for node in descendants(column.expression or "")]
    if query.order_by and not query.group_by and any(isinstance(node, Aggregate) for node in selected):
        yield "ORDER BY on the one row of an aggregate"
    aliases = {column.variable: column.expression for column in query.columns or () if column.expression}
    aliases |= {node.variable: node.expression for node in descendants(where) if isinstance(node, Extend)}
    keys = [key.expression for key in query.order_by] + [key.expression for key in query.group_by]
    if any(_is_constant(aliases.get(str(key)) or key) for key in keys):
        yield "ORDER BY or GROUP BY on a constant"
    shown = (column.expression or column.variable for column in query.columns or ())
    modifiers = (*shown, *keys, *query.having)
    yield from _of_aggregates(query, modifiers)
    for expression in modifiers:
        yield from _of_expression(expression, certain(where), set(in_scope(where)), outer)


def _of_aggregates(query: Query, modifiers: Sequence[Expression]) -> Iterator[str]:
    aggregates = (node for one in modifiers for node in descendants(one) if isinstance(node, Aggregate))
    if all(one.distinct or one.function in ("MIN", "MAX", "SAMPLE") for one in aggregates):
        return
    sure = certain(query.where)
    read = {name for one in modifiers for name in mentioned(one)} - sure
    for node in descendants(query.where):
        if isinstance(node, LeftJoin):
            if query.distinct and read.isdisjoint(in_scope(node.pattern)):  # Virtuoso then drops it
                yield "DISTINCT beside an aggregate over an OPTIONAL whose variables it does not read"
            if sure and sure.isdisjoint(in_scope(node.pattern)):
                yield "an aggregate over an OPTIONAL that shares no variable"


def _is_constant(expression: Expression) -> bool:
    return not mentioned(expression) and not any(
        isinstance(node, Aggregate | Exists) for node in descendants(expression)
    )


def _of_group(group: Group, left: AbstractSet[Term], outer: AbstractSet[Term]) -> Iterator[str]:
    """`left` are the variables that its filters may read besides its own."""
    sure: set[Term] = set()
    maybe: set[Term] = set()
    everything = {*outer, *in_scope(group)}
    for step in group.steps:
        pattern = step.pattern if isinstance(step, LeftJoin | Minus) else step
        yield from _of_join(step, pattern, maybe.intersection(in_scope(pattern)), sure, group)
        if isinstance(step, Extend):
            yield from _of_expression(step.expression, sure, maybe, everything)
        elif isinstance(step, LeftJoin):
            yield from _of_optional(step.pattern, sure, everything)
        else:
            yield from _of_step(pattern, everything)
        sure |= certain(step)
        maybe.update(in_scope(step))
    for test in group.filters:
        if fixes_a_variable(test) and any(isinstance(step, Extend) for step in group.steps):
            yield "a BIND beside a FILTER that fixes a variable"
        if equates_variables(test) and any(isinstance(step, LeftJoin) for step in group.steps):
            yield "two variables that are equated beside an OPTIONAL"
        if _is_constant(test) or (mentioned(test) - maybe - left) & outer:
            yield "a FILTER on constants, or on variables from outside its group"
        yield from _of_expression(test, sure | left, maybe | left, everything)


def _of_join(step: Step, pattern: Step, shared: set[Term], sure: set[Term], group: Group) -> Iterator[str]:
    """`shared` are the variables that a step's pattern has in common with those before it, which bind `sure`."""
    if not (shared <= sure or isinstance(step, LeftJoin)) or not shared <= certain(pattern):
        yield "a join on a variable that may be unbound"
    match step:
        case LeftJoin():
            if not (shared - sure).isdisjoint(_subjects(step.pattern)):
                yield "an OPTIONAL that starts from a variable that may be unbound"
            if not shared and sure and _is_loose(step.pattern, group.filters):
                yield "an OPTIONAL that shares no variable"
            nested = any(isinstance(inner, LeftJoin) for inner in step.pattern.steps)
            if nested and _starts(group) & _starts(step.pattern):
                yield "nested OPTIONALs that repeat a pattern"
        case Union() if shared and any(map(can_stay, paths_in(group))):
            yield "a join with a UNION beside a path that can have length zero"
        case Bgp() if any(map(can_stay, paths_in(step))) and any(map(has_choice, paths_in(step))):
            yield "a choice of paths beside one that can have length zero"
        case Minus():
            if not shared:
                yield "a MINUS that shares no variable"
            yield from _of_negated(step.pattern)


def _patterns(group: Group) -> Iterator[TriplePattern]:
    return (pattern for node in descendants(group) if isinstance(node, Bgp) for pattern in node.patterns)


def _subjects(group: Group) -> set[Term]:
    return {pattern.subject for pattern in _patterns(group)}


def _is_loose(optional: Group, filters: Sequence[Expression]) -> bool:
    """Whether it has a variable subject that is not a constant's object, or any beside a filter on it."""
    subjects = set(filter(is_variable, _subjects(optional)))
    if any(not mentioned(test).isdisjoint(in_scope(optional)) for test in filters):
        return bool(subjects)
    return not subjects <= {one.object for one in _patterns(optional) if is_constant(one.subject)}


def _starts(group: Group) -> set[object]:
    return {pattern[:2] for step in group.steps if isinstance(step, Bgp) for pattern in step.patterns}


def fixes_a_variable(test: Expression) -> bool:
    return any(map(is_variable, forced_by(test)))


def equates_variables(test: Expression) -> bool:
    """Optimizers turn such a filter into a join."""
    if not isinstance(test, Call) or test.function not in ("=", "SAMETERM"):
        return False
    return all(isinstance(argument, str) and is_variable(argument) for argument in test.arguments)


def _is_bare_choice(pattern: Expression, flags: Expression = '""') -> bool:
    """Virtuoso takes "a|b" and "a{2}" for plain text, and seeks their very characters."""
    return (
        isinstance(pattern, str)
        and flags == '""'
        and ("|" in pattern or "{" in pattern)
        and "(" not in pattern
    )


def _spoils_a_disjunction(test: object) -> bool:
    """With ``sameTerm(…)`` or ``?x = f(?x)`` on one side of ``||``, Virtuoso loses rows."""
    if not isinstance(test, Call) or test.function != "=":
        return isinstance(test, Call) and test.function == "SAMETERM"
    sides = (test.arguments, test.arguments[::-1])
    return any(
        isinstance(one, str) and isinstance(other, Call) and one in mentioned(other) for one, other in sides
    )


def _tested_for_iris(group: Group) -> Iterator[Expression]:
    choices = (node for node in descendants(group) if isinstance(node, Call) and node.function == "||")
    for node in chain.from_iterable(map(descendants, choices)):
        if isinstance(node, Call) and node.function in ("ISIRI", "ISURI"):
            yield node.arguments[0]


def _texts_of(call: Call) -> Sequence[Expression]:
    """The arguments that Virtuoso may copy into the result in another encoding."""
    if call.function == "CONCAT":
        return call.arguments
    return call.arguments[:1] if call.function in ("STR", "STRBEFORE", "STRAFTER") else ()


def _goes_beyond_ascii(expression: Expression) -> bool:
    return any(
        isinstance(node, str) and is_literal(node) and not node.isascii() for node in descendants(expression)
    )


def _of_negated(group: Group) -> Iterator[str]:
    if any(isinstance(node, Values | Extend) for node in descendants(group)):
        yield "VALUES or BIND inside MINUS or EXISTS"


def _of_optional(group: Group, left: AbstractSet[Term], outer: AbstractSet[Term]) -> Iterator[str]:
    own = set(in_scope(group))
    if any((mentioned(test) & outer) - own for test in group.filters):
        yield "a FILTER in an OPTIONAL that reads variables from outside it"
    if any(isinstance(part, Repeat) for path in paths_in(group) for part in parts(path)):
        yield "a repeated path in an OPTIONAL"
    yield from _of_group(group, left, outer)


def _of_step(step: Step, outer: AbstractSet[Term]) -> Iterator[str]:
    match step:
        case Bgp():
            if any(s == o and not is_constant(s) for s, _, o in step.patterns):
                yield "a pattern that has one variable at both ends"
            choices = (
                part.paths for path in paths_in(step) for part in parts(path) if isinstance(part, Alternative)
            )
            if any(len(set(paths)) < len(paths) for paths in choices):
                yield "a path that names one choice twice"
        case Group():
            yield from _of_group(step, set(), outer)
        case Union():
            if not all(branch.steps for branch in step.branches):
                yield "an empty branch of a UNION"
            for branch in step.branches:
                yield from _of_group(branch, set(), outer)
        case Values():
            if (
                len(set(step.rows)) < len(step.rows)
                or not step.rows
                or None in (c for row in step.rows for c in row)
            ):
                yield "VALUES that are empty, repeated or UNDEF"
            if any(
                is_literal(cell) and (not cell.isascii() or cell[-1] not in '">')
                for row in step.rows
                for cell in row
                if cell
            ):
                yield "VALUES that have a language or go beyond ASCII"
        case Query():
            yield from _of_query(step, outer)


def _of_expression(
    expression: Expression, sure: AbstractSet[Term], maybe: AbstractSet[Term], outer: AbstractSet[Term]
) -> Iterator[str]:
    if isinstance(expression, Exists):
        if not mentioned(expression) & maybe <= sure:
            yield "EXISTS on a variable that may be unbound"
        yield from _of_negated(expression.pattern)
        yield from _of_group(expression.pattern, sure, outer)
    elif isinstance(expression, Call):
        if len(set(expression.arguments)) == 1 < len(expression.arguments):
            yield "a call that has one argument twice"
        if expression.function in ("&&", "||") and any(map(_is_constant, expression.arguments)):
            yield "a test of constants"
        if expression.function == "||" and any(map(_spoils_a_disjunction, descendants(expression))):
            yield "|| beside sameTerm, or beside a variable that is equated with a call on itself"
        if any(map(_goes_beyond_ascii, _texts_of(expression))):
            yield f"{expression.function} of a constant that goes beyond ASCII"
        listed = expression.arguments[1:] if expression.function in ("IN", "NOT IN") else ()
        if any(isinstance(one, str) and one.endswith(_FRACTIONS) for one in listed):
            yield "IN with numbers that are not integers"
        if expression.function == "REGEX" and _is_bare_choice(*expression.arguments[1:]):
            yield "a regular expression with | or { but no brackets"
        for argument in expression.arguments:
            yield from _of_expression(argument, sure, maybe, outer)
