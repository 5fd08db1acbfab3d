"""Which stored answers and narrow slices stay: those with the most uses for their size, of late."""

import heapq
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import count

from cachetools import LRUCache

WINDOW = 0.1  # of the room is for the latest arrivals, whatever their size
_REMEMBERED = 100_000  # counts of entries that have left


@dataclass(slots=True)
class _Entry:
    size: int
    uses: int
    priority: float = 0


class WorthCache:
    """Greedy-Dual-Size-Frequency behind a small least-recently-used window. It holds only keys.

    An entry's priority is its uses over its size, plus a floor that rises to the priority of whatever leaves. So
    an entry that is not used any more is overtaken in the end. The ratio is squared, which makes that slower for
    the entries that are worth most. cachetools has no policy that weighs both uses and size.
    """

    def __init__(self) -> None:
        self.used = 0
        self._entries: dict[Hashable, _Entry] = {}
        self._window: OrderedDict[Hashable, int] = OrderedDict()
        self._in_window = 0
        self._heap: list[tuple[float, int, Hashable, _Entry]] = []  # a priority here may be out of date
        self._order = count()
        self._floor = 0.0
        self._earlier: LRUCache[int, int] = LRUCache(_REMEMBERED)

    def add(self, key: Hashable, size: int) -> None:
        self.remove(key)
        entry = self._entries[key] = _Entry(size, self._earlier.pop(hash(key), 0))
        self._window[key] = size
        self._in_window += size
        self.used += size
        self._raise(entry)

    def use(self, key: Hashable) -> None:
        if entry := self._entries.get(key):
            self._raise(entry)
            if key in self._window:
                self._window.move_to_end(key)

    def remove(self, key: Hashable) -> None:
        if entry := self._entries.pop(key, None):
            self._earlier[hash(key)] = entry.uses
            self._in_window -= self._window.pop(key, 0)
            self.used -= entry.size

    def shrink(self, room: int) -> Iterator[Hashable]:
        """Remove entries until the rest fit, and give their keys."""
        while self._in_window > WINDOW * room and len(self._window) > 1:
            key, size = self._window.popitem(last=False)
            self._in_window -= size
            self._push(key, self._entries[key])
        while self.used > room:
            key = self._least()
            self.remove(key)
            yield key
        if len(self._heap) > 2 * len(self._entries) + 100:
            self._heap = [item for item in self._heap if self._entries.get(item[2]) is item[3]]
            heapq.heapify(self._heap)

    def _least(self) -> Hashable:
        while self._heap:
            priority, _, key, entry = heapq.heappop(self._heap)
            if self._entries.get(key) is entry:
                if priority == entry.priority:
                    self._floor = max(self._floor, priority)
                    return key
                self._push(key, entry)
        return next(iter(self._window))

    def _raise(self, entry: _Entry) -> None:
        entry.uses += 1
        entry.priority = self._floor + (entry.uses / entry.size) ** 2

    def _push(self, key: Hashable, entry: _Entry) -> None:
        heapq.heappush(self._heap, (entry.priority, next(self._order), key, entry))
