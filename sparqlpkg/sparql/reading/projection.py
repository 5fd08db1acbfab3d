"""The standard's rules on what SELECT may name (sections 11.4 and 18.2.1), and Virtuoso's ways round them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from sparqlpkg.sparql import repairs
from sparqlpkg.sparql.algebra import Aggregate, Call, Column, Expression, GroupKey, Query, descendants
from sparqlpkg.sparql.reading.reader import Part, Reader
from sparqlpkg.sparql.rejection import SCOPE
from sparqlpkg.sparql.rewrite import rename
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.terms import Term, is_variable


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
    columns = query.columns or ()
    if len({column.variable for column in columns if column.expression is None}) < len(columns):
        query = _with_new_aliases(reader, query, grouped, clause)
    return _with_all_keys(reader, query, clause) if grouped else query


def _key_variable(key: GroupKey) -> Term | None:
    if key.variable is None and isinstance(key.expression, str) and is_variable(key.expression):
        return key.expression
    return key.variable


def _with_new_aliases(reader: Reader, query: Query, grouped: bool, clause: Part) -> Query:
    """Each column once, and no alias that the pattern binds: there, the variable gets another name."""
    bound = {key.variable for key in query.group_by} | set(in_scope(query.where))
    if reader.strict and grouped:  # grouping hides all but the keys
        bound = set(map(_key_variable, query.group_by))
    columns: dict[Term, Column] = {}
    names: dict[Term, Term] = {}
    for column in query.columns or ():
        variable = column.variable
        if variable in columns and column.expression is None:
            continue
        if column.expression is not None and (variable in columns or variable in bound):
            if reader.strict:
                raise reader.fault(f"The alias {variable} is already in use", clause, SCOPE)
            if not grouped or variable in columns or variable in map(_key_variable, query.group_by):
                reader.repair(repairs.REUSED_VARIABLE)
            if column.expression == variable:
                column = Column(variable)
                if variable in columns:
                    continue
            elif variable in columns:
                column = Column(reader.fresh(f"{variable}_"), column.expression)
            elif not grouped or variable in map(_key_variable, query.group_by):
                names[variable] = reader.fresh(f"{variable}_")
        columns[column.variable] = column
    query = replace(query, columns=tuple(columns.values()))
    if not names:
        return query
    inner = rename(query, names)
    return replace(
        inner,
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
    """Virtuoso groups by every column that is no aggregate, whether GROUP BY lists it or not."""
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
            if isinstance(expression, str) or any(isinstance(n, Aggregate) for n in descendants(expression)):
                keys += map(GroupKey, dict.fromkeys(loose))
                known.update(loose)
            else:
                at = positions.setdefault(expression, len(keys))
                name = (keys[at].variable if at < len(keys) else None) or reader.fresh("?key")
                keys[at : at + 1] = [GroupKey(expression, name)]
                column = Column(column.variable, name)
        known.add(column.variable)
        columns.append(column)
    return replace(query, columns=tuple(columns), group_by=tuple(keys))


def _free_variables(expression: Expression) -> Iterator[Term]:
    """Those outside aggregates. A function with DISTINCT is one."""
    if isinstance(expression, str):
        if is_variable(expression):
            yield expression
    elif isinstance(expression, Call) and not expression.distinct:
        for argument in expression.arguments:
            yield from _free_variables(argument)
