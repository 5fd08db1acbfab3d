"""iSummary: a tree of the nodes most asked along with a seed, linked by the paths that queries use most.

Giannis Vassiliou, Fanouris Alevizakis, Nikolaos Papadakis and Haridimos Kondylakis, "iSummary: Workload-based,
Personalized summaries for Knowledge Graphs", ESWC 2023. The tree needs no source. With one, the summary holds
the true triples that match the tree's paths.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods.interest import hub_notes
from sparqlpkg.methods.isummary.paths import Path
from sparqlpkg.methods.isummary.resolve import matches, resolved
from sparqlpkg.methods.isummary.tree import Tree
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.methods.options import require
from sparqlpkg.sparql.terms import Term, Triple
from sparqlpkg.summaries.summary import Summary, describe_focus

_SPARE_SEEDS = 100
_NODES_PER_SEED = 3  # when the seeds are ours to choose
_MATCHES_PER_TRIPLE = 20  # a path through a hub has far more matches than triples


@dataclass(frozen=True)
class Options:
    nodes: int = 10  # κ
    variables: bool = True  # when the nodes asked with the seeds run out, go on with paths to variables

    def __post_init__(self) -> None:
        require(self.nodes >= 1, "nodes", "at least 1")


def build(task: Task, options: Options) -> Summary:
    seeds = tuple(dict.fromkeys(task.focus)) or _most_asked(task, max(1, options.nodes // _NODES_PER_SEED))
    if not seeds:
        raise NotFoundError(
            "isummary needs a node to start from, and no query names an IRI. Try another method."
        )
    tree = Tree(task.workload, seeds)
    branches = tree.branches(options.nodes, to_variables=options.variables)
    notes = tuple(
        f"No query names {seed}, so nothing grows from it." for seed in seeds if seed not in tree.asking
    )
    if task.source is None:
        edges = _fitting(resolved(branches, [()] * len(branches), task.workload), task.budget)
        return Summary("outline", edges, describe_focus(seeds) + edges, notes=notes)
    found, hubs = matches(branches, task.source)
    examples = [next(paths, ()) for paths in found]
    edges = _fitting(resolved(branches, examples, task.workload), task.budget)
    more = islice(_in_turns(found), min(_MATCHES_PER_TRIPLE * task.budget, 1 << 60))
    triples = _fitting(chain(examples, more), task.budget)
    return Summary("subset", triples, describe_focus(seeds) + edges, notes=notes + hub_notes(hubs))


def _most_asked(task: Task, count: int) -> tuple[Term, ...]:
    """A log can name nodes that the source lacks, and those go last."""
    if task.source is None:
        return tuple(node for node, _ in task.workload.top_nodes(count))
    nodes = [node for node, _ in task.workload.top_nodes(count + _SPARE_SEEDS)]
    around = task.source.neighbourhoods(nodes, cap=1)
    return tuple(sorted(nodes, key=lambda node: not around[node])[:count])


def _fitting(paths: Iterable[Path], budget: int) -> tuple[Triple, ...]:
    """The triples of the first paths. No path is cut, since half of one answers nothing."""
    kept: dict[Triple, None] = {}
    for path in paths:
        if len(kept) + len({triple for triple in path if triple not in kept}) <= budget:
            kept |= dict.fromkeys(path)
        if len(kept) == budget:
            break
    return tuple(kept)


def _in_turns(branches: Iterable[Iterator[Path]]) -> Iterator[Path]:
    """One match of each branch after another, so that a large class leaves room for the rest."""
    queue = deque(branches)
    while queue:
        paths = queue.popleft()
        if path := next(paths, ()):
            yield path
            queue.append(paths)


METHOD = Method(Options, build)
