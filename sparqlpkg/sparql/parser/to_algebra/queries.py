"""The prologue, the four query forms and their solution modifiers."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from sparqlpkg.sparql.algebra import Bgp, Column, Expression, Group, GroupKey, Node, OrderKey, Query
from sparqlpkg.sparql.parser import repairs
from sparqlpkg.sparql.parser.to_algebra.patterns import refuse_paths, template, unwrapped
from sparqlpkg.sparql.parser.to_algebra.projection import grouped_in_subquery, settled
from sparqlpkg.sparql.parser.to_algebra.reader import Part, Reader, kind, rule
from sparqlpkg.sparql.rewrite import rename, rewrite
from sparqlpkg.sparql.scope import in_scope
from sparqlpkg.sparql.terms import Term, is_variable

Fields = dict[str, Any]  # of a Query

_HARMLESS_PRAGMAS = (
    "output:format",
    "sql:log-enable",
    "sql:signal-",
    "sql:big-data-const",
    "sql:select-option",
)
_VIRTUOSO_COLUMNS = frozenset({repairs.COMMA, repairs.MISSING_ALIAS, repairs.BARE_ALIAS})


@rule
def start(reader: Reader, *parts: Part) -> Query:
    query: Query = [reader.read(part) for part in parts][-1]
    if query.group_by and query.form != "select":
        query = grouped_in_subquery(query)
    if reader.hidden:
        query = _with_variables(query, reader.hidden)
    return replace(query, base=reader.base) if reader.base else query


def _with_variables(query: Query, hidden: dict[Term, Term]) -> Query:
    """The query with variables for some blank nodes, and with the columns that it had."""

    def spelled_out(node: Node) -> Node:
        if isinstance(node, Query) and node.form == "select" and node.columns is None:
            return replace(node, columns=tuple(map(Column, in_scope(node))) or None)
        if isinstance(node, Query) and node.form == "describe" and not node.described:
            return replace(node, described=in_scope(node))
        return node

    return replace(rename(rewrite(query, spelled_out), hidden), template=query.template)


@rule
def base(reader: Reader, iri: Part) -> None:
    reader.base = reader.pin(iri)[1:-1]


@rule
def prefix(reader: Reader, name: Part, iri: Part) -> None:
    label, _, local = reader.text(name).partition(":")
    if local:
        raise reader.fault("A prefix ends at its colon", name)
    reader.declared[label] = reader.pin(iri)[1:-1]


@rule
def version(reader: Reader, number: Part) -> None:
    reader.repair(repairs.SPARQL_12, number)


@rule
def define(reader: Reader, name: Part, *_: Part) -> None:
    harmless = reader.text(name).lower().startswith(_HARMLESS_PRAGMAS)
    reader.repair(repairs.PRAGMA if harmless else repairs.SEMANTIC_PRAGMA, name)


@rule
def select(
    reader: Reader, keyword: Part, columns: Part, sources: Part, where: Part, modifiers: Part
) -> Query:
    fields = {keyword.type.lower(): True} if keyword else {}
    return _query(reader, "select", sources, where, modifiers, columns, **fields)


@rule
def subquery(reader: Reader, inner: Part) -> Group:
    return Group((reader.read(inner),))


@rule
def ask(reader: Reader, sources: Part, where: Part, modifiers: Part) -> Query:
    return _query(reader, "ask", sources, where, modifiers)


@rule
def construct(reader: Reader, braces: Part, sources: Part, where: Part, modifiers: Part) -> Query:
    patterns, binds = template(reader, braces)
    query = _query(reader, "construct", sources, where, modifiers, template=patterns)
    return replace(query, where=Group((unwrapped(query.where), *binds))) if binds else query


@rule
def construct_where(reader: Reader, sources: Part, braces: Part, modifiers: Part) -> Query:
    triples = [part for part in braces.children if kind(part) == "triples"]
    if len(triples) < len(braces.children):
        reader.repair(repairs.SHORT_CONSTRUCT, braces)
    query = _query(reader, "construct", sources, braces, modifiers)
    patterns = tuple(p for step in query.where.steps if isinstance(step, Bgp) for p in step.patterns)
    refuse_paths(reader, triples)
    return replace(query, template=rename(patterns, reader.hidden))


@rule
def describe(reader: Reader, targets: Part, sources: Part, where: Part, modifiers: Part) -> Query:
    terms = [reader.read(part) for part in targets.children if kind(part) != "STAR"]
    # Oxigraph refuses a variable that comes twice.
    described = tuple({term if is_variable(term) else at: term for at, term in enumerate(terms)}.values())
    return _query(reader, "describe", sources, where, modifiers, described=described)


def _query(
    reader: Reader,
    form: Any,
    sources: Part,
    where: Part,
    modifiers: Part,
    columns: Part = None,
    **fields: Any,
) -> Query:
    group_by, having, order_by, counts, values = modifiers.children
    around, pinning = reader.aggregates, reader.pinning
    reader.open_queries += 1
    fields |= _dataset(reader, sources)
    reader.aggregates = None
    if where is not None:
        fields["where"] = reader.read(where)
    if group_by is not None:
        keys = _listed(reader, group_by)
        # Columns are matched against the keys that are expressions, and for that their constants count.
        reader.pinning |= any(kind(key) != "VAR" for key in keys)
    reader.aggregates = 0
    if columns is not None and kind(columns.children[0]) != "STAR":
        parts = _listed(reader, columns)
        fields["columns"] = tuple([_column(reader, part, at) for at, part in enumerate(parts)])
    if having is not None:
        fields["having"] = tuple([reader.read(part) for part in having.children])
    if order_by is not None:
        shown = cache(lambda: in_scope(Query(form, **fields)))
        fields["order_by"] = tuple([_order_key(reader, key, shown) for key in _listed(reader, order_by)])
    aggregated, reader.aggregates = bool(reader.aggregates), None
    if group_by is not None:
        fields["group_by"] = tuple([_group_key(reader, key) for key in keys])
    reader.aggregates, reader.pinning = around, pinning
    if counts is not None:
        for keyword, number in zip(counts.children[::2], counts.children[1::2], strict=True):
            fields[keyword.type.lower()] = reader.count(number)
    if values is not None:
        fields["values"] = reader.read(values)
    reader.open_queries -= 1
    query = Query(form, **fields)
    return query if columns is None else settled(reader, query, aggregated, columns)


def _dataset(reader: Reader, sources: Part) -> Fields:
    default: list[Term] = []
    named: list[Term] = []
    for part in sources.children:
        if kind(part) == "from":
            (named if part.children[0] else default).append(reader.pin(part.children[1]))
        else:
            braces, name = part.children
            reader.repair(repairs.NAMED_SUBQUERY, name)
            reader.named_subqueries[reader.text(name)] = braces
    if reader.open_queries == 1:
        return {"default_graphs": tuple(default), "named_graphs": tuple(named)}
    if default or named:
        reader.repair(repairs.SUBQUERY_FROM, sources)
    return {}


def _listed(reader: Reader, clause: Part) -> list[Part]:
    """The members of a list, which Virtuoso lets commas separate."""
    members = []
    for part in clause.children:
        if kind(part) == "COMMA":
            reader.repair(repairs.COMMA, part)
        else:
            members.append(part)
    return members


def _column(reader: Reader, part: Part, position: int) -> Column:
    source, alias = part.children
    expression: Expression = reader.read(source)
    if alias is not None:
        if kind(part) == "bare_column":
            reader.repair(repairs.BARE_ALIAS, part)
        return Column(reader.read(alias), expression)
    if isinstance(expression, str) and expression[0] == "?":
        if kind(source) != "VAR":
            reader.repair(repairs.BRACKETED_VARIABLE, part)
        return Column(expression)
    reader.repair(repairs.MISSING_ALIAS, part)
    name = f"?callret_{position}"  # Virtuoso's "callret-0" is no legal name
    return Column(name if reader.claim(name) else reader.fresh(f"{name}_"), expression)


def _group_key(reader: Reader, part: Part) -> GroupKey:
    if kind(part) == "column":
        return GroupKey(reader.read(part.children[0]), reader.read(part.children[1]))
    return GroupKey(reader.read(part))


def _order_key(reader: Reader, key: Part, shown: Callable[[], tuple[Term, ...]]) -> OrderKey:
    part = key.children[-1]
    descending = kind(key.children[0]) == "DESC"
    # DESC(2) is standard, and sorts by a constant. It is a position only among Virtuoso's own columns.
    if kind(part) == "bracketed" and reader.repairs & _VIRTUOSO_COLUMNS:
        part = part.children[0]
    if kind(part) != "NUMBER":
        return OrderKey(reader.read(part), descending)
    reader.repair(repairs.COLUMN_POSITION, part)
    position, variables = reader.text(part), shown()
    if not (position.isdecimal() and len(position) < 9 and 1 <= int(position) <= len(variables)):
        raise reader.fault("ORDER BY names a column that the query does not have", part)
    return OrderKey(variables[int(position) - 1], descending)
