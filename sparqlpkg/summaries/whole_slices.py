"""Finding the slices that a subset holds whole, by comparing its counts with the source's."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.proofs.slices import around, lies_in
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.slices import EVERYTHING, Slice
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.terms import Triple, is_blank, is_typed
from sparqlpkg.summaries.summary import Summary

_PLACES = range(1, 6)  # places in `around`: a predicate, a subject, an object, and each end with a predicate


def find_whole_slices(summary: Summary, source: Source, limit: int) -> Summary:
    """The subset with at most `limit` whole slices.

    The slices in `summary.whole` are only proposals. They are checked first; then those around its triples.
    """
    triples = summary.triples
    spoiled = {slice_ for triple in _unsure(triples, source) for slice_ in around(triple)}
    whole: dict[Slice, None] = {}

    def confirm(held: Iterable[tuple[Slice, int]]) -> None:
        if len(whole) >= limit:
            return
        # A typed literal matches by value and a slice by spelling, so no slice names one.
        sizes = {
            slice_: size
            for slice_, size in held
            if slice_ not in spoiled and not (slice_[2] and is_typed(slice_[2]))
        }
        counts = source.count(sizes)
        for slice_, size in sizes.items():
            if counts[slice_] == size and len(whole) < limit and not lies_in(slice_, whole):
                whole[slice_] = None

    proposed = dict.fromkeys(summary.whole, 0)
    for triple in triples if proposed else ():
        for slice_ in around(triple):
            if slice_ in proposed:
                proposed[slice_] += 1
    if source.identity.engine == "files":  # an endpoint may take minutes to count itself
        confirm([(EVERYTHING, len(triples))])
    confirm(proposed.items())
    for place in _PLACES if EVERYTHING not in whole else ():
        held = Counter(around(triple)[place] for triple in triples)
        confirm(item for item in held.items() if item[0] not in proposed and not lies_in(item[0], whole))
    needed = (
        slice_ for slice_ in whole if not any(wider != slice_ and wider in whole for wider in around(slice_))
    )
    facts = Facts.of(triples) | source.marks()
    return replace(summary, whole=tuple(needed), facts=facts, source=source.identity)


def _unsure(triples: Collection[Triple], source: Source) -> list[Triple]:
    """Triples that Oxigraph would merge, and those whose blank nodes mean nothing outside one reply."""
    stored = Counter((s, p, stored_spelling(o)) for s, p, o in triples if is_typed(o))
    unsure = [triple for triple, spellings in stored.items() if spellings > 1]
    if not source.identity.stable_blanks:
        unsure += (triple for triple in triples if is_blank(triple[0]) or is_blank(triple[2]))
    return unsure
