"""What a request, a workload or a focus says about a user's interest."""

from sparqlpkg.methods.method import Task
from sparqlpkg.sources.source import HUB_CAP
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.graph import QueryGraph
from sparqlpkg.sparql.terms import Term, is_variable
from sparqlpkg.workload.workload import DistinctQuery

MOST_NODES = 100_000


def asked_nodes(task: Task) -> dict[Term, int]:
    """The number of requests that name each IRI, the most asked first. The focus outweighs them all."""
    counts = dict(task.workload.top_nodes(MOST_NODES))
    for node in task.focus:
        counts[node] = counts.get(node, 0) + len(task.workload) + 1
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))


def focus_query(task: Task) -> list[DistinctQuery]:
    """The focus, if there is one, as a query for everything about it."""
    described = Query("describe", described=task.focus)
    return [DistinctQuery(f"DESCRIBE {' '.join(task.focus)}", described)] if task.focus else []


def asks_any_relation(graph: QueryGraph) -> bool:
    return any(isinstance(predicate, str) and is_variable(predicate) for _, predicate, _ in graph.edges)


def hub_notes(hubs: int) -> tuple[str, ...]:
    note = f"Only {HUB_CAP:,} triples were read out of or into each of the largest hubs ({hubs:,} in all)."
    return (note,) if hubs else ()
