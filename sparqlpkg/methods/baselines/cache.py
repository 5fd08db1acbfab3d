"""The neighbourhoods of the most asked nodes: CACHE in the GLIMPSE paper (section V-A)."""

from collections import Counter
from dataclasses import dataclass

from sparqlpkg.methods.interest import asked_nodes, neighbourhoods_in_turn
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.sparql.terms import is_iri
from sparqlpkg.summaries.summary import Summary, describe_focus
from sparqlpkg.workload.workload import Request


@dataclass(frozen=True)
class Options:
    pass


class CacheLearner:
    def __init__(self, task: Task, options: Options) -> None:
        self.source, self.budget, self.focus = task.graph, task.budget, task.focus
        self.requests = Counter(asked_nodes(task))

    def observe(self, request: Request, *, own: bool = True) -> None:
        if own:
            self.requests.update(filter(is_iri, request.asked.graph.nodes))
            self.requests.update(self.focus)

    def summary(self) -> Summary:
        nodes = sorted(self.requests, key=lambda node: (-self.requests[node], node))
        triples, notes = neighbourhoods_in_turn(self.source, nodes, self.budget)
        return Summary("subset", triples, describe_focus(self.focus), notes=notes)


METHOD = Method(Options, lambda task, options: CacheLearner(task, options).summary(), CacheLearner)
