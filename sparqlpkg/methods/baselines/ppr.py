"""Personalized PageRank: the subgraph induced by the nodes that walks from the asked ones visit most.

PPR-n in the GLIMPSE paper (section V-A) is n steps of the power method. The APEX² paper's PageRank also
starts from the answers, and restarts with probability 0.85 (section 5.2 there).
"""

from collections import Counter
from dataclasses import dataclass

from sparqlpkg.methods.footprint_cache import footprints_of
from sparqlpkg.methods.interest import asked_nodes
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.methods.options import require
from sparqlpkg.methods.preference import walk
from sparqlpkg.methods.ties import entry_order, greatest
from sparqlpkg.sparql.terms import Term, is_typed
from sparqlpkg.summaries.summary import Summary, describe_focus, describe_heat


@dataclass(frozen=True)
class Options:
    steps: int = 2
    damping: float = 0.85  # the chance that a walk goes on rather than restarts
    answers: bool = False  # walks also start from each request's answers, which share one unit

    def __post_init__(self) -> None:
        require(1 <= self.steps <= 1_000, "steps", "from 1 to 1,000")
        require(0 < self.damping < 1, "damping", "between 0 and 1")


def build(task: Task, options: Options) -> Summary:
    # x ← (1 − c)·q + c·M·x from x = q, multiplied out
    weights = [(1 - options.damping) * options.damping**step for step in range(options.steps)]
    found = walk(task.require_source(), _starts(task, options), [*weights, options.damping**options.steps])
    worth = entry_order(found.preference[found.subjects], found.preference[found.objects])
    chosen = greatest(task.budget, *worth, *found.tags())
    description = describe_focus(task.focus) + describe_heat(found.of_nodes(chosen))
    return Summary("subset", tuple(found.graph.triples(found.rows[chosen])), description, notes=found.notes)


def _starts(task: Task, options: Options) -> dict[Term, float]:
    starts: dict[Term, float] = dict(asked_nodes(task))
    if options.answers:
        requests = Counter(request.asked for request in task.workload)
        walked = footprints_of(requests, task.require_source(), task.cache)
        for count, found in zip(requests.values(), walked, strict=True):
            for answer in found.answers:
                if not is_typed(answer):  # an endpoint may spell it otherwise
                    starts[answer] = starts.get(answer, 0) + count / len(found.answers)
    return starts


METHOD = Method(Options, build)
