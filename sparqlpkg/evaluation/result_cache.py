"""The baseline: a plain cache of whole results, which evicts the one that was used longest ago.

It has seen the records that the summary was made from. It is given the benefit of every doubt: a row takes the
room of one triple however wide it is, and an empty result takes none.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

from sparqlpkg.evaluation.context import Context
from sparqlpkg.evaluation.protocols import Series
from sparqlpkg.evaluation.truth import Truth
from sparqlpkg.parallel import Pool

_CHUNK = 100  # queries sized in one job


class ResultCache:
    """A result is still cached if it and those that were used since fit, so only these are ever sized."""

    def __init__(self, context: Context, largest: int, pool: Pool) -> None:
        self.context, self.largest, self.pool = context, largest, pool
        self.sizes: dict[int, int | None] = {
            number: truth.size if isinstance(truth, Truth) else 0 if truth == "empty" else None
            for number, truth in context.truths.items()
        }

    def hit_rates(self, arranged: Iterable[Series], budgets: Sequence[int]) -> dict[int, float]:
        """For each budget, the share of the records with a true answer that the cache holds."""
        context, hits, asked = self.context, dict.fromkeys(budgets, 0), 0
        for series in arranged:
            history: dict[int, None] = {}  # distinct queries that may take room, the latest last
            known = 0
            for stage in series.stages:
                for record in series.own[known : stage.own]:
                    if self.sizes.get(number := context.numbers[record], 1):
                        history[number] = history.pop(number, None)
                known = stage.own
                test = [context.numbers[at] for at in stage.test if isinstance(context.truth_of(at), Truth)]
                asked += len(test)
                for budget in budgets:
                    held = self._held(history, history.keys() & test, budget)
                    hits[budget] += sum(number in held for number in test)
        return {budget: count / asked for budget, count in hits.items()} if asked else {}

    def _held(self, history: dict[int, None], wanted: set[int], budget: int) -> set[int]:
        held: set[int] = set()
        room = budget
        for number, size in self._sized(reversed(history)) if wanted else ():
            if size is not None and size <= budget:  # a larger result is never stored
                room -= size
                if room < 0:
                    break
                held.add(number)
            wanted.discard(number)
            if not wanted:
                break
        return held

    def _sized(self, numbers: Iterator[int]) -> Iterator[tuple[int, int | None]]:
        measure = partial(_sizes, self.context, self.largest)
        while batch := list(islice(numbers, _CHUNK * self.pool.width)):
            unknown = [number for number in batch if number not in self.sizes]
            for sizes in self.pool.map(
                measure, (unknown[at : at + _CHUNK] for at in range(0, len(unknown), _CHUNK))
            ):
                self.sizes.update(sizes)
            yield from ((number, self.sizes[number]) for number in batch)


def _sizes(context: Context, most: int, numbers: Sequence[int]) -> dict[int, int | None]:
    return {number: context.oracle.size(context.queries[number].query, most) for number in numbers}
