"""Fetching a plan's wide slices into the summary."""

from collections.abc import Iterable, Iterator, Mapping

from sparqlpkg import progress
from sparqlpkg.sources.slices import Slice, is_language, lies_in
from sparqlpkg.sources.source import Matches, Source
from sparqlpkg.summaries.spool import TripleSpool

PLANNED, FETCHED = 0.15, 0.85  # how far a build has come after these steps
STREAMED = 50_000  # a slice with more triples comes page by page; smaller ones share requests
STREAMED_IN_A_LANGUAGE = 5_000
_TOGETHER = 200_000  # triples that are fetched at once


def fetch_wide(
    sizes: Mapping[Slice, int], source: Source, kept: TripleSpool, budget: int
) -> dict[Slice, None]:
    """Add each slice that fits and comes whole, and give those. A size is only an estimate."""
    whole: dict[Slice, None] = {}
    for slice_, pages in _paged(sizes, source, budget):
        if len(kept) + sizes[slice_] > budget:
            continue
        # Slices of one predicate overlap only where a class or a language lies inside.
        overlapping = {one for one in whole if one[1] == slice_[1] or None in (one[1], slice_[1])}
        before, confirmed = len(kept), False
        for triples, confirmed in pages:  # noqa: B007
            kept.extend([t for t in triples if not lies_in(t, overlapping)] if overlapping else triples)
            progress.reached(PLANNED + (FETCHED - PLANNED) * len(kept) / budget)
            if len(kept) > budget:
                break
        if confirmed and len(kept) <= budget:
            whole[slice_] = None
        else:
            kept.truncate(before)
    return whole


def _paged(sizes: Mapping[Slice, int], source: Source, cap: int) -> Iterator[tuple[Slice, Iterable[Matches]]]:
    together: list[Slice] = []
    total = 0
    for slice_, size in sizes.items():
        if size > (STREAMED_IN_A_LANGUAGE if is_language(slice_[2]) else STREAMED):
            yield slice_, source.pages(slice_)
            continue
        together.append(slice_)
        if (total := total + size) > _TOGETHER:
            yield from ((one, [matches]) for one, matches in source.fetch(together, cap).items())
            together, total = [], 0
    yield from ((one, [matches]) for one, matches in source.fetch(together, cap).items())
