"""Telling when more questions about a node will follow, so that it pays to fetch around it.

A *visit* is the different questions that one client asks about one node. What is expected of a visit comes from the
client's earlier ones, and from all those that opened with the same template.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field

from cachetools import LRUCache

from sparqlpkg.proxy.jobs import Around
from sparqlpkg.proxy.reading import Reading
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sparql.terms import Term

_OPEN_VISITS = 256
_HABITS = 10_000
_LONGEST = 32  # questions of a visit that are counted
_HALF_LIFE = 32  # visits
_JOINS = 8  # templates of a habit that read beyond the node
_REQUESTS_A_STEP = 2  # a count and a fetch


@dataclass
class _Habit:
    """The visits of one client, or of one opening template."""

    reached: list[float] = field(default_factory=list)  # how many came to a first question, a second, …
    sides: set[int] = field(default_factory=set)  # the places of the node in later questions: 0 or 2
    joins: dict[str, tuple[ClientQuery, Term]] = field(default_factory=dict)
    requests: float | None = None  # that fetching around a node has taken

    def note(self, depth: int) -> None:
        self.reached += [0] * (depth - len(self.reached))
        self.reached[depth - 1] += 1
        if self.reached[0] > 2 * _HALF_LIFE:
            self.reached = [visits / 2 for visits in self.reached]

    def expected(self, depth: int) -> float:
        """Further questions. The present visit counts by half, as one that goes on for as long again."""
        return (sum(self.reached[depth:]) + depth / 2) / max(self.reached[depth - 1] - 0.5, 0.5)

    @property
    def cost(self) -> float:
        """Until it has been measured, it is guessed on the high side."""
        return self.requests or _REQUESTS_A_STEP * (max(len(self.sides), 1) + bool(self.joins)) + 1


@dataclass
class _Visit:
    habits: tuple[_Habit, _Habit]
    depth: int = 0
    fetched: bool = False


class Visits:
    def __init__(self) -> None:
        self._open: LRUCache[tuple[Hashable, Term], _Visit] = LRUCache(_OPEN_VISITS)
        self._habits: LRUCache[Hashable, _Habit] = LRUCache(_HABITS)
        self._paying: LRUCache[Term, _Habit] = LRUCache(_OPEN_VISITS)

    def proven(self, reading: Reading, client: Hashable) -> None:
        """A new question was answered from narrow slices."""
        if reading.node and (visit := self._open.get((client, reading.node))):
            self._go_on(visit)

    def missed(
        self, request: ClientQuery, reading: Reading, client: Hashable, credit: float, most: int
    ) -> Around | None:
        """A new question has to be forwarded. Gives the job for its node, if that pays and is within the `credit`."""
        if (node := reading.node) is None:
            return None
        if (visit := self._open.get((client, node))) is None:
            habits = self._habit(("client", client)), self._habit(("template", reading.template))
            visit = self._open[client, node] = _Visit(habits)
        for habit in visit.habits if visit.depth else ():
            _learn_what_follows(habit, request, reading, node)
        if visit.fetched:  # and it did not help, so this question is no gain
            return None
        self._go_on(visit)
        habit = max(visit.habits, key=lambda one: one.expected(visit.depth) - one.cost)
        if habit.expected(visit.depth) <= habit.cost + 1 or habit.cost > credit:
            return None
        visit.fetched, self._paying[node] = True, habit
        sides: dict[int, Slice] = {0: (node, None, None), 2: (None, None, node)}
        return Around(node, tuple(sides[at] for at in habit.sides), tuple(habit.joins.values()), most)

    def fetched(self, job: Around, requests: int) -> None:
        if habit := self._paying.pop(job.node, None):
            habit.requests = ((habit.requests or requests) + requests) / 2

    def _go_on(self, visit: _Visit) -> None:
        if visit.depth < _LONGEST:
            visit.depth += 1
            for habit in visit.habits:
                habit.note(visit.depth)

    def _habit(self, key: Hashable) -> _Habit:
        if (habit := self._habits.get(key)) is None:
            habit = self._habits[key] = _Habit()
        return habit


def _learn_what_follows(habit: _Habit, request: ClientQuery, reading: Reading, node: Term) -> None:
    for slice_ in reading.reads:
        if node in (slice_[0], slice_[2]):
            habit.sides.add(0 if slice_[0] == node else 2)
        else:
            habit.joins.pop(reading.template, None)
            habit.joins[reading.template] = request, node
            if len(habit.joins) > _JOINS:
                del habit.joins[next(iter(habit.joins))]
