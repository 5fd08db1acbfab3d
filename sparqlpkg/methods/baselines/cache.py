"""The neighbourhoods of the most asked nodes: CACHE in the GLIMPSE paper (section V-A)."""

from collections import Counter
from dataclasses import dataclass

from sparqlpkg.methods.interest import asked_nodes, hub_notes
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.methods.ties import steady_order
from sparqlpkg.sources.source import HUB_CAP
from sparqlpkg.sparql.terms import Triple, is_iri
from sparqlpkg.summaries.summary import Summary, describe_focus
from sparqlpkg.workload.workload import Request

_LARGEST_BATCH = 1_024


@dataclass(frozen=True)
class Options:
    pass


class CacheLearner:
    def __init__(self, task: Task, options: Options) -> None:
        self.source, self.budget, self.focus = task.require_source(), task.budget, task.focus
        self.requests = Counter(asked_nodes(task))

    def observe(self, request: Request, *, own: bool = True) -> None:
        if own:
            self.requests.update(filter(is_iri, request.asked.graph.nodes))
            self.requests.update(self.focus)

    def summary(self) -> Summary:
        nodes = sorted(self.requests, key=lambda node: (-self.requests[node], node))
        kept: dict[Triple, None] = {}
        start = hubs = 0
        while start < len(nodes) and len(kept) < self.budget:
            batch = nodes[
                start : start + min(start + 1, _LARGEST_BATCH)
            ]  # doubling, so little is read in vain
            start += len(batch)
            sides = [side for node in batch for side in ((node, None, None), (None, None, node))]
            found = self.source.fetch(sides, HUB_CAP)
            for side in sides:
                if len(kept) < self.budget:
                    kept |= dict.fromkeys(steady_order(found[side].triples))
                    hubs += not found[side].whole
        return Summary(
            "subset", tuple(kept)[: self.budget], describe_focus(self.focus), notes=hub_notes(hubs)
        )


METHOD = Method(Options, lambda task, options: CacheLearner(task, options).summary(), CacheLearner)
