"""The books of what the proxy holds: slices and stored answers, within one budget."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, cast

from sparqlpkg.proxy.cache import WorthCache
from sparqlpkg.sources.slices import Slice, around, in_any_language, is_wide, language_of
from sparqlpkg.sparql.terms import RDF_TYPE
from sparqlpkg.summaries.stored_answers import StoredAnswer

AnswerId = tuple[str, str]  # its key, and the format that was asked for

_BYTES_A_ROW = 4_096  # a longer row counts as several, which bounds the memory that answers take


@dataclass(slots=True)
class HeldSlice:
    time: float
    size: int
    worth: float = 0  # its uses of late
    uses: int = 0  # those that speak for renewing it


class HeldAnswer(NamedTuple):
    stored: StoredAnswer
    time: float
    reads: tuple[Slice, ...]  # for purging

    @property
    def size(self) -> int:
        return max(self.stored.size, len(self.stored.body) // _BYTES_A_ROW)


def is_shared(slice_: Slice) -> bool:
    """Whether a slice serves whole families of queries: a wide one, or the members of a class."""
    return is_wide(slice_) or (slice_[0] is None and slice_[1] == RDF_TYPE)


def overlap(one: Slice, other: Slice) -> bool:
    """Whether a triple can lie in both."""
    if any(a and b and a != b for a, b in zip(in_any_language(one), in_any_language(other), strict=True)):
        return False
    tags = {o if o[0] == "@" else language_of(o) for o in (one[2], other[2]) if o}
    return len(tags) <= 1


class Holdings:
    """Shared slices stay until the policy drops them. The rest compete for the room that those leave.

    Whatever leaves is listed in `dropped`, for the caller to clear from its store and its disk.
    """

    def __init__(self, budget: int, max_age: float) -> None:
        self.budget, self.max_age = budget, max_age
        self.slices: dict[Slice, HeldSlice] = {}
        self.shared: dict[Slice, HeldSlice] = {}
        self.answers: dict[AnswerId, HeldAnswer] = {}
        self.room = budget  # beside the shared slices
        self.triples = 0  # the sizes of all slices
        self.dropped: list[Slice | AnswerId] = []
        self._cache = WorthCache()

    @property
    def used(self) -> int:
        return self.budget - self.room + self._cache.used

    def covers(self, slice_: Slice, since: float) -> bool:
        """Whether it lies in a slice that was fetched at that time or later."""
        return any((held := self.slices.get(outer)) and held.time >= since for outer in around(slice_))

    def add_answer(self, id: AnswerId, answer: HeldAnswer) -> bool:
        self.drop_answer(id)
        if answer.size > self.room:
            return False
        self.answers[id] = answer
        self._cache.add(id, answer.size)
        self._shrink()
        return True

    def add_slice(self, slice_: Slice, held: HeldSlice) -> bool:
        """It takes the place of an earlier copy, and of the shared slices inside it, and inherits their worth."""
        shared = is_shared(slice_)
        inside = [one for one in self.shared if slice_ in around(one)] if shared else []
        if held.size > self.room + sum(self.shared[one].size for one in inside):
            return False
        held.worth = max([held.worth, *(self.shared[one].worth for one in inside)])
        self.drop_slices([*inside, slice_])
        self.slices[slice_] = held
        self.triples += held.size
        if shared:
            self.shared[slice_] = held
            self.room -= held.size
        else:
            self._cache.add(slice_, held.size)
        self._shrink()
        return True

    def use_answer(self, id: AnswerId) -> None:
        self._cache.use(id)

    def use_slice(self, slice_: Slice, now: float) -> None:
        """A narrow slice is mostly used just after its fetch, which is no reason to fetch it again."""
        if held := self.slices.get(slice_):
            held.worth += 1
            held.uses += slice_ in self.shared or now - held.time > self.max_age / 2
            self._cache.use(slice_)

    def drop_answer(self, id: AnswerId) -> None:
        if self.answers.pop(id, None):
            self._cache.remove(id)
            self.dropped.append(id)

    def drop_slices(self, slices: Iterable[Slice]) -> None:
        for slice_ in slices:
            if held := self.slices.pop(slice_, None):
                self.triples -= held.size
                self.room += held.size if self.shared.pop(slice_, None) else 0
                self._cache.remove(slice_)
                self.dropped.append(slice_)

    def _shrink(self) -> None:
        for key in self._cache.shrink(self.room):
            if key in self.answers:
                self.drop_answer(key)
            else:
                self.drop_slices([cast(Slice, key)])
