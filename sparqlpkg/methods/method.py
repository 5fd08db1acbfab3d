"""What a method is: a function of a task and its own options that returns a summary."""

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from sparqlpkg.errors import NotFoundError
from sparqlpkg.parallel import Pool
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import HUB_CAP, Source
from sparqlpkg.sparql.terms import Term
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.summaries.whole_slices import MOST_TRIED
from sparqlpkg.workload.workload import Request, Workload

Options = TypeVar("Options")

_SAMPLE = 200  # slices that a dry run counts
_COUNTED_PER_TRIPLE = 2  # slices, to find those that a summary holds whole


class BuildCache(dict[object, Any]):
    """Work that methods keep for later builds on the same source, such as those for other users and budgets.

    It lives as long as the tasks that share it, and arrives empty in another process.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


@dataclass(frozen=True)
class Task:
    workload: Workload  # one user's requests, or everyone's
    source: Source | None
    budget: int
    focus: tuple[Term, ...] = ()
    seed: int = 0
    crowd: Workload | None = None  # everyone's requests, when `workload` is one user's
    pool: Pool = Pool()  # noqa: RUF009  it is immutable
    cache: BuildCache = field(default_factory=BuildCache, compare=False)

    def require_source(self) -> Source:
        """The source, for a method that cannot do without one."""
        if self.source is None:
            raise NotFoundError("This method needs a source. Set one with `sparqlpkg source URL|FILE`.")
        return self.source


class Learner(Protocol):
    """An adaptive method, which starts from the task's workload. It can be pickled along with its source."""

    def observe(self, request: Request, *, own: bool = True) -> None:
        """Learn from one more request: the user's `own`, or somebody else's. If this fails, nothing changed."""

    def summary(self) -> Summary: ...


class Cost(NamedTuple):
    """About what a build asks of the source."""

    requests: int
    triples: int


def _cost_around_asked_nodes(task: Task, _: object) -> Cost:
    """For a method that reads around the nodes that are asked about, and whose whole slices are then counted."""
    source, nodes = (
        task.require_source(),
        task.focus or [node for node, _ in task.workload.top_nodes(task.budget)],
    )
    slices: list[Slice] = [side for node in nodes for side in ((node, None, None), (None, None, node))]
    sample = Random(task.seed).sample(slices, min(_SAMPLE, len(slices)))
    sizes = [HUB_CAP if size is None else min(size, HUB_CAP) for size in source.count(sample).values()]
    triples = round(sum(sizes) / max(len(sizes), 1) * len(slices))
    counted = min(_COUNTED_PER_TRIPLE * min(task.budget, triples), MOST_TRIED)
    return Cost(source.estimate_requests(len(slices) + counted // 2, triples), triples)


@dataclass(frozen=True)
class Method(Generic[Options]):
    """`options` is a frozen dataclass with a default for every field; `--set` fills it."""

    options: type[Options]
    build: Callable[[Task, Options], Summary]
    learner: Callable[[Task, Options], Learner] | None = None
    needs_workload: bool = True  # False: it can work from a focus, or from the source alone
    cost: Callable[[Task, Options], Cost] = _cost_around_asked_nodes  # for --dry-run
