"""Finding the slices that a subset holds whole, by comparing its counts with the source's."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.sources.source import EVERYTHING, Slice, Source
from sparqlpkg.sparql.terms import Triple, is_blank, is_typed
from sparqlpkg.summaries.slices import around, lies_in
from sparqlpkg.summaries.summary import Summary

_SHAPES = range(1, 6)  # places in `around`: a predicate, a subject, an object, and each end with a predicate


def certify(summary: Summary, source: Source, limit: int) -> Summary:
    """The subset with at most `limit` whole slices.

    The slices in `summary.whole` are only proposals. They are checked first; then those around its triples.
    """
    triples = summary.triples
    spoiled = {piece for triple in _unsure(triples, source) for piece in around(triple)}
    whole: dict[Slice, None] = {}

    def confirm(held: Iterable[tuple[Slice, int]]) -> None:
        if len(whole) >= limit:
            return
        # A typed literal matches by value and a slice by spelling, so no slice names one.
        sizes = {
            piece: size
            for piece, size in held
            if piece not in spoiled and not (piece[2] and is_typed(piece[2]))
        }
        counts = source.count(sizes)
        for piece, size in sizes.items():
            if counts[piece] == size and len(whole) < limit and not lies_in(piece, whole):
                whole[piece] = None

    proposed = dict.fromkeys(summary.whole, 0)
    for triple in triples if proposed else ():
        for piece in around(triple):
            if piece in proposed:
                proposed[piece] += 1
    if source.identity.engine == "files":  # an endpoint may take minutes to count itself
        confirm([(EVERYTHING, len(triples))])
    confirm(proposed.items())
    for shape in _SHAPES if EVERYTHING not in whole else ():
        held = Counter(around(triple)[shape] for triple in triples)
        confirm(item for item in held.items() if item[0] not in proposed and not lies_in(item[0], whole))
    needed = (
        piece for piece in whole if not any(wider != piece and wider in whole for wider in around(piece))
    )
    respelled = sorted({predicate for _, predicate, o in triples if is_typed(o) and stored_spelling(o) != o})
    return replace(summary, whole=tuple(needed), respelled=tuple(respelled), source=source.identity)


def _unsure(triples: Collection[Triple], source: Source) -> list[Triple]:
    """Triples that Oxigraph would merge, and those whose blank nodes mean nothing outside one reply."""
    stored = Counter((s, p, stored_spelling(o)) for s, p, o in triples if is_typed(o))
    unsure = [triple for triple, spellings in stored.items() if spellings > 1]
    if not source.identity.stable_blanks:
        unsure += (triple for triple in triples if is_blank(triple[0]) or is_blank(triple[2]))
    return unsure
