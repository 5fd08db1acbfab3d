"""GLIMPSE: the triples that best fit the preferences inferred from a user's queries.

Tara Safavi, Caleb Belth, Lukas Faber, Davide Mottin, Emmanuel Müller and Danai Koutra, "Personalized Knowledge
Graph Summarization: From the Cloud to Your Pocket", ICDM 2019. Preference spreads from the asked entities to
those near them. A summary's utility adds up the preference for its entities and triples, and is submodular.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.methods.glimpse.greedy import Utility, exact_greedy, sampled_greedy
from sparqlpkg.methods.interest import asked_nodes, asks_any_relation
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.methods.options import require
from sparqlpkg.methods.preference import Preferred, walk
from sparqlpkg.methods.ties import Key, Rows, greatest, steady_keys
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sparql.terms import Term
from sparqlpkg.summaries.summary import Summary, describe_focus, describe_heat
from sparqlpkg.workload.workload import Workload

Values = NDArray[np.float64]

_TINY = 1e-9  # the weight of a relation that has no preference


@dataclass(frozen=True)
class Options:
    steps: int = 1  # the length of the walk
    damping: float = 0.85  # γ
    epsilon: float = 0.001  # ε
    exact: bool = False  # plain greedy, without sampling
    relation_base: float = 0.1  # requests credited to every relation, since one not yet asked may be next

    def __post_init__(self) -> None:
        require(0 <= self.steps <= 1_000, "steps", "from 0 to 1,000")
        require(0 < self.damping <= 1, "damping", "above 0 and at most 1")
        require(0 < self.epsilon < 1, "epsilon", "between 0 and 1")
        require(0 <= self.relation_base <= 1e6, "relation_base", "from 0 to a million")


def build(task: Task, options: Options) -> Summary:
    weights = [options.damping**step for step in range(options.steps + 1)]  # Eq. 2
    found = walk(task.require_source(), asked_nodes(task), weights)
    relations = relation_preference(found.graph, task.workload, options.relation_base)
    # While there is utility to gain, a triple between two preferred entities gains most. Any other gains no
    # more than the triple by which the walk reached its one preferred end.
    utility, order = utility_of(found, relations)
    if options.exact:
        picks = exact_greedy(utility, task.budget)
    else:
        picks = sampled_greedy(utility, task.budget, options.epsilon, np.random.default_rng(abs(task.seed)))
    chosen = order[picks]
    rows = found.rows[chosen]
    if len(rows) < task.budget:
        rest = np.concatenate([np.delete(found.rows, chosen), found.outward])
        rows = np.concatenate([rows, _most_likely(found, rest, relations, task.budget - len(rows))])
    description = describe_focus(task.focus) + describe_heat(found.of_nodes(chosen))
    return Summary("subset", tuple(found.graph.triples(rows)), description, notes=found.notes)


def utility_of(found: Preferred, relations: Values) -> tuple[Utility, Rows]:
    """The terms of Eq. 6, and the place in `found` of each candidate. `relations` is indexed by id."""
    entities, asked = found.preference, relations[found.graph.predicates[found.rows]]
    triples = entities[found.subjects] * entities[found.objects] * asked  # Eq. 3
    keys: list[Key] = [triples, *found.tags()]
    order = np.lexsort(keys)
    return Utility(
        _worth(entities), _worth(triples[order]), found.subjects[order], found.objects[order]
    ), order


def _most_likely(found: Preferred, rows: Rows, relations: Values, count: int) -> Rows:
    """The best of the triples of preferred entities that add no more utility.

    Algorithm 1 goes on with these until the budget is full, and leaves their order open. Here each entity
    shares out its preference among its triples, in proportion to the preference for their relations.
    """
    graph, every = found.graph, np.concatenate([found.rows, found.outward])
    size, weights = len(graph.terms), relations[graph.predicates[every]] + _TINY
    totals = sum(np.bincount(ends[every], weights, size) for ends in (graph.subjects, graph.objects))
    named = (found.nodes >= graph.iris.start) & (found.nodes < graph.iris.stop)
    shares = np.zeros(size)
    shares[found.nodes[named]] = found.preference[named] / np.maximum(totals, _TINY)[found.nodes[named]]
    worth = (shares[graph.subjects[rows]] + shares[graph.objects[rows]]) * (
        relations[graph.predicates[rows]] + _TINY
    )
    # Single precision hides the order in which the totals were added, which differs between sources.
    return rows[greatest(count, worth.astype(np.float32).astype(np.float64), *steady_keys(graph, rows))]


def _worth(preferences: Values) -> Values:
    """log(Pr / α), with α just below the least preference so that all that is preferred has some worth.

    Eq. 1 and 3 fix preferences only up to a factor, so entities and triples each have their own α. With one
    for both, any two new entities would outweigh the best triple, and a hub's neighbours would fill the budget.
    """
    least: float = preferences[preferences > 0].min(initial=np.inf) / 2
    return np.log(np.maximum(preferences / least, 1))


def relation_preference(graph: CodedGraph, workload: Workload, base: float) -> Values:
    """For each id, the number of requests that ask for it as a relation, plus `base`."""
    requests, for_any = Counter[Term](), 0
    for asked, count in Counter(request.asked for request in workload).items():
        if asks_any_relation(asked.graph):
            for_any += count
        else:
            requests.update(dict.fromkeys(asked.graph.predicates, count))
    relations = np.full(len(graph.terms), for_any + base, np.float64)
    for relation, count in requests.items():
        if (at := graph.id(relation)) is not None:
            relations[at] += count
    return relations


METHOD = Method(Options, build)
