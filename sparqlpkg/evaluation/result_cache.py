"""The baseline: a plain cache of whole answers, which evicts the one that was used longest ago.

An answer takes as much room as it has rows, however wide they are, and at least 1.
"""

from collections import OrderedDict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

from sparqlpkg.evaluation.context import Context
from sparqlpkg.evaluation.truth import Truth
from sparqlpkg.parallel import Pool

_CHUNK = 100  # queries sized in one job


class ResultCache:
    """Which answers a least-recently-used cache of `capacity` rows holds. It starts empty."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.used = capacity, 0
        self._sizes: OrderedDict[Hashable, int] = OrderedDict()  # the least recently used first

    def request(self, key: Hashable, rows: int | None) -> bool:
        """Whether a request is a hit. A miss stores the answer, unless it is too large or there is none."""
        if key in self._sizes:
            self._sizes.move_to_end(key)
            return True
        if rows is not None and rows <= self.capacity:
            self._sizes[key] = max(rows, 1)
            self.used += max(rows, 1)
            while self.used > self.capacity:
                self.used -= self._sizes.popitem(last=False)[1]
        return False


class CacheReplay:
    """Puts an evaluation's records through a `ResultCache`, asking the source for as few sizes as it can."""

    def __init__(self, context: Context, largest: int, pool: Pool) -> None:
        """`largest` is the greatest capacity that will be tried."""
        self.context, self.largest, self.pool = context, largest, pool
        self._rows: dict[int, int | None] = {
            number: truth.rows if isinstance(truth, Truth) else 0 if truth == "empty" else None
            for number, truth in context.truths.items()
            if isinstance(truth, Truth) or truth in ("empty", "failed", "timeout", "cut")
        }

    def hits(self, training: Sequence[int], test: Sequence[int], capacity: int) -> list[int]:
        """The `test` records that hit a cache which has seen `training`. Without any, it starts cold."""
        numbers, cache = self.context.numbers, ResultCache(capacity)
        asked = [numbers[record] for record in test]
        for number, rows in reversed(self._still_cached(training, set(asked), capacity)):
            cache.request(number, rows)
        sizes = dict(self._sized(dict.fromkeys(asked)))
        return [record for record, n in zip(test, asked, strict=True) if cache.request(n, sizes[n])]

    def _still_cached(self, training: Sequence[int], wanted: set[int], room: int) -> list[tuple[int, int]]:
        """The answers that training leaves in the cache, the latest first, back to the oldest that is wanted.

        Older ones are never hit and are the first to go, so they change nothing and are not sized.
        """
        latest = list(dict.fromkeys(self.context.numbers[record] for record in reversed(training)))
        while latest and latest[-1] not in wanted:
            latest.pop()
        cached, capacity = [], room
        for number, rows in self._sized(latest):
            if rows is not None and rows <= capacity:
                room -= max(rows, 1)
                if room < 0:
                    break
                cached.append((number, rows))
        return cached

    def _sized(self, numbers: Iterable[int]) -> Iterator[tuple[int, int | None]]:
        measure, waiting = partial(_sizes, self.context, self.largest), iter(numbers)
        while batch := list(islice(waiting, _CHUNK * self.pool.width)):
            unknown = [number for number in batch if number not in self._rows]
            for sizes in self.pool.map(
                measure, (unknown[at : at + _CHUNK] for at in range(0, len(unknown), _CHUNK))
            ):
                self._rows.update(sizes)
            yield from ((number, self._rows[number]) for number in batch)


def _sizes(context: Context, most: int, numbers: Sequence[int]) -> dict[int, int | None]:
    return {
        number: context.oracle.size(asked.query, asked.text, most)
        for number, asked in context.distinct(numbers)
    }
