"""GLIMPSE: the triples that best fit the preferences inferred from a user's queries.

Tara Safavi, Caleb Belth, Lukas Faber, Davide Mottin, Emmanuel Müller and Danai Koutra, "Personalized Knowledge
Graph Summarization: From the Cloud to Your Pocket". Preference spreads from the asked entities to those near
them. A summary's utility adds up the preference for its entities and triples, and is submodular.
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
from sparqlpkg.methods.ties import Key, Rows
from sparqlpkg.sparql.terms import Term
from sparqlpkg.summaries.summary import Summary, describe_focus, describe_heat
from sparqlpkg.workload.workload import Workload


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
    # Only triples between preferred entities are candidates. Any other gains no more than the triple by
    # which the walk reached its one preferred end.
    weights = [options.damping**step for step in range(options.steps + 1)]  # Eq. 2
    found = walk(task.require_source(), asked_nodes(task), weights)
    utility, order = utility_of(found, task.workload, options.relation_base)
    if options.exact:
        picks = exact_greedy(utility, task.budget)
    else:
        picks = sampled_greedy(utility, task.budget, options.epsilon, np.random.default_rng(abs(task.seed)))
    chosen = order[picks]
    description = describe_focus(task.focus) + describe_heat(found.of_nodes(chosen))
    return Summary("subset", tuple(found.graph.triples(found.rows[chosen])), description, notes=found.notes)


def utility_of(found: Preferred, workload: Workload, relation_base: float) -> tuple[Utility, Rows]:
    """The terms of Eq. 6, and the place in `found` of each candidate."""
    entities, relations = found.preference, _relations(found, workload) + relation_base
    triples = entities[found.subjects] * entities[found.objects] * relations  # Eq. 3
    keys: list[Key] = [triples, *found.tags()]
    order = np.lexsort(keys)
    return Utility(
        _worth(entities), _worth(triples[order]), found.subjects[order], found.objects[order]
    ), order


def _worth(preferences: NDArray[np.float64]) -> NDArray[np.float64]:
    """log(Pr / α), with α just below the least preference so that all that is preferred has some worth.

    Eq. 1 and 3 fix preferences only up to a factor, so entities and triples each have their own α. With one
    for both, any two new entities would outweigh the best triple, and a hub's neighbours would fill the budget.
    """
    least: float = preferences[preferences > 0].min(initial=np.inf) / 2
    return np.log(np.maximum(preferences / least, 1))


def _relations(found: Preferred, workload: Workload) -> NDArray[np.float64]:
    """For each triple, the number of requests that ask for its relation."""
    requests, for_any = Counter[Term](), 0
    for asked, count in Counter(request.asked for request in workload).items():
        if asks_any_relation(asked.graph):
            for_any += count
        else:
            requests.update(dict.fromkeys(asked.graph.predicates, count))
    predicates, places = np.unique(found.graph.predicates[found.rows], return_inverse=True)
    return np.array([requests[found.graph.terms[at]] + for_any for at in predicates.tolist()], float)[places]


METHOD = Method(Options, build)
