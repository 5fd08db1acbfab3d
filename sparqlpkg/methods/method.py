"""What a method is: a function of a task and its own options that returns a summary."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from sparqlpkg.errors import NotFoundError
from sparqlpkg.parallel import Pool
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.terms import Term
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workload.workload import Request, Workload

Options = TypeVar("Options")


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


def _around_asked_nodes(task: Task, _: object) -> Iterator[Slice]:
    for node in task.focus or [node for node, _ in task.workload.top_nodes(task.budget)]:
        yield from ((node, None, None), (None, None, node))


@dataclass(frozen=True)
class Method(Generic[Options]):
    """`options` is a frozen dataclass with a default for every field; `--set` fills it."""

    options: type[Options]
    build: Callable[[Task, Options], Summary]
    learner: Callable[[Task, Options], Learner] | None = None
    needs_workload: bool = True  # False: it can work from a focus, or from the source alone
    first_reads: Callable[[Task, Options], Iterable[Slice]] = _around_asked_nodes  # for --dry-run
