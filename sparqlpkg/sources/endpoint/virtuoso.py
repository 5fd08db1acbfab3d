"""What Virtuoso, the engine behind DBpedia, does in its own way."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from sparqlpkg.engine.answer import Row
from sparqlpkg.sources.endpoint.http_rules import HttpReply
from sparqlpkg.sources.endpoint.replies import NODE_ID, Table, plain
from sparqlpkg.sparql.algebra import Call, Column, Expression, Group, Query, Values
from sparqlpkg.sparql.terms import (
    XSD,
    XSD_STRING,
    Term,
    is_blank,
    is_literal,
    is_typed,
    literal,
    literal_parts,
    number,
)

# Its default graph is the union of all graphs, with these that describe the server itself.
WITHOUT_SYSTEM_GRAPHS = "".join(
    f"DEFINE input:default-graph-exclude <{graph}> "
    for graph in (
        "http://www.openlinksw.com/schemas/virtrdf#",
        "http://www.w3.org/ns/ldp#",
        "http://localuriqaserver/sparql",
        "http://localhost:8890/sparql",
        "http://localhost:8890/DAV/",
        "urn:activitystreams-owl:map",
    )
)
# Left to itself, it may join VALUES last, after going through the whole graph.
IN_WRITTEN_ORDER = 'DEFINE sql:select-option "order" '

# More rows than any usual cap, with no look at the data.
_MANY = tuple((number(n),) for n in range(320))
PAST_THE_CAP = Query("select", Group((Values(("?a",), _MANY), Values(("?b",), _MANY))), (Column("?a"),))

_DOUBLE, _FLOAT = f"^^<{XSD}double>", f"^^<{XSD}float>"


def is_virtuoso(reply: HttpReply) -> bool:
    """By its name, or behind a proxy by the look of its JSON."""
    named = "virtuoso" in reply.headers.get("Server", "").lower()
    return named or b'"distinct": false, "ordered": true' in reply.body[:500]


def spellings(term: Term) -> tuple[Term, ...]:
    """What to ask for to find a term. A blank node is named as an IRI, and a string is stored in two ways."""
    if is_blank(term):
        return (f"<{NODE_ID}{term[2:]}>",)
    return (term, f"{term}^^{XSD_STRING}") if is_literal(term) and term[-1] == '"' else (term,)


def is_rounded(term: Term | None) -> bool:
    """Whether it may be: doubles and floats come with six digits."""
    return term is not None and term.endswith((_DOUBLE, _FLOAT))


def _all_digits(value: Expression) -> Expression:
    # The product forces a double. Virtuoso evaluates both arms of an IF, so the guard must be inside.
    numeric = Call("IF", (Call("ISNUMERIC", (value,)), value, number(0)))
    return Call("<bif:sprintf>", (literal("%.17g"), Call("*", (number(1.0), numeric))))


def _sixteen_digits(value: Expression) -> Expression:
    return Call("IF", (Call("ISNUMERIC", (value,)), Call("STR", (value,)), literal("")))


Digits = Callable[[Expression], Expression]
DIGITS: tuple[Digits, ...] = (_all_digits, _sixteen_digits)  # the second where `bif:` is barred
_BUILT_IN = tuple(
    f"<{XSD}{name}>"
    for name in ("double", "float", "decimal", "integer", "int", "boolean", "date", "dateTime", "string")
)


def ways_to_digits(terms: Iterable[Term | None]) -> tuple[Digits, ...]:
    """For a column with these terms. Arithmetic beside a literal of another datatype can hang the whole server."""
    if all(term is None or not is_typed(term) or term.endswith(_BUILT_IN) for term in terms):
        return DIGITS
    return (lambda value: Call("STR", (value,)),)


def with_digits(query: Query, columns: Sequence[Column], places: Sequence[int], digits: Digits) -> Query:
    """A SELECT with a further column of text for each column at `places`."""
    further = (
        Column(f"?sparqlpkg_digits{at}", digits(columns[at].expression or columns[at].variable))
        for at in places
    )
    return replace(query, columns=(*columns, *further))


def only_numbers(query: Query, column: Column) -> Query:
    """The rows of a SELECT that have a number in one of its plain columns."""
    return Query("select", Group((query,), (Call("ISNUMERIC", (column.variable,)),)), query.columns)


def with_exact_rows(table: Table, numbers: Table, at: int) -> Table | None:
    """`numbers` is the reply to the query's `only_numbers`, `with_digits`. None unless it has the same rounded rows."""
    numbers = replace(numbers, rows=[row for row in numbers.rows if is_rounded(row[at])])
    rounded = Counter(row for row in table.rows if is_rounded(row[at]))
    if numbers.broken or Counter(row[:-1] for row in numbers.rows) != rounded:
        return None
    exact = unrounded(numbers, [at])
    return replace(
        table, rows=[row for row in table.rows if row not in rounded] + exact.rows, rounded=exact.rounded
    )


def unrounded(table: Table, places: Sequence[int]) -> Table:
    """The reply to a query `with_digits`, as the exact reply to the query without."""
    width = len(table.variables) - len(places)

    def restored(row: Row) -> Row:
        cells = list(row[:width])
        for at, digits in zip(places, row[width:], strict=True):
            if (cell := cells[at]) and digits and is_rounded(cell):
                cells[at] = _exact(cell, plain(digits)[1:-1])
        return tuple(cells)

    rows = list(map(restored, table.rows))
    rounded = any(
        _has_more_digits(new[at], old[at]) for new, old in zip(rows, table.rows, strict=True) for at in places
    )
    return replace(table, variables=table.variables[:width], rows=rows, rounded=rounded)


def _has_more_digits(exact: Term | None, sent: Term | None) -> bool:
    if not exact or not sent or exact == sent:
        return False
    return float(literal_parts(exact).text) != float(literal_parts(sent).text)


def rounds_to(exact: Term, rounded: Term) -> bool:
    (one, _, kind), (other, _, other_kind) = exact[1:].rpartition('"'), rounded[1:].rpartition('"')
    try:
        return kind == other_kind and math.isclose(float(one), float(other), rel_tol=1e-5)
    except ValueError:
        return False


def _exact(rounded: Term, digits: str) -> Term:
    """The shortest spelling of the value."""
    kind = _FLOAT if rounded.endswith(_FLOAT) else _DOUBLE
    if not rounds_to(f'"{digits}"{kind}', rounded):  # INF and NaN, which it keeps as text
        return rounded
    return f'"{np.float32(digits) if kind == _FLOAT else float(digits)!s}"{kind}'
