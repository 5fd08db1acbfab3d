"""A least-recently-used cache without the answers. It tells what the proxy has to beat, and what room is worth."""

from collections import OrderedDict

_BANDS = 32  # into which the capacity is divided


class ShadowCache:
    """It also counts its hits by their depth: the smallest capacity at which each would still have been one.

    Entries are grouped by when they were last used, so a depth is a sum over a few groups.
    """

    def __init__(self, capacity: int, max_age: float) -> None:
        self.capacity, self.max_age = capacity, max_age
        self.misses = 0
        self._entries: OrderedDict[str, tuple[int, int, float]] = OrderedDict()  # size, group, time
        self._groups = {0: 0}  # the size of each, the oldest first
        self._newest = self._used = 0
        self._hits = [0.0] * _BANDS

    def holds(self, key: str | None, now: float) -> bool:
        entry = self._entries.get(key or "")
        return entry is not None and now - entry[2] <= self.max_age

    def request(
        self, key: str | None, size: int | None, now: float, *, needs_room: bool = True, forced: bool = False
    ) -> None:
        """`size` is None for an answer that is not stored. A hit counts by depth only if it `needs_room` with us."""
        hit, time = not forced and self.holds(key, now), now
        self.misses += not hit
        if key is None:
            return
        if entry := self._entries.pop(key, None):
            if hit:
                size, time = entry[0], entry[2]
                self._hits[self._band(entry[1], size)] += needs_room
            self._release(entry)
        if size is not None and size <= self.capacity:
            if self._groups[self._newest] * _BANDS >= self.capacity:
                self._newest += 1
                self._groups[self._newest] = 0
            self._entries[key] = size, self._newest, time
            self._groups[self._newest] += size
            self._used += size
            while self._used > self.capacity:
                self._release(self._entries.popitem(last=False)[1])

    def hits_between(self, smaller: int, larger: int) -> float:
        """The hits that a cache of the `larger` capacity had lately, and one of the `smaller` would have missed."""
        low, high = smaller * _BANDS / self.capacity, larger * _BANDS / self.capacity
        return sum(hits * max(min(high, at + 1) - max(low, at), 0) for at, hits in enumerate(self._hits))

    def clear(self) -> None:
        self._entries.clear()
        self._groups, self._used = {self._newest: 0}, 0

    def halve(self) -> None:
        self._hits = [hits / 2 for hits in self._hits]

    def _band(self, group: int, size: int) -> int:
        depth = (self._groups[group] + size) // 2
        for other in reversed(self._groups):
            if other == group:
                break
            depth += self._groups[other]
        return min(depth * _BANDS // self.capacity, _BANDS - 1)

    def _release(self, entry: tuple[int, int, float]) -> None:
        size, group, _ = entry
        self._used -= size
        self._groups[group] -= size
        if not self._groups[group] and group != self._newest:
            del self._groups[group]
