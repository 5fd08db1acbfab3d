"""Replaying a workload through `serve --fallback`, and comparing each answer with the source's own."""

from collections import Counter
from dataclasses import replace

import pyoxigraph as ox

from sparqlpkg.errors import QueryError
from sparqlpkg.sparql.algebra import Aggregate, Call, Query, descendants
from sparqlpkg.workspace.folder import Folder
from tests.server.serving import ask, served

_ARBITRARY = {"RAND", "NOW", "UUID", "STRUUID", "SAMPLE", "GROUP_CONCAT"}
_MOST_ROWS = 100_000


def replay(workspace, name, step=1):
    """Every `step`th distinct query. Gives counts by mark, and the texts that got a wrong answer."""
    folder, counts, wrong = Folder.open(workspace.path), Counter(), []
    with folder.source() as source, served(workspace, name, fallback=True, max_result=1 << 30) as url:
        for asked in list(dict.fromkeys(request.asked for request in folder.workload()))[::step]:
            try:
                truth = source.ask(asked.text, timeout=5, max_rows=_MOST_ROWS)
            except QueryError:
                truth = None
            if truth is None or truth.cut:
                counts["refused or too large at the source"] += 1
                continue
            response = ask(
                f"{url}/sparql", asked.text, accept="text/tab-separated-values, application/n-triples"
            )
            counts[response.kind] += 1
            if response.kind not in ("complete", "forwarded") or not _right(
                response, truth, asked.query, source
            ):
                wrong.append(asked.text)
    return counts, wrong


def _right(response, truth, query, source):
    if query.form == "ask":
        return response.text.strip() == str(truth.boolean).lower()
    if query.form == "select":
        solutions = ox.parse_query_results(response.body, ox.QueryResultsFormat.TSV)
        if tuple(map(str, solutions.variables)) != truth.variables:
            return False
        got = _bag(solutions)
    else:
        got = _bag(quad.triple for quad in ox.parse(response.body, ox.RdfFormat.N_TRIPLES, lenient=True))
    if got == _bag(truth.rows):
        return True
    nodes = list(descendants(query))
    if any(isinstance(node, Call | Aggregate) and node.function in _ARBITRARY for node in nodes):
        return True
    if not any(
        isinstance(node, Query) and (node.limit is not None or node.offset) for node in (query, *nodes)
    ):
        return False
    # LIMIT may pick any of the rows.
    unlimited = _bag(source.run(replace(query, limit=None, offset=0)).rows)
    return got <= unlimited and (query.form != "select" or got.total() == len(truth.rows))


def _bag(rows):
    """All blank nodes count as the same."""
    return Counter(tuple("_:" if str(term).startswith("_:") else str(term) for term in row) for row in rows)
