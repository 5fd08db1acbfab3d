"""Finding the slices that each query reads, unless they dwarf its answer."""

from collections import defaultdict
from collections.abc import Sequence
from typing import cast

from sparqlpkg.progress import track
from sparqlpkg.proofs.footprint import Allowance, Footprint, footprints
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.workspace.cover.answers import NoAnswer, SourceAnswers
from sparqlpkg.workspace.cover.queries import Wanted

SMALL = 100  # triples that any query may read, whatever its answer
PER_ROW = 20  # and so many more for each row of its answer
WITHOUT_ANSWER = 100_000  # or so many, if the query is too heavy for the source

Needs = dict[Wanted, tuple[Slice, ...]]


def slices_worth_holding(queries: Sequence[Wanted], source: Source, answers: SourceAnswers) -> Needs:
    """Only a query that reads more than a little is put to the source, to learn the size of its answer."""
    needs: Needs = {}
    sharing: dict[tuple[Slice, int], dict[Wanted, int]] = defaultdict(dict)  # by the largest slice met so far
    first = _walk(queries, source, [SMALL] * len(queries))
    for wanted, footprint in track(list(zip(queries, first, strict=True)), "Sizing answers"):
        if footprint.finished and sum(footprint.reads.values()) <= SMALL:
            needs[wanted] = tuple(footprint.reads)
        elif footprint.reads and (worth := _worth(wanted, answers)):
            largest = max(footprint.reads.items(), key=lambda read: (read[1], str(read[0])))
            sharing[largest][wanted] = worth
    # Queries that read the same large slice pay for it together, each in proportion to its answer.
    allowed: dict[Wanted, int] = {}
    for (_, size), worths in sharing.items():
        if size <= (total := sum(worths.values())):
            allowed |= {one: size + SMALL + worth * (total - size) // total for one, worth in worths.items()}
    second = _walk(list(allowed), source, list(allowed.values()))
    for (wanted, most), footprint in zip(allowed.items(), second, strict=True):
        if footprint.finished and sum(footprint.reads.values()) <= most:
            needs[wanted] = tuple(footprint.reads)
    return needs


def _worth(wanted: Wanted, answers: SourceAnswers) -> int:
    """In triples."""
    answer = answers.get(wanted)
    return WITHOUT_ANSWER * answer.too_heavy if isinstance(answer, NoAnswer) else PER_ROW * answer.size


def _walk(queries: Sequence[Wanted], source: Source, most: Sequence[int]) -> list[Footprint]:
    return footprints([cast(Query, one.query) for one in queries], source, list(map(Allowance, most)))
