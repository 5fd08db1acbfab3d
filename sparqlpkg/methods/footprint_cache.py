"""The footprints of logged queries, kept between the many builds of an evaluation."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import replace

from sparqlpkg.methods.method import BuildCache
from sparqlpkg.proofs.footprint import Footprint, footprints
from sparqlpkg.sources.source import Source
from sparqlpkg.workload.workload import DistinctQuery

_CAPACITY = 5_000_000  # triples and answers


class FootprintCache:
    """The footprint that was used longest ago is dropped first."""

    def __init__(self) -> None:
        self._kept: OrderedDict[DistinctQuery, Footprint] = OrderedDict()
        self._size = 0

    def get(self, queries: Iterable[DistinctQuery], source: Source) -> list[Footprint]:
        wanted = list(queries)
        new = [asked for asked in dict.fromkeys(wanted) if asked not in self._kept]
        for asked, found in zip(new, footprints([asked.query for asked in new], source), strict=True):
            self._kept[asked] = replace(found, reads={})
            self._size += _size(found)
        for asked in wanted:
            self._kept.move_to_end(asked)
        result = [self._kept[asked] for asked in wanted]
        while self._size > _CAPACITY:
            self._size -= _size(self._kept.popitem(last=False)[1])
        return result


def footprints_of(queries: Iterable[DistinctQuery], source: Source, cache: BuildCache) -> list[Footprint]:
    """Footprints without their `reads`. They are kept only if the cache's owner has put a `FootprintCache` in it."""
    kept: FootprintCache = cache.get(FootprintCache) or FootprintCache()
    return kept.get(queries, source)


def _size(footprint: Footprint) -> int:
    return 1 + len(footprint.used) + len(footprint.answers)
