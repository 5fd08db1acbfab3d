"""The standard's rules on what SELECT may name (sections 11.4 and 18.2.1), and Virtuoso's ways round them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice

from sparqlpkg.sparql.algebra import (
    Aggregate,
    Call,
    Column,
    Exists,
    Expression,
    Group,
    GroupKey,
    Query,
    descendants,
)
from sparqlpkg.sparql.parser import repairs
from sparqlpkg.sparql.parser.rejection import SCOPE
from sparqlpkg.sparql.parser.to_algebra.reader import Part, Reader
from sparqlpkg.sparql.rewrite import rename
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.terms import Term, is_variable

_LARGEST_COPY = 50  # nodes of an expression; copies of copies would grow without end
_EVER_NEW = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})


def settled(reader: Reader, query: Query, aggregated: bool, clause: Part) -> Query:
    """A SELECT that keeps the rules. `clause` is where its columns were written."""
    grouped = aggregated or bool(query.group_by)
    if query.columns is None:
        if not grouped:
            return query
        variables = in_scope(query)
        if reader.strict or not variables:
            raise reader.fault("SELECT * cannot be grouped", clause, SCOPE)
        reader.repair(repairs.IMPLICIT_GROUPING)
        query = replace(query, columns=tuple(map(Column, variables)))
    if grouped:
        query = _with_all_keys(reader, query, clause)
    columns = query.columns or ()
    if len({column.variable for column in columns if column.expression is None}) < len(columns):
        query = _with_new_aliases(reader, query, grouped, clause)
    return _with_aliases_spelled_out(query) if grouped else query


def grouped_in_subquery(query: Query) -> Query:
    """Oxigraph lets only a SELECT group, so any other form gets one inside it that does."""
    keys = dict.fromkeys(key for key in map(_key_variable, query.group_by) if key)
    if not keys:
        return query
    inner = replace(query, form="select", columns=tuple(map(Column, keys)), template=(), described=())
    where = Group((replace(inner, default_graphs=(), named_graphs=()),))
    return Query(
        query.form,
        where,
        template=query.template,
        described=query.described,
        default_graphs=query.default_graphs,
        named_graphs=query.named_graphs,
    )


def _key_variable(key: GroupKey) -> Term | None:
    if key.variable is None and isinstance(key.expression, str) and is_variable(key.expression):
        return key.expression
    return key.variable


def _with_new_aliases(reader: Reader, query: Query, grouped: bool, clause: Part) -> Query:
    """Each column once, and no alias that the pattern binds: there, the variable gets another name."""
    bound = set(
        map(_key_variable, query.group_by) if grouped else in_scope(query.where)
    )  # grouping hides the rest
    columns: dict[Term, Column] = {}
    names: dict[Term, Term] = {}
    for column in query.columns or ():
        variable = column.variable
        if variable in columns and column.expression is None:
            continue
        if column.expression is not None and (variable in columns or variable in bound):
            fault = reader.fault(f"The alias {variable} is already in use", clause, SCOPE)
            reader.repair(repairs.REUSED_VARIABLE, instead=fault)
            if column.expression == variable:
                column = Column(variable)
                if variable in columns:
                    continue
            elif variable in columns:
                column = Column(reader.fresh(f"{variable}_"), column.expression)
            else:
                names[variable] = reader.fresh(f"{variable}_")
        columns[column.variable] = column
    query = replace(query, columns=tuple(columns.values()))
    if not names:
        return query
    inner = rename(replace(query, where=Group()), names)
    # A subquery does the renaming, so that the patterns stay as they were written.
    passed = [Column(names[name], name) if name in names else Column(name) for name in in_scope(query.where)]
    return replace(
        inner,
        where=Group((Query("select", query.where, tuple(passed)),)) if passed else query.where,
        columns=tuple(map(Column, columns, (column.expression for column in inner.columns or ()))),
        order_by=tuple(
            replace(key, expression=_in_aggregates(key.expression, names)) for key in query.order_by
        ),
    )


def _in_aggregates(expression: Expression, names: Mapping[Term, Term]) -> Expression:
    """Outside an aggregate, ORDER BY means the alias."""
    if isinstance(expression, Call):
        return replace(
            expression, arguments=tuple(_in_aggregates(part, names) for part in expression.arguments)
        )
    return rename(expression, names) if isinstance(expression, Aggregate) else expression


def _with_all_keys(reader: Reader, query: Query, clause: Part) -> Query:
    """Virtuoso groups by every selected variable outside an aggregate, whether GROUP BY lists it or not."""
    keys = list(query.group_by)
    known = set(map(_key_variable, keys))
    positions = {key.expression: at for at, key in enumerate(keys)}
    columns = []
    for column in query.columns or ():
        expression = column.expression or column.variable
        loose = [variable for variable in _free_variables(expression) if variable not in known]
        if loose:
            if reader.strict:
                raise reader.fault(f"{loose[0]} is selected but not grouped", clause, SCOPE)
            reader.repair(repairs.IMPLICIT_GROUPING)
            if (at := positions.get(expression)) is not None:
                name = keys[at].variable or reader.fresh("?key")
                keys[at], column = GroupKey(expression, name), Column(column.variable, name)
            else:
                keys += map(GroupKey, dict.fromkeys(loose))
                known.update(loose)
        known.add(column.variable)
        columns.append(column)
    return replace(query, columns=tuple(columns), group_by=tuple(keys))


def _with_aliases_spelled_out(query: Query) -> Query:
    """When it groups, Oxigraph does not let a column use an earlier one. It gets that one's expression."""
    meanings: dict[Term, Expression] = {}

    def spelled_out(expression: Expression) -> Expression:
        if isinstance(expression, Call) and expression.function != "BOUND" and not expression.distinct:
            return replace(expression, arguments=tuple(map(spelled_out, expression.arguments)))
        return meanings.get(expression, expression) if isinstance(expression, str) else expression

    columns = []
    for column in query.columns or ():
        if column.expression is not None:
            meaning = spelled_out(column.expression)
            column = Column(column.variable, meaning)
            parts = list(islice(descendants(meaning), _LARGEST_COPY + 1))
            if len(parts) <= _LARGEST_COPY and all(map(_can_be_copied, parts)):
                meanings[column.variable] = meaning
        columns.append(column)
    return replace(query, columns=tuple(columns))


def _can_be_copied(part: object) -> bool:
    if isinstance(part, str):
        return len(part) < 200
    return not isinstance(part, Exists) and not (isinstance(part, Call) and part.function in _EVER_NEW)


def _free_variables(expression: Expression) -> Iterator[Term]:
    """Those outside aggregates. A function with DISTINCT is one."""
    if isinstance(expression, str):
        if is_variable(expression):
            yield expression
    elif isinstance(expression, Call) and not expression.distinct:
        for argument in expression.arguments:
            yield from _free_variables(argument)
