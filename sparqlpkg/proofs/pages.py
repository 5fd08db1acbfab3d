"""Whether a page of a query may be answered here while its other pages may go to the source.

LIMIT and OFFSET pick rows by their order, and where the query leaves that open, each engine has its own. A client
that got one page from each would miss some rows and see others twice. Nothing tells a first page from a look-up
that is never continued, and a summary can change between two pages. So a page is answered here only if it is
*settled*: it has the same rows in every order that the query allows.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from sparqlpkg.engine.answer import Answer
from sparqlpkg.errors import QueryError
from sparqlpkg.sparql.algebra import OrderKey, Query, descendants
from sparqlpkg.sparql.scope import in_scope

UNSETTLED = (
    "LIMIT or OFFSET picks rows by an order that the query leaves open, so the source's pages may differ."
)

_LARGEST = (1 << 63) - 1  # of an OFFSET

Run = Callable[[Query], Answer]


def is_settled(query: Query, run: Run) -> bool:
    """`run` answers on a summary that proves the query. It is not called unless there is a LIMIT or an OFFSET."""
    queries = (node for node in descendants(query) if isinstance(node, Query) and node.form != "ask")
    try:
        return all(_has_one_page(one, run) for one in queries if (one.offset or one.limit) and one.limit != 0)
    except QueryError:
        return False


def _has_one_page(query: Query, run: Run) -> bool:
    solutions = replace(query, form="select", template=(), described=())
    edges = [query.offset] * bool(query.offset) + (
        [] if query.limit is None else [query.offset + query.limit]
    )
    for edge in edges:
        if not run(replace(solutions, order_by=(), offset=min(edge, _LARGEST), limit=1)).rows:
            return True  # the rows end before this edge
        if not query.order_by or _cuts_a_tie(solutions, edge, run):
            return False
    return True


def _cuts_a_tie(query: Query, edge: int, run: Run) -> bool:
    """Whether the rows before an edge depend on how ties are broken. Two opposite ways show that."""

    def before(descending: bool) -> Counter[object]:
        last_keys = (OrderKey(variable, descending) for variable in in_scope(query))
        return Counter(run(replace(query, order_by=(*query.order_by, *last_keys), offset=0, limit=edge)).rows)

    return before(False) != before(True)
