"""Finding the slices that a subset holds whole, by comparing its counts with the source's."""

from collections import Counter
from collections.abc import Collection, Container, Iterable
from dataclasses import replace
from itertools import islice

from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.slices import EVERYTHING, Slice, around, is_wide, lies_in
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.terms import Triple, is_blank, is_typed
from sparqlpkg.summaries.summary import Summary

MOST_TRIED = 100_000  # slices that are counted beyond those that the method proposes
_PLACES = range(1, 6)  # in `around`: a predicate, a subject, an object, and each end with a predicate


def find_whole_slices(summary: Summary, source: Source, limit: int) -> Summary:
    """The subset with its facts and at most `limit` whole slices.

    Unless they are `confirmed`, the slices in `summary.whole` are only proposals. They are checked first, and then
    those around its triples.
    """
    spoiled = {slice_ for triple in _unsure(summary.triples, source) for slice_ in around(triple)}
    if summary.confirmed:
        whole = dict.fromkeys(slice_ for slice_ in summary.whole if slice_ not in spoiled)
    else:
        whole = _counted(summary, source, spoiled, limit)
    # A slice that holds others takes the place of the first of them, as the order is that of their worth.
    needed = dict.fromkeys(_widest(one, whole) for one in whole)
    facts = Facts.of(summary.triples) | source.reply_facts()
    return replace(
        summary, whole=tuple(islice(needed, limit)), confirmed=False, facts=facts, source=source.identity
    )


def _widest(slice_: Slice, whole: Container[Slice]) -> Slice:
    wider = next((one for one in around(slice_) if one != slice_ and one in whole), None)
    return slice_ if wider is None else _widest(wider, whole)


def _counted(summary: Summary, source: Source, spoiled: set[Slice], limit: int) -> dict[Slice, None]:
    whole: dict[Slice, None] = {}

    def confirm(held: Iterable[tuple[Slice, int]], tried: int) -> int:
        """Gives the number of slices that it tried."""
        if len(whole) >= limit:
            return 0
        # A typed literal matches by value and a slice by spelling, so no slice names one.
        usable = (one for one in held if one[0] not in spoiled and not (one[0][2] and is_typed(one[0][2])))
        sizes = dict(islice(usable, tried))
        # An exact count of a wide slice can be costly, so one that is plainly larger is ruled out first.
        wide = source.estimate(filter(is_wide, sizes), most := 2 * len(summary.triples))
        counts = source.count(one for one in sizes if (wide.get(one) or 0) <= most)
        for slice_, size in sizes.items():
            if counts.get(slice_) == size and len(whole) < limit and not lies_in(slice_, whole):
                whole[slice_] = None
        return len(sizes)

    triples, proposed = summary.triples, dict.fromkeys(summary.whole, 0)
    for triple in triples if proposed else ():
        for slice_ in proposed.keys() & around(triple):
            proposed[slice_] += 1
    if source.identity.engine == "files":  # an endpoint may take minutes to count itself
        confirm([(EVERYTHING, len(triples))], 1)
    confirm(proposed.items(), len(proposed))
    left = MOST_TRIED
    for place in _PLACES:
        if EVERYTHING not in whole and left:
            held = Counter(around(triple)[place] for triple in triples)
            left -= confirm(
                (one for one in held.items() if one[0] not in proposed and not lies_in(one[0], whole)), left
            )
    return whole


def _unsure(triples: Collection[Triple], source: Source) -> list[Triple]:
    """Triples whose blank nodes mean nothing outside one reply."""
    return [] if source.identity.stable_blanks else [t for t in triples if is_blank(t[0]) or is_blank(t[2])]
