"""Meeting a budget, by storing the answers of queries whose slices take more room."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from sparqlpkg.errors import Error
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sparql.terms import Triple
from sparqlpkg.workspace.cover.answers import NoAnswer, SourceAnswers
from sparqlpkg.workspace.cover.queries import Wanted
from sparqlpkg.workspace.cover.slices import Needs

Key = TypeVar("Key")


class _Room:
    """What some slices and stored answers take of a budget, as slices leave."""

    def __init__(
        self, needs: Iterable[Iterable[Slice]], content: Mapping[Slice, Collection[Triple]], rows: int
    ) -> None:
        self._content, self.rows = content, rows
        self.slices = Counter(slice_ for slices in needs for slice_ in slices)
        self._triples = Counter(triple for slice_ in self.slices for triple in content[slice_])

    @property
    def size(self) -> int:
        """A summary also records no more whole slices than its budget has triples."""
        return max(len(self._triples) + self.rows, len(self.slices), 1)

    def release(self, slices: Iterable[Slice]) -> None:
        for slice_ in slices:
            if _decrease(self.slices, slice_):
                for triple in self._content[slice_]:
                    _decrease(self._triples, triple)


def _decrease(counts: Counter[Key], key: Key) -> bool:
    """Whether that was the last."""
    counts[key] -= 1
    return not counts[key] and counts.pop(key) == 0


def to_store_instead(
    needs: Needs,
    kept: Collection[Slice],
    content: Mapping[Slice, Collection[Triple]],
    rows: int,
    answers: SourceAnswers,
    budget: int,
) -> list[Wanted]:
    """The fewest of the proven queries, those that save most first, whose answers have to be stored.

    The slices `kept` stay in any case, as do stored answers of so many `rows`. The order does not depend on the
    budget, so the size that the error names is enough.
    """
    room = _Room((kept, *needs.values()), content, rows)
    if (least := room.size) <= budget:
        return []
    sizes = {one: answer.size for one in needs if not isinstance(answer := answers.get(one), NoAnswer)}

    def saving(one: Wanted) -> float:
        return sum(max(len(content[slice_]), 1) / room.slices[slice_] for slice_ in needs[one]) - sizes[one]

    order = sorted(sizes, key=lambda one: (-saving(one), one.request))
    for count, one in enumerate(order, 1):
        room.release(needs[one])
        room.rows += sizes[one]
        if room.size <= budget:
            return order[:count]
        least = min(least, room.size)
    raise Error(
        f"A budget of {budget:,} is too small to cover these queries. --budget {least} is enough, "
        "and without --budget it takes what it needs."
    )
