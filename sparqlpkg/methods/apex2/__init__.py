"""APEX² and APEX²-N: keep the hottest triples, where each query brings heat and all heat fades.

Zihao Li, Dongqi Fu, Mengting Ai and Jingrui He, "APEX²: Adaptive and Extreme Summarization for Personalized
Knowledge Graphs", KDD 2025. APEX² ranks a triple by the heat of its ends and its relation. APEX²-N ranks
entities alone and keeps the triples between the hottest.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from sparqlpkg.methods.apex2.heat import Heat, HeatOptions
from sparqlpkg.methods.interest import focus_query, hub_notes
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.methods.options import require
from sparqlpkg.methods.ties import Key, Rows, entry_order, greatest
from sparqlpkg.summaries.summary import Summary, describe_focus, describe_heat
from sparqlpkg.workload.workload import Request

_BATCH = 500  # requests whose reads of the source go together
_FIRST_VISITS = 16


@dataclass(frozen=True)
class Options(HeatOptions):
    relation_base: float = 0.0  # added to the heat of every relation

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.relation_base <= 1e6, "relation_base", "from 0 to a million")


class NodeLearner:
    """APEX²-N (Algorithm 5)."""

    def __init__(self, task: Task, options: HeatOptions) -> None:
        self.heat = Heat(task.require_source(), options, task.cache)
        self.budget, self.focus = task.budget, task.focus
        remembered = [request.asked for request in islice(reversed(task.workload), options.memory)]
        queries = remembered[::-1] + focus_query(task)
        for start in range(0, len(queries), _BATCH):
            self.heat.observe(queries[start : start + _BATCH])

    def observe(self, request: Request, *, own: bool = True) -> None:
        if own:
            self.heat.observe([request.asked])

    def summary(self) -> Summary:
        rows, visited, settled = self._hottest_triples()
        vicinity = self.heat.vicinity
        notes = hub_notes(len(vicinity.hubs.intersection(visited.tolist())))
        if self.heat.narrowed or not settled:
            notes += ("Heat reached more nodes than were followed. `--set width=N` follows more.",)
        nodes = np.unique(vicinity.ends[rows][:, ::2])
        terms = map(vicinity.terms.__getitem__, nodes.tolist())
        heat = dict(sorted(zip(terms, self.heat.entities(nodes).tolist(), strict=True)))
        description = describe_focus(self.focus) + describe_heat(heat)
        return Summary("subset", vicinity.decoded(rows), description, notes=notes)

    def _worth(self, ends: Rows) -> tuple[Key, ...]:
        return entry_order(self.heat.entities(ends[:, 0]), self.heat.entities(ends[:, 2]))

    def _worth_below(self, colder: float, hotter: float) -> tuple[float, ...]:
        """The most that a triple is worth whose ends have no more heat than this."""
        return colder, hotter

    def _hottest_triples(self) -> tuple[Rows, Rows, bool]:
        """The best rows, the nodes visited to find them, and whether no other triple can be better.

        Nodes are visited from the hottest down, until the budget is full of triples that are worth more
        than any between unvisited nodes can be. So a step reads neither the graph nor all that is warm.
        """
        vicinity = self.heat.vicinity
        warm = self.heat.warm()
        # Typed literals and blank nodes are never visited, so an unseen triple may end at the hottest of them.
        hidden = self.heat.entities(warm[~vicinity.findable[warm]]).max(initial=0)
        warm = warm[vicinity.findable[warm]]
        heat, tags = self.heat.entities(warm), vicinity.tags[warm]
        most = self.budget + self.heat.options.width
        visits = min(_FIRST_VISITS, most)
        while True:
            hottest = greatest(visits + 1, heat, tags)
            visited = warm[hottest[:visits]]
            rows = vicinity.touching(visited)
            ends = vicinity.ends.take(rows, axis=0)
            worth = self._worth(ends)
            # A triple without an IRI at either end cannot be found on every source.
            kept = np.flatnonzero((worth[0] > 0) & (vicinity.named[ends[:, 0]] | vicinity.named[ends[:, 2]]))
            rows, worth = rows[kept], tuple(key[kept] for key in worth)
            best = greatest(self.budget, *worth, *vicinity.tags[ends.take(kept, axis=0)].T)
            settled = len(warm) <= visits
            if not settled and len(best) == self.budget:
                unvisited = heat[hottest[-1]]
                unseen = self._worth_below(unvisited, max(unvisited, hidden))
                settled = tuple(key[best[-1]] for key in worth) > unseen
            if settled or visits == most:
                return rows[best], visited, settled
            visits = min(4 * visits, most)


class TripleLearner(NodeLearner):
    """APEX² (Algorithm 4)."""

    def __init__(self, task: Task, options: Options) -> None:
        super().__init__(task, options)
        self.relation_base = options.relation_base

    def _worth(self, ends: Rows) -> tuple[Key, ...]:
        subjects, predicates, objects = ends.T
        relations = self.heat.relations(predicates) + self.relation_base
        return (self.heat.entities(subjects) * self.heat.entities(objects) * relations,)  # Eq. 14

    def _worth_below(self, colder: float, hotter: float) -> tuple[float, ...]:
        return (colder * hotter * (self.heat.hottest_relation() + self.relation_base),)


METHOD = Method(Options, lambda task, options: TripleLearner(task, options).summary(), TripleLearner)
NODE_METHOD = Method(HeatOptions, lambda task, options: NodeLearner(task, options).summary(), NodeLearner)
